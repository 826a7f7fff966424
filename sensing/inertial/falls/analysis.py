"""The falls in a session's worn sensors, as a result."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.inertial.falls.aftermath import aftermath
from sensing.inertial.falls.impacts import LOOK_AHEAD_S, LOOK_BACK_S, STILL_G, impacts
from sensing.inertial.falls.rule import RULE, TRUNK, Fall, judge
from sensing.inertial.falls.stretch import Stretch
from sensing.inertial.phone.blocks import MIN_RATE_HZ, angle_deg, fast_enough, smooth
from sensing.recording import ImuRecording
from sensing.result import Confidence, Result

_BLOCK_S = 600
_SHORTEST_S = 1.0
_SURE_RATE_HZ = 25
_SHOWN_S = (-3.5, LOOK_AHEAD_S)
_DOUBTS = {
    "data_ends": "The recording ends just after a hard impact",
    "gap_at": "A gap in the data hides the moment when the wearer went down",
    "gap_after": "A gap in the data follows a hard impact",
    "gap_before": "A hard impact follows a gap in the data",
}


def impact(bundle: Bundle) -> Result:
    """With several sensors, a fall that any of them sees counts once."""
    peak_g = np.full(len(bundle.seconds), np.nan)
    found: list[tuple[Fall, ImuRecording]] = []
    for imu in bundle.imu:
        for own_s, stretch in _stretches(imu):
            _note_peaks(peak_g, stretch, own_s, bundle.seconds.start)
            found += [(fall, imu) for fall in _falls_in(stretch, own_s, imu, bundle)]
    falls = _once_each(found)
    ends_s = [*(fall.impact.time_s for fall, _ in falls[1:]), math.inf]
    events = [_event(*each, end_s, bundle) for each, end_s in zip(falls, ends_s, strict=False)]
    signal = np.hstack([np.empty((3, 0)), *(_signal(*each) for each in falls)])
    signal = signal[:, np.unique(signal[0], return_index=True)[1]]
    watched = np.isfinite(peak_g)
    confidence, warnings = _caveats(bundle, bool(watched.any()), events)
    return Result(
        analysis="falls",
        method="impact",
        version=2,
        summary={"falls": len(falls) if watched.any() else None, "watched_s": int(watched.sum())},
        series={"time_s": np.array(bundle.seconds, dtype=np.float64), "peak_g": peak_g},
        events=events,
        coverage=float(watched.mean()),
        confidence=confidence,
        warnings=warnings,
        details={"signal": dict(zip(("time_s", "acceleration_g", "tilt_deg"), signal, strict=True))},
    )


def _stretches(imu: ImuRecording) -> Iterator[tuple[tuple[float, float], Stretch]]:
    """Each block's own times, and its samples with their context. Those without gravity are left out."""
    if not fast_enough(imu) or imu.duration_s < _SHORTEST_S or not (imu.has_gravity or imu.quat is not None):
        return
    for start_s in range(math.floor(imu.time_s[0]), math.floor(imu.time_s[-1]) + 1, _BLOCK_S):
        stretch = Stretch.of(imu, start_s - LOOK_BACK_S - 1, start_s + _BLOCK_S + LOOK_AHEAD_S + 1)
        if 2 * np.count_nonzero(stretch.force_g > 0.5) > len(stretch.force_g):
            yield (start_s, start_s + _BLOCK_S), stretch


def _note_peaks(peak_g: Floats, stretch: Stretch, own_s: tuple[float, float], first_second: int) -> None:
    seconds = np.arange(int(own_s[0]), int(own_s[1]) + 1)
    edges = np.searchsorted(stretch.time_s, seconds)
    filled = np.flatnonzero(np.diff(edges))
    if len(filled):
        peaks = np.maximum.reduceat(stretch.force_g[: edges[-1]], edges[filled])
        np.fmax.at(peak_g, seconds[filled] - first_second, peaks)


