"""Falls from WiFi speed. Checked in simulation and against real walks, never on real falls.

Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking" (2018), 3.3.4: a fall changes the
acceleration by 1.6 m/s² within half a second, at 1.2 m/s or more. Brisk steps do so too, so the default
also asks that the speed rose quickly, that it ended as abruptly as on a floor, and that stillness followed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from sensing.arrays import Floats, mean_rate_hz, runs
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.radio.speed.doppler import MIN_RATE_HZ, BodySpeed, body_speed
from sensing.radio.speed.echoes import BLOCK_S
from sensing.radio.speed.links import FRAME_RATE_HZ, frame_times, is_fast_enough
from sensing.radio.speed.printed import printed_speed
from sensing.radio.speed.trend import l1_trend
from sensing.result import Result

NOT_VALIDATED = "Falls from WiFi are not validated on real falls: the rule was checked only in simulation."


@dataclass(frozen=True)
class Parameters:
    min_speed_m_s: float = 1.2
    min_acceleration_change_m_s2: float = 1.6
    change_s: float = 0.5
    trend_penalty_m_s: float = 0.03
    rise_s: float = 1.5
    max_start_share: float = 0.6
    min_fast_s: float = 0.25
    landing_s: float = 1.0
    # Feet take a whole step to stop a brisk walk, which is under 3 m/s².
    min_braking_m_s2: float = 4.0
    # Less will do where all of the movement is too brief for a walk: hips and trunk then share the stop.
    brief_s: float = 1.1
    brief_braking_m_s2: float = 2.8
    braking_s: float = 0.2
    # Somebody who walks out of range also seems to stop dead, but fades first.
    min_clarity: float = 3.0
    still_s: float = 3.0
    # Leaves room for stirring on the floor.
    still_m_s: float = 0.5
    min_still_share: float = 0.8
    needed_range_m_s: float = 2.4


PARAMETERS = Parameters()

# A fall is found in any stretch of a stream that reaches this far before its start and after its end.
LOOK_BACK_S = 2 * BLOCK_S + PARAMETERS.rise_s + 0.5
LOOK_AHEAD_S = 2 * BLOCK_S + PARAMETERS.landing_s + PARAMETERS.still_s

_Event = dict[str, Any]


def speed(bundle: Bundle) -> Result:
    _require_packets(bundle)
    body = body_speed(bundle)
    warnings = list(body.warnings)
    sudden = _events(body, _sudden_stop)
    unseen = sum(event["still_share"] is None for event in sudden)
    if unseen:
        warnings.append(
            f"The data ends too soon after {unseen} sudden stop(s) to tell whether it was a fall."
        )
    falls = [event for event in sudden if (event["still_share"] or 0) >= PARAMETERS.min_still_share]
    summary: dict[str, Any] = {"sudden_stops": len(sudden)}
    if body.top_m_s < PARAMETERS.needed_range_m_s:
        warnings.append(
            f"This packet rate shows speeds only up to {body.top_m_s:.1f} m/s, too little to rule out a fall."
        )
        summary["falls"] = len(falls) or None
    return _result(body, falls, warnings, summary)


def as_printed(bundle: Bundle) -> Result:
    _require_packets(bundle)
    body = printed_speed(bundle)
    warning = "As printed, the rule takes noise and brisk walking for falls. It is here for comparison."
    return _result(body, _events(body, _printed_rule), [*body.warnings, warning], {})


def _require_packets(bundle: Bundle) -> None:
    rates_hz = [mean_rate_hz(link.time_s) or 0.0 for link in bundle.links]
    if not any(is_fast_enough(each, MIN_RATE_HZ) for each in rates_hz):
        raise InputError(
            f"falls were not looked for: by WiFi that needs at least {MIN_RATE_HZ} packets a second from one "
            f"transmitter, and this has {max(rates_hz, default=0):.3g}. A worn sensor can see them"
        )


def _frames(seconds: float) -> int:
    return round(seconds * FRAME_RATE_HZ)


def _events(body: BodySpeed, judge: Callable[[BodySpeed, int], _Event | None]) -> list[_Event]:
    """Judge each peak of speed. Peaks that overlap, as hips and then trunk land, are one event."""
    fastest = np.nan_to_num(body.fastest_m_s)
    highest = maximum_filter1d(fastest, _frames(PARAMETERS.change_s) | 1)
    events: list[_Event] = []
    for peak, _ in runs((fastest == highest) & (fastest >= PARAMETERS.min_speed_m_s)):
        event = judge(body, peak)
        if event is None:
            continue
        if events and event["start_s"] <= events[-1]["end_s"] + PARAMETERS.change_s:
            first = events.pop()
            event["start_s"] = min(first["start_s"], event["start_s"])
            event["peak_speed_m_s"] = max(first["peak_speed_m_s"], event["peak_speed_m_s"])
        events.append(event)
    return events


def _around(values: Floats, peak: int, before_s: float, after_s: float) -> Floats:
    """Always the same length: NaN stands for what lies outside the recording."""
    index = np.arange(peak - _frames(before_s), peak + _frames(after_s) + 1)
    return np.where((index >= 0) & (index < len(values)), values[index.clip(0, len(values) - 1)], np.nan)


def _printed_rule(body: BodySpeed, peak: int) -> _Event | None:
    """The paper's two thresholds. The trend is fitted around the peak alone, so that a stream agrees."""
    margin_s = PARAMETERS.change_s
    near = _around(body.fastest_m_s, peak, 2 * margin_s, 2 * margin_s)
    if np.isnan(near[_frames(margin_s) : -_frames(margin_s)]).any():
        return None
    known = np.flatnonzero(np.isfinite(near))
    trend = l1_trend(np.interp(np.arange(len(near)), known, near[known]), PARAMETERS.trend_penalty_m_s)
    trend = trend[_frames(margin_s) : -_frames(margin_s)]
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(trend) * FRAME_RATE_HZ, _frames(margin_s))
    change_m_s2, peak_m_s = float(np.ptp(windows, axis=1).max()), float(trend.max())
    if change_m_s2 < PARAMETERS.min_acceleration_change_m_s2 or peak_m_s < PARAMETERS.min_speed_m_s:
        return None
    at_s = (body.frames[peak] + 0.5) / FRAME_RATE_HZ
    return {
        "kind": "fall",
        "start_s": at_s - margin_s,
        "end_s": at_s + margin_s,
        "peak_speed_m_s": peak_m_s,
        "acceleration_change_m_s2": change_m_s2,
    }


