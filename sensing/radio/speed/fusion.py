"""Steps from a motion sensor, with lengths from the radio carried beside it.

After Wu and Liu, "Accurate Stride Length Estimation via Fused Radio and Inertial Sensing", section II-C.
The paper's two sensors share a clock; here the radio's is moved onto the motion sensor's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.gait.bouts import Footfall, group_bouts
from sensing.inertial.phone import detect_steps, scale_from_travel
from sensing.radio.speed.carried import CarriedSpeed
from sensing.radio.speed.links import FRAME_RATE_HZ, frame_times, nearest
from sensing.radio.speed.walks import Travel, surge_steps, travel_result
from sensing.recording import ImuRecording
from sensing.result import Confidence, Result

MAX_CLOCK_OFFSET_S = 5
# Two clocks drift apart by a few hundredths of a second in this time.
_CLOCK_BLOCK_S = 600
_MIN_AGREEMENT = 0.7
_MIN_STEP_M = 0.05


def busiest_imu(bundle: Bundle) -> ImuRecording:
    return max(bundle.imu, key=lambda each: each.duration_s)


def on_frames(time_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """Samples × columns averaged over the frame around each time. Zero where the sensor sent nothing."""
    first, last = (np.searchsorted(time_s, at_s + side / FRAME_RATE_HZ / 2) for side in (-1, 1))
    own = values[first[0] : last[-1]]
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(own, axis=0, dtype=np.float64)])
    means = (sums[last - first[0]] - sums[first - first[0]]) / np.maximum(last - first, 1)[:, None]
    closest = first.clip(max=len(time_s) - 1)
    held = (last == first) & (np.abs(time_s[closest] - at_s) < 0.2)
    return np.asarray(np.where(held[:, None], values[closest], means))


def clock_offsets_s(imu: ImuRecording, speed: CarriedSpeed) -> Floats | None:
    """For each frame, how far the motion sensor's clock is ahead. None if the two show no start or stop."""
    times_s, size = frame_times(speed.frames), _CLOCK_BLOCK_S * FRAME_RATE_HZ
    found = []
    for start in range(0, len(times_s), size):
        at_s = times_s[start : start + size]
        offset_s = _offset_s(on_frames(imu.time_s, imu.acc_m_s2, at_s), speed.speed_m_s[start : start + size])
        if offset_s is not None:
            found.append((at_s.mean(), offset_s))
    return np.asarray(np.interp(times_s, *np.array(found).T)) if found else None


def _offset_s(acc_m_s2: Floats, speed_m_s: Floats) -> float | None:
    """Starts and stops settle which step is which; each step's surge, felt by both, then times it finely."""
    reach = MAX_CLOCK_OFFSET_S * FRAME_RATE_HZ
    sensed = acc_m_s2.any(axis=1)
    moving = speed_m_s > 0
    if min(moving.sum(), (speed_m_s == 0).sum(), sensed.sum()) < FRAME_RATE_HZ:
        return None
    acc_m_s2 = acc_m_s2[sensed][nearest(np.flatnonzero(sensed) * 1.0, np.arange(len(acc_m_s2)) * 1.0)]
    gravity = gaussian_filter1d(acc_m_s2, FRAME_RATE_HZ, axis=0)
    up = gravity / np.maximum(np.linalg.norm(gravity, axis=1, keepdims=True), 5.0)
    felt = gaussian_filter1d(acc_m_s2 - gravity, 1, axis=0)
    effort = np.sqrt(gaussian_filter1d((felt**2).sum(axis=1), 0.15 * FRAME_RATE_HZ))
    level = felt - up * (felt * up).sum(axis=1, keepdims=True)
    speed_m_s = np.nan_to_num(speed_m_s)

    def agreement(inertial: Floats, radio: Floats) -> Floats:
        one, other = inertial - inertial.mean(), radio - radio.mean()
        return np.asarray(
            correlate(np.pad(one, reach), other, "valid")
            / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-12)
        )

    by_effort = agreement(effort, gaussian_filter1d(speed_m_s, 0.15 * FRAME_RATE_HZ))
    surge = gaussian_filter1d(speed_m_s, 1, order=1)
    axes = level @ np.linalg.eigh(level.T @ level)[1][:, 1:]
    by_surge = np.linalg.norm([agreement(axis, surge) for axis in axes.T], axis=0)
    score = by_effort + 0.25 * by_surge
    best = int(score.argmax())
    if by_effort[best] < _MIN_AGREEMENT or best in (0, 2 * reach):
        return None
    before, top, after = score[best - 1 : best + 2]
    return float(best - reach + (after - before) / max(2 * (2 * top - before - after), 1e-12)) / FRAME_RATE_HZ


def prefix_median_m(lengths_m: Sequence[float]) -> float | None:
    """The median over k of the mean length of the first k steps (eq. 7)."""
    if not lengths_m:
        return None
    return float(np.median(np.cumsum(lengths_m) / np.arange(1, len(lengths_m) + 1)))


def _whole_lengths_m(steps: Sequence[Footfall]) -> list[float]:
    """Without each bout's first and last: the paper's prefixes would all carry a half step from standing."""
    return [step.length_m for bout in group_bouts(steps) for step in bout[1:-1] if step.length_m]


def carried_result(
    bundle: Bundle,
    speed: CarriedSpeed,
    *,
    version: int,
    confidence: Confidence,
    evidence: Literal["recordings", "simulation"] = "recordings",
) -> Result:
    """The gait of a carried receiver. With a motion sensor, steps and all times are that sensor's."""
    warnings = list(speed.warnings)
    summary: dict[str, Any] = {}
    felt: list[Footfall] = []
    if bundle.imu:
        imu = busiest_imu(bundle)
        try:
            uncalibrated = replace(bundle.settings, step_length_scale=None, walked_distance_m=None)
            felt = detect_steps(imu, uncalibrated, gate=False)
        except InputError as error:
            warnings.append(f"The motion sensor was left out: {error.cause}.")
        offsets_s = clock_offsets_s(imu, speed)
        summary["clock_offset_s"] = None if offsets_s is None else float(np.median(offsets_s))
        if offsets_s is not None:
            times_s = frame_times(speed.frames)
            moved = np.interp(times_s - offsets_s, times_s, speed.speed_m_s, left=np.nan, right=np.nan)
            speed = replace(speed, speed_m_s=moved)
        elif felt:
            warnings.append(
                "The radio's and motion sensor's clocks could not be compared, and are taken as they are. "
                "Start both while standing still."
            )

    travel = Travel.of(speed.frames, speed.speed_m_s, min_speed_m_s=0, min_distance_m=0.3, min_s=1)
    measured = (replace(step, length_m=travel.length_m(step.start_s, step.end_s)) for step in felt)
    # Stepping on the spot goes nowhere.
    steps = [step for step in measured if step.length_m is None or step.length_m >= _MIN_STEP_M]
    if bundle.imu:
        summary["step_length_scale"] = scale_from_travel(felt, *travel.knots())
        summary["prefix_step_length_m"] = prefix_median_m(_whole_lengths_m(steps))
    return travel_result(
        bundle,
        travel,
        steps if felt else surge_steps(travel, travel.speed_m_s),
        version=version,
        confidence="low" if len(speed.warnings) else confidence,
        timed_by_radio=not felt,
        summary=summary,
        warnings=warnings,
        evidence=evidence,
    )
