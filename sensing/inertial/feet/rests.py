"""When a foot rests on the ground, and the instants at which its velocity is nearest zero.

The statistic is that of Skog, Händel, Nilsson and Rantakokko, "Zero-velocity detection: an algorithm
evaluation" (2010). It departs in its threshold, which follows the vigour of the strides nearby, because a
shuffling foot in the air is quieter than a brisk foot on the ground.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sensing.arrays import GRAVITY_M_S2, Bools, Floats, Ints, runs
from sensing.inertial.rotations import norms


@dataclass(frozen=True)
class RestParameters:
    window_s: float = 0.08
    rad_s_per_m_s2: float = 0.3
    share_of_peak: float = 0.12
    peak_window_s: float = 2.0
    min_threshold_rad_s: float = 0.15
    max_threshold_rad_s: float = 1.2
    # At the edge of the data a foot need only be nearly at rest, or the stride next to it would be lost.
    edge_leniency: float = 2.0
    min_move_s: float = 0.2
    anchor_reach_s: float = 0.3
    parked_window_s: float = 1.0
    parked_spread_rad_s: float = 0.015
    brief_window_s: float = 0.25
    max_bias_rad_s: float = 0.25


REST = RestParameters()


def samples_in(duration_s: float, rate_hz: float) -> int:
    """An odd count, so that a window is centred."""
    return 2 * round(duration_s * rate_hz / 2) + 1


def moving_mean(values: Floats, size: int) -> Floats:
    return np.asarray(uniform_filter1d(values, size, axis=0, mode="nearest"))


def unrest_rad_s(acc_m_s2: Floats, gyr_rad_s: Floats, rate_hz: float) -> Floats:
    """Rotation, and acceleration that gravity does not explain, as one root mean square."""
    size = max(3, samples_in(REST.window_s, rate_hz))
    mean_size = norms(moving_mean(acc_m_s2, size))
    unexplained = moving_mean(norms(acc_m_s2) ** 2, size) - 2 * GRAVITY_M_S2 * mean_size + GRAVITY_M_S2**2
    power = moving_mean(norms(gyr_rad_s) ** 2, size) + REST.rad_s_per_m_s2**2 * unexplained
    return np.asarray(np.sqrt(np.maximum(power, 0)))


def find_rests(unrest: Floats, rate_hz: float) -> Ints:
    """Rows of start and stop. A twitch too short for a step is part of its rest."""
    peak = maximum_filter1d(unrest, samples_in(REST.peak_window_s, rate_hz))
    threshold = np.clip(REST.share_of_peak * peak, REST.min_threshold_rad_s, REST.max_threshold_rad_s)
    threshold[[0, -1]] *= REST.edge_leniency
    rests = np.array(runs(unrest < threshold), dtype=np.intp).reshape(-1, 2)
    if len(rests) == 0:
        return rests
    apart = rests[1:, 0] - rests[:-1, 1] >= REST.min_move_s * rate_hz
    return np.column_stack([rests[np.append(True, apart), 0], rests[np.append(apart, True), 1]])


def anchors(rests: Ints, unrest: Floats, rate_hz: float) -> Ints:
    """For each move between two rests, the stillest sample shortly before it and shortly after."""
    reach = round(REST.anchor_reach_s * rate_hz)
    pairs = []
    for (first, leaves), (lands, last) in zip(rests[:-1].tolist(), rests[1:].tolist(), strict=True):
        first, last = max(first, leaves - reach), min(last, lands + reach)
        pairs.append((first + unrest[first:leaves].argmin(), lands + unrest[lands:last].argmin()))
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def parked(
    gyr_rad_s: Floats, rate_hz: float, window_s: float = REST.parked_window_s
) -> tuple[Bools, Floats | None]:
    """Where the sensor has not turned for a while, and the gyroscope's bias if that is long enough to tell.

    The stillest moments count most, since a standing person sways.
    """
    size = samples_in(window_s, rate_hz)
    smooth = moving_mean(gyr_rad_s, samples_in(REST.window_s, rate_hz))
    level = moving_mean(smooth, size)
    variance = moving_mean(norms(smooth) ** 2, size) - norms(level) ** 2
    still = (variance < REST.parked_spread_rad_s**2) & (norms(level) < REST.max_bias_rad_s)
    if still.sum() < size / 2:
        return still, None
    return still, np.average(level[still], axis=0, weights=1 / np.maximum(variance[still], 1e-8))
