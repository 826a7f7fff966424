"""Motion and breathing, second by second, from a device that reports vitals or a breathing waveform."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sensing.arrays import Bools, Floats, median, padded, usual_interval_s
from sensing.bundle import Bundle, once_per_bundle
from sensing.errors import InputError
from sensing.recording import VitalsRecording
from sensing.result import Confidence, Result, Series
from sensing.sleep.pauses import Pause, pause_events, pauses_in, reported_pauses, while_still
from sensing.sleep.signals import Signals
from sensing.sleep.waveform import breathing_rate, pieces

# Where the WiFi motion statistic, which a gateway passes on, counts as movement.
MOVING_FROM = 0.3
# The statistic is a correlation, so noise takes it a little below zero.
_LARGEST_MOTION = 1.001
_PLAUSIBLE_BPM = (3.0, 70.0)
_SLOWEST_WAVEFORM_HZ = 0.9
# A device that reports less often than once a second is believed until its next report is due.
_LONGEST_REPORT_INTERVAL_S = 65.0
_BLOCK_S = 3600

_Columns = Callable[[VitalsRecording], list[Floats | None]]


@once_per_bundle
def reported_motion(bundle: Bundle) -> Result:
    """The device's own motion statistic. Someone is present while it shows movement or breathing."""
    breathing = _seconds_breathing(bundle)
    statistic = _per_second(bundle, _motion)
    impossible = (statistic > _LARGEST_MOTION) | (statistic < -_LARGEST_MOTION)
    statistic[impossible] = np.nan
    known = np.isfinite(statistic)
    moving = statistic >= MOVING_FROM
    coverage = float(known.mean())
    warnings = [f"{impossible.sum()} s with motion outside 0 to 1 were left out"] if impossible.any() else []
    return Result(
        analysis="motion",
        method="reported",
        version=1,
        summary={"motion_fraction": float(moving.sum() / known.sum()) if known.any() else None},
        series={
            "time_s": _stamps(bundle),
            "statistic": statistic,
            "moving": _flags(moving, known),
            "present": _flags(moving | breathing, known | breathing),
        },
        coverage=coverage,
        confidence=_confidence(coverage),
        warnings=warnings,
    )


@once_per_bundle
def reported_breathing(bundle: Bundle) -> Result:
    """The device's own rate. Zero is no reading; a short run of zeros between readings is a pause."""
    rate = _per_second(bundle, _rate)
    pauses, odd = _sift(bundle, rate)
    low, high = _PLAUSIBLE_BPM
    warnings = [f"{odd} s with a rate outside {low:g} to {high:g} a minute were left out"] if odd else []
    return _breathing_result(bundle, "reported", {"breaths_per_min": rate}, pauses or None, warnings)


def reported_signals(bundle: Bundle) -> Signals:
    """What the two analyses above would give the stager, in a sixth of the memory."""
    rate = _per_second(bundle, _rate, np.float32)
    pauses, _ = _sift(bundle, rate)
    first = bundle.seconds.start
    signals = Signals(
        breaths_per_min=rate,
        has_data=seconds_reported(bundle),
        pauses=[(start - first, end - first) for start, end in pauses] or None,
    )
    if all(vitals.motion is None for vitals in bundle.vitals):
        return signals
    known = _seconds_where(bundle, _motion, lambda statistic: np.abs(statistic) <= _LARGEST_MOTION)
    moving, breathing = known & _seconds_moving(bundle), np.isfinite(rate)
    return replace(
        signals,
        moving=_flags(moving, known, np.float16),
        present=_flags(moving | breathing, known | breathing, np.float16),
    )


def _sift(bundle: Bundle, rate: Floats) -> tuple[list[Pause], int]:
    """Blank what is no reading. Gives the pauses, and the number of seconds with an impossible rate."""
    pauses = _while_still(bundle, reported_pauses(rate, bundle.seconds.start))
    unread = ~_is_plausible(rate)
    odd = int(np.count_nonzero(unread & np.isfinite(rate) & (rate != 0)))
    rate[unread] = np.nan
    return pauses, odd


def _is_plausible(rate: Floats) -> Bools:
    return (rate >= _PLAUSIBLE_BPM[0]) & (rate <= _PLAUSIBLE_BPM[1])


def _flags(is_set: Bools, known: Bools, dtype: type[np.floating[Any]] = np.float64) -> Floats:
    flags = is_set.astype(dtype)
    flags[~known] = np.nan
    return flags