def _falls_in(
    stretch: Stretch, own_s: tuple[float, float], imu: ImuRecording, bundle: Bundle
) -> Iterator[Fall]:
    clipped_s = [(each.start_s, each.end_s) for each in bundle.faults_of("clipped", "acc")]
    for each in impacts(stretch, own_s, RULE.at_rate(RULE.min_peak_g, stretch.rate_hz)):
        idle = _overlaps(imu.idle_s, each.time_s, each.time_s + LOOK_AHEAD_S)
        clipped = _overlaps(clipped_s, each.time_s - 0.1, each.time_s + 0.1)
        if fall := judge(each, stretch, bundle.settings.placement, clipped=clipped, idle=idle):
            yield fall


def _overlaps(spans_s: Iterable[tuple[float, float]], from_s: float, to_s: float) -> bool:
    return any(start_s < to_s and from_s < end_s for start_s, end_s in spans_s)


def _once_each(found: list[tuple[Fall, ImuRecording]]) -> list[tuple[Fall, ImuRecording]]:
    """Of impacts that follow closely, the first that leaves no doubt."""
    groups: list[list[tuple[Fall, ImuRecording]]] = []
    for each in sorted(found, key=lambda each: each[0].impact.time_s):
        if not groups or each[0].impact.time_s - groups[-1][-1][0].impact.time_s > RULE.same_fall_s:
            groups.append([])
        groups[-1].append(each)
    return [min(group, key=lambda each: each[0].doubt is not None) for group in groups]


def _event(fall: Fall, imu: ImuRecording, next_fall_s: float, bundle: Bundle) -> dict[str, Any]:
    impact_s, rest = fall.impact.time_s, fall.rest
    then = aftermath(imu, fall, min(next_fall_s, float(imu.time_s[-1])))
    # In a stream this is no more than a chunk that is yet to come, so it is told apart from a gap.
    ends = fall.doubt == "gap_after" and impact_s + LOOK_AHEAD_S > bundle.end_s
    return {
        "kind": "fall",
        "start_s": impact_s - 1,
        "end_s": impact_s + 1,
        "impact_s": impact_s,
        "impact_g": fall.impact.peak_g,
        "posture_change_deg": rest.turn_deg if rest and fall.impact.before_g is not None else None,
        "movement_after_g": rest and rest.movement_g,
        "still_after": rest and rest.movement_g < STILL_G,
        "afterwards": then.afterwards,
        "down_s": then.down_s,
        "doubt": "data_ends" if ends else fall.doubt,
        "assumed_placement": None if bundle.settings.placement else fall.placement,
    }


def _signal(fall: Fall, imu: ImuRecording) -> Floats:
    """Times, force, and tilt from the posture before."""
    at_s = fall.impact.time_s
    shown = Stretch.of(imu, at_s + _SHOWN_S[0], at_s + _SHOWN_S[1])
    since_s, acc_g, _ = shown.evenly(at_s, *_SHOWN_S)
    before_g = acc_g[0] if fall.impact.before_g is None else fall.impact.before_g
    tilt_deg = np.interp(shown.time_s, at_s + since_s, angle_deg(smooth(acc_g, 0.15), before_g))
    return np.array([shown.time_s, shown.force_g, tilt_deg])


def _caveats(bundle: Bundle, watched: bool, events: list[dict[str, Any]]) -> tuple[Confidence, list[str]]:
    if not watched:
        return "low", [
            f"Falls were not looked for: that needs acceleration with gravity, at {MIN_RATE_HZ} samples a "
            "second or more, for over a second."
        ]
    placement = bundle.settings.placement
    warnings = [
        f"{_DOUBTS[event['doubt']]}. It is reported as a fall, but may not be one."
        for event in events
        if event["doubt"]
    ]
    if placement is None:
        warnings.append(
            "No placement was given. The sensor was assumed to be at the waist, or on a wrist while it "
            "swung about, and soft falls are missed so that handling is not taken for one. Set the placement."
        )
    elif placement == "wrist":
        warnings.append(
            "A wrist misses more falls than a pendant or a belt, and takes some knocks for falls."
        )
    elif placement not in TRUNK:
        warnings.append("Falls were checked at the waist, neck and wrist. Elsewhere, soft falls are missed.")
    if max(imu.rate_hz or 0 for imu in bundle.imu) < 0.95 * _SURE_RATE_HZ:
        warnings.append(f"Below {_SURE_RATE_HZ} samples a second, an impact can slip between samples.")
    return "fair" if warnings else "good", warnings
