"""Freezing of gait: the legs tremble at 3 to 8 Hz, and the feet go nowhere.

After the freeze index of Moore, MacDougall and Ondo, "Ambulatory monitoring of freezing of gait in
Parkinson's disease", 2008: motion in that band against motion at the rate of steps. Departure: the heel
strikes of a slow, stiff walk fill the same band, so only shaking that goes on between the steps counts.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt

from sensing.arrays import Bools, Floats, runs
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth


@dataclass(frozen=True)
class Tremble:
    step_band_hz: tuple[float, float] = (0.5, 3.0)
    freeze_band_hz: tuple[float, float] = (3.0, 8.0)
    window_s: float = 0.6
    min_index: float = 1.15
    min_s: float = 1.5
    min_size_m_s2: float = 0.35
    # The geometric mean of the shaking's size over its root mean square: 1 if it never lets up.
    min_sustained: float = 0.78
    # A body that bounces this hard is striding, however much it jolts.
    max_bounce_m_s2: float = 1.2
    # Shaking comes in bursts, and the feet do not move in the lulls between them.
    reach_s: float = 0.0


TREMBLE = Tremble()
# A thigh or a shin shakes harder than the trunk, and more fitfully.
LEG_TREMBLE = Tremble(
    min_index=1.1, min_s=0.5, min_size_m_s2=0.75, min_sustained=0.65, max_bounce_m_s2=3.0, reach_s=1.0
)


def trembling(block: Block, rule: Tremble = TREMBLE) -> Bools:
    """For each sample."""
    steps, shaking = (
        sosfiltfilt(_band(each), block.vertical) ** 2 for each in (rule.step_band_hz, rule.freeze_band_hz)
    )
    bounce, overall = (np.sqrt(np.abs(smooth(each, rule.window_s))) for each in (steps, shaking))
    lasting = np.exp(smooth(np.log(smooth(shaking, 0.06) + 1e-6), rule.window_s) / 2)
    found = np.asarray(
        (lasting > np.maximum(rule.min_index * bounce, rule.min_size_m_s2))
        & (lasting > rule.min_sustained * overall)
        & (bounce < rule.max_bounce_m_s2)
    )
    for start, stop in runs(found):
        found[start:stop] = stop - start >= rule.min_s * RATE_HZ
    return np.asarray(maximum_filter1d(found, 2 * round(rule.reach_s * RATE_HZ) + 1))


@cache
def _band(edges_hz: tuple[float, float]) -> Floats:
    return np.asarray(butter(2, edges_hz, "bandpass", fs=RATE_HZ, output="sos"))
