"""WiSpeed: walking speed, distance and steps from WiFi, with nothing worn or with a carried receiver.

Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking" (2018), chapter 3.
`speed/doppler.py` lists where the default departs from it. It also drops the paper's gait gate of 1 to
2 m/s, which no frail resident would pass.
"""

import numpy as np
from scipy.ndimage import median_filter

from sensing.arrays import Floats, runs
from sensing.bundle import Bundle
from sensing.radio.speed.carried import Parameters, carried_speed, steepest_rise
from sensing.radio.speed.cycles import persistent_peaks
from sensing.radio.speed.doppler import FIRST_PEAK_WAVELENGTHS, body_speed
from sensing.radio.speed.fusion import carried_result
from sensing.radio.speed.links import FRAME_RATE_HZ
from sensing.radio.speed.printed import printed_speed
from sensing.radio.speed.similarity import power_correlation
from sensing.radio.speed.trend import l1_trend
from sensing.radio.speed.walks import Travel, surge_steps, travel_result
from sensing.result import Result

_TREND_PENALTY_M_S = 0.1
# Power decorrelates about three times as deeply as the resonating strength.
_CARRIED = Parameters(min_fall=0.1, sure_fall=0.2)
_PRINTED_GAIT_M_S = (1.0, 2.0)
_PRINTED_PERSISTENCE_M_S = 0.2


def wispeed(bundle: Bundle) -> Result:
    speed = body_speed(bundle)
    # Sitting down, bending and turning round all stop short of these.
    travel = Travel.of(
        speed.frames, _trend(speed.walking_m_s), min_speed_m_s=0.13, min_distance_m=1.3, min_s=2
    )
    warnings = list(speed.warnings)
    too_fast = np.count_nonzero(travel.speed_m_s > 0.8 * speed.top_m_s) > 0.25 * np.count_nonzero(
        travel.speed_m_s > 0
    )
    if too_fast:
        warnings.append(
            f"The packet rate is too low for speeds near {speed.top_m_s:.1f} m/s, which may read low."
        )
    steps = surge_steps(travel, speed.surge)
    return travel_result(
        bundle, travel, steps, version=2, confidence="low" if too_fast else "fair", warnings=warnings
    )


def as_printed(bundle: Bundle) -> Result:
    speed = printed_speed(bundle)
    travel = Travel(speed.frames, speed.walking_m_s)
    steps = surge_steps(travel, travel.speed_m_s, _printed_cycles)
    warning = "As printed, WiSpeed reads noise as speed on common cards. It is here for comparison."
    return travel_result(
        bundle, travel, steps, version=2, confidence="low", warnings=[*speed.warnings, warning]
    )


def carried(bundle: Bundle) -> Result:
    """The mode for a moving device. It needs no phase, so it serves cards whose phase is useless."""
    speed = carried_speed(bundle, power_correlation, _first_peak_ruler, _CARRIED)
    return carried_result(bundle, speed, version=3, confidence="fair")


def _first_peak_ruler(curves: Floats) -> Floats:
    return np.asarray(np.nan_to_num(steepest_rise(curves) / FIRST_PEAK_WAVELENGTHS, nan=1.0))


def _trend(speed_m_s: Floats) -> Floats:
    """Outliers removed and the l1 trend taken, in each spell of movement that might be a walk."""
    trend = speed_m_s.copy()
    for start, stop in runs(speed_m_s > 0):
        if stop - start >= FRAME_RATE_HZ:
            trend[start:stop] = l1_trend(
                median_filter(speed_m_s[start:stop], 5, mode="nearest"), _TREND_PENALTY_M_S
            )
    return trend


def _printed_cycles(speed_m_s: Floats, surge: Floats) -> Floats:
    if not _PRINTED_GAIT_M_S[0] <= np.median(speed_m_s) <= _PRINTED_GAIT_M_S[1]:
        return np.empty(0)
    return persistent_peaks(l1_trend(surge, _TREND_PENALTY_M_S), _PRINTED_PERSISTENCE_M_S)
