"""Motion and breathing, second by second, from a device that reports vitals or a breathing waveform."""

import math
from collections.abc import Callable

import numpy as np

from sensing.arrays import Bools, Floats, median, padded, usual_interval_s
from sensing.bundle import Bundle, once_per_bundle
from sensing.errors import InputError
from sensing.recording import VitalsRecording
from sensing.result import Confidence, Result, Series
from sensing.sleep.pauses import Pause, pause_events, pauses_in, reported_pauses, while_still
from sensing.sleep.waveform import breathing_rate, pieces

# Where the WiFi motion statistic, which a gateway passes on, counts as movement.
MOVING_FROM = 0.3
_PLAUSIBLE_BPM = (3.0, 70.0)
_SLOWEST_WAVEFORM_HZ = 0.9
# A device that reports less often than once a second is believed until its next report is due.
_LONGEST_REPORT_INTERVAL_S = 65.0
_BLOCK_S = 3600


@once_per_bundle
def reported_motion(bundle: Bundle) -> Result:
    """The device's own motion statistic. Someone is present while it shows movement or breathing."""
    statistic = _per_second(bundle, lambda vitals: vitals.motion)
    # The statistic is a correlation, so noise takes it a little below zero.
    impossible = np.abs(statistic) > 1.001
    statistic[impossible] = np.nan
    known = np.isfinite(statistic)
    moving = statistic >= MOVING_FROM
    breathing = np.isfinite(_breathing_of(bundle))
    coverage = float(known.mean())
    warnings = [f"{impossible.sum()} s with motion outside 0 to 1 were left out"] if impossible.any() else []
    return Result(
        analysis="motion",
        method="reported",
        version=1,
        summary={"motion_fraction": float(moving[known].mean()) if known.any() else None},
        series={
            "time_s": _stamps(bundle),
            "statistic": statistic,
            "moving": np.where(known, moving, np.nan),
            "present": np.where(known | breathing, moving | breathing, np.nan),
        },
        coverage=coverage,
        confidence=_confidence(coverage),
        warnings=warnings,
    )


@once_per_bundle
def reported_breathing(bundle: Bundle) -> Result:
    """The device's own rate. Zero is no reading; a short run of zeros between readings is a pause."""
    rate = _per_second(bundle, lambda vitals: vitals.breaths_per_min)
    pauses = while_still(reported_pauses(rate, bundle.seconds.start), _moving_seconds(bundle))
    low, high = _PLAUSIBLE_BPM
    plausible = (rate >= low) & (rate <= high)
    odd = np.count_nonzero(np.isfinite(rate) & ~plausible & (rate != 0))
    warnings = [f"{odd} s with a rate outside {low:g} to {high:g} a minute were left out"] if odd else []
    series: Series = {"breaths_per_min": np.where(plausible, rate, np.nan)}
    return _breathing_result(bundle, "reported", series, pauses or None, warnings)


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
    pauses = while_still(sorted(pauses), _moving_seconds(bundle))
    for start, end in pauses:
        rate[round(start) - first : round(end) - first] = np.nan
    series: Series = {"breaths_per_min": rate, "amplitude": amplitude}
    return _breathing_result(
        bundle, "waveform", series, pauses if np.isfinite(rate).any() else None, warnings
    )


def seconds_reported(bundle: Bundle) -> Bools:
    """The seconds in which a vitals device was at work."""
    return np.isfinite(_per_second(bundle, _sign_of_work))


def _sign_of_work(vitals: VitalsRecording) -> Floats:
    """Motion and waveforms always have a value, so a blank row is an outage. A rate alone is often blank."""
    always = [
        each for each in (vitals.motion, vitals.breathing) if each is not None and np.isfinite(each).any()
    ]
    if not always:
        return np.full(len(vitals.time_s), np.nan if vitals.breaths_per_min is None else 0, np.float32)
    columns = always if vitals.breaths_per_min is None else [*always, vitals.breaths_per_min]
    return np.where(np.any([np.isfinite(each) for each in columns], axis=0), np.float32(0), np.nan)


def _check_sampling(vitals: VitalsRecording) -> list[str]:
    rate_hz = vitals.rate_hz
    if rate_hz is None or rate_hz >= 1.7:
        return []
    if rate_hz < _SLOWEST_WAVEFORM_HZ:
        cause = f"a breathing waveform needs at least one sample a second, and this has {rate_hz:.2g}"
        raise InputError(cause, vitals.name or None)
    return [f"this sampling rate cannot show breathing faster than {30 * rate_hz:.0f} a minute"]


def _breathing_of(bundle: Bundle) -> Floats:
    has_rate = any(vitals.breaths_per_min is not None for vitals in bundle.vitals)
    try:
        return (reported_breathing if has_rate else waveform_breathing)(bundle).series["breaths_per_min"]
    except InputError:
        # A waveform that cannot be read is the breathing analysis's to report; motion stands without it.
        return np.full(len(bundle.seconds), np.nan)


def _breathing_result(
    bundle: Bundle, method: str, series: Series, pauses: list[Pause] | None, warnings: list[str]
) -> Result:
    readings = series["breaths_per_min"][np.isfinite(series["breaths_per_min"])]
    coverage = len(readings) / len(bundle.seconds)
    return Result(
        analysis="breathing",
        method=method,
        version=1,
        summary={
            "median_bpm": median(readings),
            "coverage": coverage,
            "pauses": None if pauses is None else len(pauses),
        },
        # A blank rate does not say whether the device was at work, and a night joined from results must know.
        series={"time_s": _stamps(bundle), **series, "recorded": seconds_reported(bundle).astype(np.float64)},
        events=pause_events(pauses or []),
        coverage=coverage,
        confidence=_confidence(coverage),
        warnings=warnings if len(readings) else [*warnings, "no breathing was found"],
    )


def _stamps(bundle: Bundle) -> Floats:
    return np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64)


def _confidence(coverage: float) -> Confidence:
    return "good" if coverage >= 0.7 else "fair" if coverage >= 0.3 else "low"


def _moving_seconds(bundle: Bundle) -> Floats:
    return _stamps(bundle)[_per_second(bundle, lambda vitals: vitals.motion) >= MOVING_FROM]


@once_per_bundle
def _usual_intervals_s(bundle: Bundle) -> dict[VitalsRecording, float]:
    return {vitals: usual_interval_s(vitals.time_s, 0.5) for vitals in bundle.vitals}


def _per_second(bundle: Bundle, column: Callable[[VitalsRecording], Floats | None]) -> Floats:
    """One column's mean in each second. Where two files overlap, the first one stands."""
    seconds = bundle.seconds
    merged = np.full(len(seconds), np.nan)
    for vitals in bundle.vitals:
        values = column(vitals)
        if values is None:
            continue
        usual_s = _usual_intervals_s(bundle)[vitals]
        for start in range(0, len(seconds), _BLOCK_S):
            block = merged[start : start + _BLOCK_S]
            means = _means(vitals.time_s, values, seconds[start : start + _BLOCK_S], usual_s)
            np.copyto(block, means, where=np.isnan(block))
    return merged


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
