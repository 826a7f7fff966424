"""The breathing rate each second and the chest's waveform, from WiFi. `bedside.rhythm` has the method."""

from dataclasses import replace

import numpy as np

from sensing.arrays import Floats, median, quantiles
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.bedside import scan
from sensing.radio.bedside.breath_search import EXERCISE_STATISTIC
from sensing.radio.bedside.printed import smars_rate
from sensing.radio.bedside.rhythm import FASTEST_BPM, SLOWEST_BPM
from sensing.radio.bedside.timeline import Bedside
from sensing.result import Confidence, Result, Series

# By default, second k depends only on the packets from k - LOOK_BACK_S to k + LOOK_AHEAD_S. That holds for
# the series. The waveform remembers its sign for longer.
LOOK_BACK_S, LOOK_AHEAD_S = scan.LOOK_BACK_S, scan.LOOK_AHEAD_S

_SHORTEST_S = 15
_GOOD_COVERAGE = 0.7


@once_per_bundle
def combined(bundle: Bundle) -> Result:
    """`strength` runs from 0 to 1, and readings begin at 0.5. `averaged` marks those over minutes."""
    return combined_result(scan.watch(bundle))


def series_of(seen: Bedside) -> Series:
    """The stored columns for a follower's seconds."""
    rate, strength = seen.breaths_per_min.astype(np.float64), seen.strength.astype(np.float64)
    averaged = np.where(np.isfinite(rate), seen.rhythmic != 1, np.nan)
    return {"time_s": seen.time_s, "breaths_per_min": rate, "strength": strength, "averaged": averaged}


def combined_result(seen: Bedside) -> Result:
    """For a follower's seconds."""
    series = series_of(seen)
    result = _result("combined", 2, seen.time_s, series["breaths_per_min"], series["strength"])
    result = replace(result, series=series, details={"waveform": seen.waveform()})
    if not result.coverage:
        return replace(result, warnings=[_why_no_reading(seen)])
    faint = np.mean(series["averaged"] == 1)
    if faint > result.coverage / 4:
        warning = (
            f"the signal is weak: {faint / result.coverage:.0%} of the readings are averages over up to "
            "3 minutes, in which pauses do not show; move the devices nearer the bed"
        )
        result = replace(result, warnings=[warning])
    if result.confidence == "good" and (result.warnings or result.coverage - faint < _GOOD_COVERAGE):
        return replace(result, confidence="fair")
    return result


def smars(bundle: Bundle) -> Result:
    """The paper's method. `strength` is the height of the autocorrelation's peak."""
    rate, height = smars_rate(max(bundle.links, key=lambda link: len(link.time_s)), bundle.seconds)
    rate = np.where((rate >= SLOWEST_BPM) & (rate <= FASTEST_BPM), rate, np.nan)
    time_s = np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64)
    return _result("smars", 1, time_s, rate, height)


def _result(method: str, version: int, time_s: Floats, rate: Floats, strength: Floats) -> Result:
    readings = rate[np.isfinite(rate)]
    coverage = len(readings) / len(rate)
    low, middle, high = quantiles(readings, 0.1, 0.5, 0.9) if len(readings) else [None] * 3
    confidence: Confidence = "good" if coverage >= _GOOD_COVERAGE else "fair" if coverage >= 0.3 else "low"
    return Result(
        analysis="breathing",
        method=method,
        version=version,
        summary={
            "median_bpm": middle,
            "low_bpm": low,
            "high_bpm": high,
            "coverage": coverage,
            "strength": median(strength),
        },
        series={
            "time_s": time_s,
            "breaths_per_min": rate,
            "strength": strength,
        },
        coverage=coverage,
        confidence=confidence,
        warnings=[] if len(readings) else ["no breathing was found"],
    )


def _why_no_reading(seen: Bedside) -> str:
    heard = np.isfinite(seen.statistic)
    if not heard.any():
        return scan.NO_DATA_WARNING
    if heard.sum() < _SHORTEST_S:
        return f"breathing needs at least {_SHORTEST_S} s of packets, and this has {heard.sum()} s"
    if np.mean(seen.statistic[heard] > EXERCISE_STATISTIC) > 0.5:
        return "there was too much movement to read breathing"
    if (seen.rhythmic == 1).any():
        return f"the only rhythm found lies outside {SLOWEST_BPM:g} to {FASTEST_BPM:g} breaths a minute"
    return "no breathing was found: the room may be empty, or the bed too far from the devices"
