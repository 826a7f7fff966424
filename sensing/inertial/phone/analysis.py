"""The `gait` result from a phone or waist sensor, by each of three methods."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.gait.bouts import Footfall
from sensing.gait.result import gait_result
from sensing.inertial.phone.blocks import Block, blocks, gaps, require_rate
from sensing.inertial.phone.detector import step_signal
from sensing.inertial.phone.gate import Kind
from sensing.inertial.phone.state_machine import machine_signal, machine_steps
from sensing.inertial.phone.threshold import threshold_signal, threshold_steps
from sensing.inertial.phone.walk import calibrated, gated_steps, measured_steps
from sensing.inertial.phone.wear import stillness, worn_seconds
from sensing.recording import ImuRecording
from sensing.result import Result

_SIGNAL_MARGIN_S = 2.0
_WORTH_SAYING = 0.1
_GATES: dict[str, Kind | None] = {"tree": "tree", "svm": "svm", "default": "default", "none": None}
_NO_GRAVITY = (
    "This recording has no gravity, so movement on the spot may count as steps and their lengths are rough. "
    "Export total acceleration if the app allows it."
)


def steps(bundle: Bundle) -> Result:
    """The default: rhythmic bounces, the locomotion gate and a pendulum model of step length."""
    on_the_spot = []

    def find(block: Block) -> list[Footfall]:
        kept, dropped = gated_steps(block, bundle.settings)
        on_the_spot.append(dropped)
        return kept

    result = _analyse(bundle, find, step_signal)
    result.summary["steps_on_the_spot"] = dropped = sum(on_the_spot)
    if dropped > _WORTH_SAYING * max(result.summary["steps"] or 0, 50):
        result.warnings.append(f"{dropped} steps looked like movement on the spot, and were not counted.")
    return result


def state_machine(bundle: Bundle) -> Result:
    """The paper takes lengths from radio, so those here are the default's."""
    return _analyse(
        bundle,
        lambda block: measured_steps(block, machine_steps(machine_signal(block)), bundle.settings),
        machine_signal,
        caveat="As printed, this method counts handling and small movements as steps.",
    )


def threshold(bundle: Bundle) -> Result:
    """The `gate` setting picks the gate: the paper's tree unless it says otherwise."""
    name = bundle.settings.gate or "tree"
    if name not in _GATES:
        raise InputError(f"setting gate: the threshold method's gate is one of {', '.join(_GATES)}")
    return _analyse(
        bundle,
        lambda block: threshold_steps(block, _GATES[name]),
        threshold_signal,
        caveat="As printed, this method misses soft steps, and its gate suits only a front pocket.",
    )


def _analyse(
    bundle: Bundle,
    find: Callable[[Block], list[Footfall]],
    signal: Callable[[Block], Floats],
    caveat: str | None = None,
) -> Result:
    warnings = [caveat] if caveat else []
    found: list[Footfall] = []
    states = np.full(len(bundle.seconds), np.nan)
    shown: list[Floats] = [np.empty((2, 0))]
    rough = False
    sensors = _one_at_a_time(bundle, warnings)
    for imu in sensors:
        require_rate(imu)
        for block in blocks(imu):
            seconds, state = stillness(block)
            states[np.minimum(seconds.astype(int) - bundle.seconds.start, len(states) - 1)] = state
            if own := find(block):
                found += own
                shown.append(_around(own, block, signal(block)))
                rough |= not block.has_gravity
    worn = worn_seconds(states)
    found = [step for step in found if worn[int(step.start_s - bundle.seconds.start)] != 0]
    found, scale = calibrated(found, bundle.settings)
    if rough:
        warnings.append(_NO_GRAVITY)
    if np.isnan(states).all():
        warnings.append(
            "No stretch of this recording lasts a second without a gap, so steps were not looked for."
        )
    between = [(float(one.time_s[-1]), float(other.time_s[0])) for one, other in pairwise(sensors)]
    time_s, acceleration = np.hstack(shown)
    return gait_result(
        bundle,
        found,
        worn=worn,
        version=1,
        confidence="low" if caveat or np.isnan(states).all() else "fair" if rough else "good",
        gaps=[*between, *(gap for imu in sensors for gap in gaps(imu))],
        summary={"step_length_scale": scale},
        details={"signal": {"time_s": time_s, "acceleration_m_s2": acceleration.astype(np.float32)}},
        warnings=warnings,
    )


def _one_at_a_time(bundle: Bundle, warnings: list[str]) -> list[ImuRecording]:
    """Files that follow each other all count. Of overlapping ones only the longest does."""
    chosen: list[ImuRecording] = []
    for imu in sorted(bundle.imu, key=lambda each: -each.duration_s):
        if any(imu.time_s[0] < each.time_s[-1] and each.time_s[0] < imu.time_s[-1] for each in chosen):
            warnings.append(
                f"{imu.name or 'One sensor'} overlaps a longer recording, and was not used for steps."
            )
        else:
            chosen.append(imu)
    return sorted(chosen, key=lambda each: each.time_s[0])


def _around(found: Sequence[Footfall], block: Block, signal: Floats) -> Floats:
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
