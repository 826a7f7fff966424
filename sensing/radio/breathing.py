"""The breathing rate each second and the chest's waveform, from WiFi. `bedside.rhythm` has the method."""

from dataclasses import replace

import numpy as np
from scipy.linalg.blas import dtbsv

from sensing.arrays import Floats, median, quantiles
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.bedside import scan
from sensing.radio.bedside.printed import smars_rate
from sensing.radio.bedside.rhythm import FASTEST_BPM, SLOWEST_BPM
from sensing.radio.bedside.subbands import SAMPLE_RATE_HZ
from sensing.result import Confidence, Result, Series

# By default, second k depends only on the packets from k - LOOK_BACK_S to k + LOOK_AHEAD_S. That holds for
# the series. The waveform remembers for longer: its sign, its baseline, and that someone was breathing.
LOOK_BACK_S, LOOK_AHEAD_S = scan.LOOK_BACK_S, scan.LOOK_AHEAD_S

_LONGEST_PAUSE_S = 150
_BASELINE_MEMORY_S = 20
_SHORTEST_S = 15


@once_per_bundle
def combined(bundle: Bundle) -> Result:
    """`strength` runs from 0 to 1, and readings begin at 0.5."""
    seen = scan.watch(bundle)
    result = _result(bundle, "combined", seen.breaths_per_min, seen.strength)
    warnings = [] if result.coverage else [_why_no_reading(seen)]
    return replace(result, warnings=warnings, details={"waveform": _waveform(seen, bundle.seconds.start)})


def smars(bundle: Bundle) -> Result:
    """The paper's method. `strength` is the height of the autocorrelation's peak."""
    rate, height = smars_rate(max(bundle.links, key=lambda link: len(link.time_s)), bundle.seconds)
    return _result(
        bundle, "smars", np.where((rate >= SLOWEST_BPM) & (rate <= FASTEST_BPM), rate, np.nan), height
    )


def _result(bundle: Bundle, method: str, rate: Floats, strength: Floats) -> Result:
    readings = rate[np.isfinite(rate)]
    coverage = len(readings) / len(rate)
    low, middle, high = quantiles(readings, 0.1, 0.5, 0.9) if len(readings) else [None] * 3
    confidence: Confidence = "good" if coverage >= 0.7 else "fair" if coverage >= 0.3 else "low"
    return Result(
        analysis="breathing",
        method=method,
        version=1,
        summary={
            "median_bpm": middle,
            "low_bpm": low,
            "high_bpm": high,
            "coverage": coverage,
            "strength": median(strength),
        },
        series={
            "time_s": np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64),
            "breaths_per_min": rate,
            "strength": strength,
        },
        coverage=coverage,
        confidence=confidence,
        warnings=[] if len(readings) else ["no breathing was found"],
    )


def _why_no_reading(seen: scan.Bedside) -> str:
    heard = np.isfinite(seen.statistic)
    if not heard.any():
        return scan.NO_DATA_WARNING
    if seen.alive.any():
        return f"the only rhythm found lies outside {SLOWEST_BPM:g} to {FASTEST_BPM:g} breaths a minute"
    if heard.sum() < _SHORTEST_S:
        return f"breathing needs at least {_SHORTEST_S} s of packets, and this has {heard.sum()} s"
    if seen.moving[heard].mean() > 0.5:
        return "there was too much movement to read breathing"
    return "no breathing was found: the room may be empty, or the bed too far from the devices"


def _waveform(seen: scan.Bedside, first_s: int) -> Series:
    """Given while someone breathes, and on through a pause: nobody leaves a bed without moving."""
    steps = seen.chest_steps.ravel()
    each = np.arange(len(steps))
    known = np.isfinite(steps)
    breathed = np.maximum.accumulate(np.where(np.repeat(seen.alive, SAMPLE_RATE_HZ), each, -1))
    broken = np.maximum.accumulate(np.where(known, -1, each))
    shown = (breathed > broken) & (each - breathed <= _LONGEST_PAUSE_S * SAMPLE_RATE_HZ)
    # A leaky running sum, as a two-diagonal system: scipy.signal takes a second to import.
    diagonals = np.ones((2, len(steps)), order="F")
    diagonals[1] = (1 / (_BASELINE_MEMORY_S * SAMPLE_RATE_HZ) - 1) * shown
    smooth = np.convolve(np.where(shown, steps, 0), [0.25, 0.5, 0.25], mode="same")
    chest = dtbsv(1, diagonals, smooth, lower=True, overwrite_x=True)
    return {"time_s": first_s + (each + 0.5) / SAMPLE_RATE_HZ, "breathing": np.where(shown, chest, np.nan)}