def _sudden_stop(body: BodySpeed, peak: int) -> _Event | None:
    """A burst of speed with a fall's shape. `still_share` is None if what followed was not seen."""
    rule = PARAMETERS
    if body.clarity[peak] < rule.min_clarity:
        return None
    near = median_filter(
        np.nan_to_num(_around(body.fastest_m_s, peak, rule.rise_s, rule.landing_s), nan=np.inf), 3
    )
    rise, landing = near[: _frames(rule.rise_s) + 1], near[_frames(rule.rise_s) :]
    slow, stopped = (
        np.flatnonzero(rise <= rule.max_start_share * rise[-1]),
        np.flatnonzero(landing < rule.still_m_s),
    )
    if not len(slow) or not len(stopped):
        return None
    # The hips may land first and the trunk a moment later, so the last stop counts.
    stop = int(stopped[np.diff(stopped, prepend=-2) > 1][-1])
    burst = near[slow[-1] : len(rise) + stop + 2]
    lag = _frames(rule.braking_s)
    if not np.isfinite(burst).all() or np.count_nonzero(burst > rise[-1] / 2) < _frames(rule.min_fast_s):
        return None
    braking_m_s2 = float((burst[:-lag] - burst[lag:]).max()) / rule.braking_s
    brief = bool((rise[stop - _frames(rule.brief_s) - 1 :] < rule.still_m_s).any())
    needed_m_s2 = rule.brief_braking_m_s2 if brief else rule.min_braking_m_s2
    if braking_m_s2 < needed_m_s2 or (event := _printed_rule(body, peak)) is None:
        return None
    landed = peak + stop
    after = _around(body.fastest_m_s, landed, 0, rule.still_s)
    seen = np.isfinite(after).mean() >= rule.min_still_share
    return {
        **event,
        "start_s": (body.frames[peak] - (len(rise) - 1 - int(slow[-1]))) / FRAME_RATE_HZ,
        "end_s": (body.frames[landed] + 1) / FRAME_RATE_HZ,
        "braking_m_s2": braking_m_s2,
        "still_share": float(np.mean(after[np.isfinite(after)] < rule.still_m_s)) if seen else None,
        "watched_s": rule.still_s,
    }


def _result(body: BodySpeed, falls: list[_Event], warnings: list[str], summary: dict[str, Any]) -> Result:
    by_second = body.fastest_m_s.reshape(-1, FRAME_RATE_HZ)
    seen = np.isfinite(by_second).any(axis=1)
    times_s = frame_times(body.frames)
    shown = np.zeros(len(times_s), dtype=bool)
    for fall in falls:
        shown[slice(*np.searchsorted(times_s, [fall["start_s"] - 3, fall["end_s"] + 5]))] = True
    return Result(
        analysis="falls",
        method="",
        version=2,
        summary={"falls": len(falls) if seen.any() else None, **summary},
        series={
            "time_s": np.floor(times_s[::FRAME_RATE_HZ]),
            "peak_speed_m_s": np.fmax.reduce(by_second, axis=1),
        },
        coverage=float(seen.mean()),
        confidence="low",
        events=falls,
        warnings=[NOT_VALIDATED, *warnings],
        evidence="simulation",
        details={"signal": {"time_s": times_s[shown], "speed_m_s": body.fastest_m_s[shown]}},
    )
