from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sensing import Settings
from sensing.recording import ImuRecording
from sensing.tracking.heading import course_of

pytestmark = pytest.mark.filterwarnings("error")

TIME_S = np.arange(0, 300, 0.02)
START_S = np.arange(5, 295, 0.5)
FIELD_UT = np.array([0, 20.0, -42.0])
UPRIGHT = Rotation.from_euler("xy", [80, 40], degrees=True)


def true_angle(time_s):
    return 0.7 + np.clip(time_s - 6, 0, None) * 0.05 + 1.5 * np.sin(np.clip(time_s - 6, 0, None) / 5)


def walker(mounting=None, bias_deg_s=0.0, rest_s=5.0):
    """A sensor, y forward unless mounted otherwise, on somebody who stands and then walks in curves."""
    angle, walking = true_angle(TIME_S), rest_s <= TIME_S
    pose = Rotation.from_euler("z", angle[:, None] - np.pi / 2) * (mounting or Rotation.identity())
    surge, lift = np.sin(11 * TIME_S) * walking, -2 * np.cos(11 * TIME_S) * walking
    force = np.column_stack([surge * np.cos(angle), surge * np.sin(angle), 9.81 + lift])
    rates = (pose[:-1].inv() * pose[1:]).as_rotvec() / 0.02
    return ImuRecording(
        format="test",
        time_s=TIME_S,
        acc_m_s2=pose.apply(force, inverse=True),
        gyr_rad_s=np.vstack([rates, rates[-1:]]) + np.radians(bias_deg_s),
        mag_ut=pose.apply(FIELD_UT, inverse=True),
        quat=pose.as_quat(scalar_first=True),
    )


def worst_deg(imu, **settings):
    course = course_of(imu, START_S, np.full(len(START_S), 0.5), Settings(**settings))
    off = np.angle(np.exp(1j * (course.angle_rad - true_angle(START_S + 0.25))))
    return np.degrees(np.abs(off)), course.north


@pytest.mark.parametrize("mounting", [None, UPRIGHT])
@pytest.mark.parametrize("without", [(), ("quat",), ("gyr_rad_s",), ("quat", "gyr_rad_s")])
def test_any_way_of_knowing_north_serves(mounting, without):
    off, north = worst_deg(replace(walker(mounting), **dict.fromkeys(without)))
    assert north == "compass"
    assert off.max() < 4


def test_a_bias_is_learned_at_rest():
    imu = replace(walker(UPRIGHT, bias_deg_s=1.0), quat=None, mag_ut=None)
    off, north = worst_deg(imu, heading_deg=90 - np.degrees(0.7))
    assert north == "given"
    assert off.max() < 3


def test_a_compass_holds_a_gyroscope_that_never_rested():
    assert worst_deg(replace(walker(bias_deg_s=1.0, rest_s=0), quat=None))[0].max() < 5


def test_a_passing_magnet_bends_nothing():
    imu = walker()
    near = (np.abs(TIME_S - 150) < 5)[:, None]
    assert worst_deg(replace(imu, quat=None, mag_ut=imu.mag_ut + near * np.array([30, 0, 0])))[0].max() < 4


@pytest.mark.parametrize("offset_ut", [(50, 0, 20), (-64, -14, -350)])
def test_an_uncalibrated_compass_is_not_trusted(offset_ut):
    imu = walker()
    assert worst_deg(replace(imu, quat=None, mag_ut=imu.mag_ut + offset_ut))[1] == "unknown"


def test_putting_the_phone_away_is_no_turn():
    put_away = Rotation.from_rotvec(np.clip((TIME_S[:, None] - 100) / 2, 0, 1) * [1.2, 0.3, 1.5])
    off, _ = worst_deg(walker(put_away))
    assert off[np.abs(START_S - 101) > 3].max() < 5
