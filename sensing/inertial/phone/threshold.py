"""The step detector and cadence model of Ngo and See, "Using machine learning to detect pedestrian
locomotion from sensor-based data", behind their gate.

The paper prints none of the constants. The thresholds here suit adults at an ordinary pace, and the line
was fitted to the same walks as the default's step length.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Floats
from sensing.gait.bouts import Footfall
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth
from sensing.inertial.phone.gate import Kind, window_scores
from sensing.inertial.phone.gate_features import window_centres


@dataclass(frozen=True)
class Threshold:
    alpha_m_s2: float = 0.8
    beta_s: float = 0.38
    smoothing_s: float = 0.06
    base_length_m: float = 0.37
    length_m_per_hz: float = 0.11
    max_step_s: float = 1.5
    lone_step_s: float = 0.6


THRESHOLD = Threshold()


def threshold_signal(block: Block, model: Threshold = THRESHOLD) -> Floats:
    return smooth(block.vertical, model.smoothing_s)


def threshold_steps(block: Block, gate: Kind | None, model: Threshold = THRESHOLD) -> list[Footfall]:
    """A step starts where the signal rises through α, if more than β after the last did."""
    above = threshold_signal(block, model) > model.alpha_m_s2
    rises = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    if gate and block.has_gravity and len(rises):
        rises = rises[np.interp(rises, window_centres(block), window_scores(block, gate)) > 0]
    starts: list[int] = []
    for rise in rises.tolist():
        if not starts or rise - starts[-1] > model.beta_s * RATE_HZ:
            starts.append(rise)
    steps = []
    times_s = block.time_s[starts].tolist()
    for start_s, next_s in zip(times_s, [*times_s[1:], np.inf], strict=False):
        step_s = next_s - start_s if next_s - start_s <= model.max_step_s else model.lone_step_s
        length_m = model.base_length_m + model.length_m_per_hz / step_s
        if block.owns(start_s):
            steps.append(Footfall("step", start_s, min(start_s + step_s, float(block.time_s[-1])), length_m))
    return [step for step in steps if step.duration_s > 0]
