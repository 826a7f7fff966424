"""Step length from how far the body rises and falls.

After Zijlstra and Hof, "Assessment of spatio-temporal gait parameters from trunk accelerations during human
walking", 2003, where a rigid leg makes length grow as the root of the rise. Departures: short steps bounce
more than that and long ones add rise without reach, so the curve is steeper at first and then levels off;
and a step in a turn gains less ground.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sensing.arrays import Floats
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth
from sensing.inertial.phone.detector import Run


@dataclass(frozen=True)
class Pendulum:
    """Lengths are in leg lengths: a rise of `usual_rise` goes with `usual_step`, before levelling off."""

    default_height_m: float = 1.68
    leg_share: float = 0.53
    usual_rise: float = 0.04
    usual_step: float = 0.8
    exponent: float = 0.85
    longest_step: float = 0.84
    halving_turn_deg: float = 60.0
    # Sitting down or bending adds to a step's rise, but not to its length.
    max_rise_over_neighbours: float = 1.4


PENDULUM = Pendulum()


def step_lengths_m(block: Block, run: Run, height_m: float | None, model: Pendulum = PENDULUM) -> Floats:
    leg_m = model.leg_share * (height_m or model.default_height_m)
    rise = _rises_m(block, run)
    rise = np.minimum(rise, model.max_rise_over_neighbours * median_filter(rise, 5, mode="mirror"))
    free = model.usual_step * (rise / leg_m / model.usual_rise) ** model.exponent
    levelled = free / (1 + (free / model.longest_step) ** 4) ** 0.25
    return np.asarray(leg_m * levelled / (1 + (_turns_deg(block, run) / model.halving_turn_deg) ** 2))


def _rises_m(block: Block, run: Run) -> Floats:
    """Each step's vertical excursion. Speed and height end a step as they began it, which fixes the drift."""
    rises = []
    for start, end in zip(run.starts, run.ends, strict=True):
        acc = block.vertical[round(start) : round(end) + 1]
        speed = np.cumsum(acc - acc.mean()) / RATE_HZ
        rises.append(np.ptp(np.cumsum(speed - speed.mean())) / RATE_HZ)
    return np.array(rises)


def _turns_deg(block: Block, run: Run) -> Floats:
    """The turn in each step, smoothed so that the hips' twist to and fro cancels."""
    if block.gyr is None or not block.has_gravity:
        return np.zeros(len(run.peaks))
    near = slice(max(0, run.peaks[0] - 2 * RATE_HZ), run.peaks[-1] + 2 * RATE_HZ)
    rate = smooth((block.gyr[near] * block.up[near]).sum(axis=1), 0.4)
    return np.asarray(np.degrees(rate[run.peaks - near.start] * (run.ends - run.starts) / RATE_HZ))