@once_per_bundle
def waveform_breathing(bundle: Bundle) -> Result:
    """The rate and the pauses in a waveform. The series also has the waveform's `amplitude` (RMS)."""
    first = bundle.seconds.start
    rate, amplitude = np.full((2, len(bundle.seconds)), np.nan)
    pauses: list[Pause] = []
    warnings = []
    for vitals in bundle.vitals:
        if vitals.breathing is None:
            continue
        warnings += _check_sampling(vitals)
        for piece in pieces(vitals.time_s, vitals.breathing):
            found, rms = breathing_rate(piece.values)
            own = slice(piece.own.start - first, piece.own.stop - first)
            # Where two files overlap, the first one stands.
            free = np.isnan(amplitude[own])
            pauses += [each for each in pauses_in(piece, found) if free[int(each[0] // 1) - piece.own.start]]
            rate[own] = np.where(free, found[piece.own_slice], rate[own])
            amplitude[own] = np.where(free, rms[piece.own_slice], amplitude[own])
    pauses = _while_still(bundle, sorted(pauses))
    for start, end in pauses:
        rate[round(start) - first : round(end) - first] = np.nan
    series: Series = {"breaths_per_min": rate, "amplitude": amplitude}
    return _breathing_result(
        bundle, "waveform", series, pauses if np.isfinite(rate).any() else None, warnings
    )


def seconds_reported(bundle: Bundle) -> Bools:
    """The seconds in which a vitals device was at work."""
    return _seconds_where(bundle, _signs_of_work, np.isfinite)


def _motion(vitals: VitalsRecording) -> list[Floats | None]:
    return [vitals.motion]


def _rate(vitals: VitalsRecording) -> list[Floats | None]:
    return [vitals.breaths_per_min]


def _signs_of_work(vitals: VitalsRecording) -> list[Floats | None]:
    """Motion and waveforms always have a value, so a blank row is an outage. A rate alone is often blank."""
    always = [
        each for each in (vitals.motion, vitals.breathing) if each is not None and np.isfinite(each).any()
    ]
    if not always:
        return [None if vitals.breaths_per_min is None else vitals.time_s]
    return [*always, vitals.breaths_per_min]


def _check_sampling(vitals: VitalsRecording) -> list[str]:
    rate_hz = vitals.rate_hz
    if rate_hz is None or rate_hz >= 1.7:
        return []
    if rate_hz < _SLOWEST_WAVEFORM_HZ:
        cause = f"a breathing waveform needs at least one sample a second, and this has {rate_hz:.2g}"
        raise InputError(cause, vitals.name or None)
    return [f"this sampling rate cannot show breathing faster than {30 * rate_hz:.0f} a minute"]


def _seconds_breathing(bundle: Bundle) -> Bools:
    if any(vitals.breaths_per_min is not None for vitals in bundle.vitals):
        return _seconds_where(bundle, _rate, _is_plausible)
    try:
        read: Bools = np.isfinite(waveform_breathing(bundle).series["breaths_per_min"])
    except InputError:
        # A waveform that cannot be read is the breathing analysis's to report; motion stands without it.
        return np.zeros(len(bundle.seconds), dtype=bool)
    return read


def _breathing_result(
    bundle: Bundle, method: str, series: Series, pauses: list[Pause] | None, warnings: list[str]
) -> Result:
    middle = median(series["breaths_per_min"])
    coverage = np.count_nonzero(np.isfinite(series["breaths_per_min"])) / len(bundle.seconds)
    return Result(
        analysis="breathing",
        method=method,
        version=1,
        summary={
            "median_bpm": middle,
            "coverage": coverage,
            "pauses": None if pauses is None else len(pauses),
        },
        # A blank rate does not say whether the device was at work, and a night joined from results must know.
        series={"time_s": _stamps(bundle), **series, "recorded": seconds_reported(bundle).astype(np.float64)},
        events=pause_events(pauses or []),
        coverage=coverage,
        confidence=_confidence(coverage),
        warnings=warnings if coverage else [*warnings, "no breathing was found"],
    )


def _stamps(bundle: Bundle) -> Floats:
    return np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64)


def _confidence(coverage: float) -> Confidence:
    return "good" if coverage >= 0.7 else "fair" if coverage >= 0.3 else "low"


def _seconds_moving(bundle: Bundle) -> Bools:
    return _seconds_where(bundle, _motion, lambda statistic: statistic >= MOVING_FROM)


def _while_still(bundle: Bundle, pauses: list[Pause]) -> list[Pause]:
    if not pauses:
        return pauses
    return while_still(pauses, _seconds_moving(bundle).nonzero()[0] + float(bundle.seconds.start))


@once_per_bundle
def _usual_intervals_s(bundle: Bundle) -> dict[VitalsRecording, float]:
    return {vitals: usual_interval_s(vitals.time_s, 0.5) for vitals in bundle.vitals}


def _per_second(bundle: Bundle, columns: _Columns, dtype: type[np.floating[Any]] = np.float64) -> Floats:
    values = np.empty(len(bundle.seconds), dtype)
    for place, means in _hours(bundle, columns):
        values[place] = means
    return values


def _seconds_where(bundle: Bundle, columns: _Columns, test: Callable[[Floats], Bools]) -> Bools:
    return np.concatenate([test(means) for _, means in _hours(bundle, columns)])


def _hours(bundle: Bundle, columns: _Columns) -> Iterator[tuple[slice, Floats]]:
    """Each second's mean, an hour at a time. Where two columns or files have one, the first stands."""
    usual_s = _usual_intervals_s(bundle)
    sources = [(each, values) for each in bundle.vitals for values in columns(each) if values is not None]
    for start in range(0, len(bundle.seconds), _BLOCK_S):
        place = slice(start, start + _BLOCK_S)
        seconds = bundle.seconds[place]
        merged = np.full(len(seconds), np.nan)
        for vitals, values in sources:
            if (blank := np.isnan(merged)).any():
                np.copyto(merged, _means(vitals.time_s, values, seconds, usual_s[vitals]), where=blank)
        yield place, merged


def _means(time_s: Floats, values: Floats, own: range, usual_s: float) -> Floats:
    """For the seconds `own`. Each report is carried on to the next, if that came on time."""
    first = own.start - math.ceil(1.5 * _LONGEST_REPORT_INTERVAL_S)
    size = own.stop - first
    left, right = np.searchsorted(time_s, (first, own.stop))
    second = np.floor(time_s[left:right]).astype(np.int64) - first
    known = np.isfinite(values[left:right])
    count = np.bincount(second[known], minlength=size)
    means = np.bincount(second[known], values[left:right][known], size) / np.where(count > 0, count, np.nan)
    if right > left and 0.5 < usual_s <= _LONGEST_REPORT_INTERVAL_S:
        latest = np.searchsorted(second, np.arange(size), side="right") - 1
        near_s = time_s[left : right + 1]
        on_time = padded(near_s[1:] - near_s[:-1] < 1.5 * usual_s)[latest + 1]
        means = np.where(on_time, means[second[latest]], means)
    return means[own.start - first :]
