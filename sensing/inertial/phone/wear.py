"""Telling a sensor that lies on a table from one on a person who keeps still.

Someone sitting can hold a pocketed phone as still as a table does for minutes, so stillness must last long,
unless the phone also lies dead level.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Floats, runs
from sensing.inertial.phone.blocks import Block, smooth


@dataclass(frozen=True)
class Wear:
    # Breathing and sway tilt a worn sensor by more than this: 0.005 m/s² is 0.03°.
    floor_m_s2: float = 0.005
    noise_share: float = 0.35
    max_noise_m_s2: float = 0.15
    level_deg: float = 5.0
    min_off_s: int = 600
    min_level_off_s: int = 30
    # For a recording with no sign of life from end to end.
    min_lifeless_s: int = 10
    # A door or a passing trolley shakes a table for a moment.
    max_knock_s: int = 2


WEAR = Wear()
LIVELY, STILL, STILL_AND_LEVEL = 0, 1, 2


def stillness(block: Block, wear: Wear = WEAR) -> tuple[Floats, Floats]:
    """The whole seconds that a block owns, and for each LIVELY, STILL or STILL_AND_LEVEL."""
    seconds, index, counts = np.unique(np.floor(block.time_s), return_inverse=True, return_counts=True)

    def per_second(values: Floats) -> Floats:
        return np.bincount(index, values) / counts

    slow = per_second(np.linalg.norm(smooth(block.acc, 0.25) - smooth(block.acc, 1.5), axis=1))
    fast = per_second(np.linalg.norm(block.acc - smooth(block.acc, 0.1), axis=1))
    still = (slow < wear.floor_m_s2 + wear.noise_share * fast) & (fast < wear.max_noise_m_s2)
    level = block.has_gravity and per_second(np.abs(block.up[:, 2])) > np.cos(np.radians(wear.level_deg))
    states = np.where(still, np.where(level, STILL_AND_LEVEL, STILL), LIVELY)
    owned = (seconds + 1 > block.own_s[0]) & (seconds < block.own_s[1])
    owned &= per_second(block.bridged.astype(np.float64)) < 1
    return seconds[owned], states[owned]


def worn_seconds(states: Floats, wear: Wear = WEAR) -> Floats:
    """1 worn, 0 not worn and NaN no data, from each second's `stillness`."""
    worn = np.where(np.isnan(states), np.nan, 1.0)
    known = np.flatnonzero(~np.isnan(states))
    still = states[known] != LIVELY
    for start, stop in runs(~still):
        still[start:stop] = stop - start <= wear.max_knock_s
    for start, stop in runs(still):
        stretch = states[known[start:stop]]
        lively = np.mean(stretch == LIVELY)
        needed_s = wear.min_level_off_s if np.mean(stretch == STILL_AND_LEVEL) > 0.9 else wear.min_off_s
        if stop - start == len(known) and not lively:
            needed_s = wear.min_lifeless_s
        if stop - start >= needed_s and lively < 0.1:
            worn[known[start:stop]] = 0
    return worn
