"""Step length from how far the body rises and falls."""

import numpy as np

from sensing.arrays import Floats
from sensing.inertial.phone.blocks import RATE_HZ, Block
from sensing.inertial.phone.detector import Run
from sensing.settings import Settings


def rises_m(block: Block, run: Run) -> Floats:
    """Each step's vertical excursion. Speed and height end a step as they began it, which fixes the drift."""
    rises = []
    for start, end in zip(run.starts, run.ends, strict=True):
        acc = block.vertical[round(start) : round(end) + 1]
        speed = np.cumsum(acc - acc.mean()) / RATE_HZ
        rises.append(np.ptp(np.cumsum(speed - speed.mean())) / RATE_HZ)
    return np.array(rises)


def step_lengths_m(block: Block, run: Run, settings: Settings) -> Floats:
    leg_m = 0.53 * (settings.height_m or 1.68)
    rise = np.minimum(rises_m(block, run), 0.1)
    return 1.25 * 2 * np.sqrt(2 * leg_m * rise - rise**2)
