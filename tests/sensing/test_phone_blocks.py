import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from sensing.inertial.phone.blocks import RATE_HZ, blocks, smooth
from sensing.recording import ImuRecording


def test_a_hole_is_bridged_and_marked_and_a_gap_ends_the_block():
    time_s = np.arange(0, 30, 0.01)
    time_s = time_s[~(((time_s > 5) & (time_s < 5.6)) | ((time_s > 20) & (time_s < 23)))]
    imu = ImuRecording(format="test", time_s=time_s, acc_m_s2=np.tile([0, 0, 9.8], (len(time_s), 1)))
    first, second = blocks(imu)
    assert first.time_s[first.bridged][[0, -1]] == pytest.approx([5.02, 5.58], abs=0.021)
    assert first.acc[:, 2] == pytest.approx(9.8)
    assert not second.bridged.any()


@pytest.mark.parametrize("shape", [(900,), (900, 3), (900, 3, 3), (30, 3)])
def test_wide_smoothing_is_the_same_gaussian(shape):
    values = np.random.default_rng(0).normal(size=shape)
    assert smooth(values, 1.5) == pytest.approx(gaussian_filter1d(values, 1.5 * RATE_HZ, axis=0))
