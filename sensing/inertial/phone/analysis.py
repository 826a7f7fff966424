"""The `gait` result from a phone or waist sensor, by each of three methods."""

from collections.abc import Callable, Sequence

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.gait.bouts import Footfall
from sensing.gait.result import gait_result
from sensing.inertial.phone.blocks import Block, blocks, gaps, knows_gravity, require_rate
from sensing.inertial.phone.detector import step_signal
from sensing.inertial.phone.walk import block_steps, calibrated
from sensing.inertial.phone.wear import liveliness, worn_seconds
from sensing.result import Confidence, Result

_SIGNAL_MARGIN_S = 2.0


def steps(bundle: Bundle) -> Result:
    """The default: rhythmic bounces, the locomotion gate and a pendulum model of step length."""
    return _analyse(bundle, lambda block: block_steps(block, bundle.settings), step_signal, "good")


def _analyse(
    bundle: Bundle,
    find: Callable[[Block], list[Footfall]],
    signal: Callable[[Block], Floats],
    confidence: Confidence,
    warnings: Sequence[str] = (),
) -> Result:
    imu = max(bundle.imu, key=lambda each: each.duration_s)
    require_rate(imu, "steps")
    found: list[Footfall] = []
    lively = np.full(len(bundle.seconds), np.nan)
    shown = [np.empty((2, 0))]
    for block in blocks(imu):
        own = find(block)
        found += own
        seconds, level = liveliness(block)
        lively[seconds.astype(int) - bundle.seconds.start] = level
        if own:
            shown.append(_around(own, block, signal(block)))
    found, scale = calibrated(found, bundle.settings)
    time_s, acceleration = np.hstack(shown)
    return gait_result(
        bundle,
        found,
        worn=worn_seconds(lively),
        version=1,
        confidence=confidence,
        gaps=gaps(imu),
        summary={"step_length_scale": scale},
        details={"signal": {"time_s": time_s, "acceleration_m_s2": acceleration.astype(np.float32)}},
        warnings=warnings,
    )


def _around(found: list[Footfall], block: Block, signal: Floats) -> Floats:
    """Times and values near the steps, at half the block's rate."""
    near = np.zeros(len(signal), dtype=bool)
    for step in found:
        low, high = np.searchsorted(
            block.time_s, [step.start_s - _SIGNAL_MARGIN_S, step.end_s + _SIGNAL_MARGIN_S]
        )
        near[low:high] = True
    near &= (block.time_s >= block.own_s[0]) & (block.time_s < block.own_s[1])
    near[1::2] = False
    return np.array([block.time_s[near], signal[near]])
