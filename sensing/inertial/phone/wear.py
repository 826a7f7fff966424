"""Telling a sensor that lies on a table from one on a person who keeps still."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Floats, runs
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth


@dataclass(frozen=True)
class Wear:
    # Breathing and sway tilt a worn sensor by more than this: 0.01 m/s² is 0.06°.
    floor_m_s2: float = 0.006
    noise_share: float = 0.45
    min_off_s: int = 60
    # A recording with no sign of life at all needs less time to show it.
    min_lifeless_s: int = 10


WEAR = Wear()


def liveliness(block: Block, wear: Wear = WEAR) -> tuple[Floats, Floats]:
    """The whole seconds that a block owns, and their slow movement over what noise alone would give."""
    slow = np.linalg.norm(smooth(block.acc, 0.25) - smooth(block.acc, 1.5), axis=1)
    fast = np.linalg.norm(block.acc - smooth(block.acc, 0.1), axis=1)
    seconds, index, counts = np.unique(np.floor(block.time_s), return_inverse=True, return_counts=True)
    slow, fast = (np.bincount(index, each) / counts for each in (slow, fast))
    limit = wear.floor_m_s2 + wear.noise_share * np.minimum(fast, 0.15)
    owned = (seconds + 1 > block.own_s[0]) & (seconds < block.own_s[1]) & (counts >= RATE_HZ // 5)
    return seconds[owned], (slow / limit)[owned]


def worn_seconds(lively: Floats, wear: Wear = WEAR) -> Floats:
    """1 worn, 0 not worn and NaN no data, from each second's `liveliness`."""
    worn = np.where(np.isnan(lively), np.nan, 1.0)
    known = np.flatnonzero(~np.isnan(lively))
    for start, stop in runs(lively[known] < 1):
        if stop - start >= (wear.min_lifeless_s if stop - start == len(known) else wear.min_off_s):
            worn[known[start:stop]] = 0
    return worn
