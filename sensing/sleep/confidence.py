"""How far a period's stages can be believed, with the reasons in words that a nurse can read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, padded, runs
from sensing.result import Confidence
from sensing.sleep.periods import Period
from sensing.sleep.relative import RelativeParameters, rate_quantiles
from sensing.sleep.signals import ABSENT, EPOCH_S, NO_DATA, Signals, Stages, is_asleep, widened

_Doubt = tuple[Confidence, str]


@dataclass(frozen=True)
class ConfidenceLimits:
    """Each pair is where confidence falls to fair, and where to low.

    Five and 15 pauses an hour are the usual clinical bands. `spread` is the rate's interquartile range over
    five minutes, as a share of the rate.
    """

    in_bed_h: tuple[float, float] = (4.0, 2.0)
    missing_share: tuple[float, float] = (0.1, 0.3)
    read_share: tuple[float, float] = (0.6, 0.4)
    pauses_per_hour: tuple[float, float] = (5.0, 15.0)
    dropouts_per_hour: tuple[float, float] = (18.0, 28.0)
    spread: tuple[float, float] = (0.1, 0.14)


_LIMITS = ConfidenceLimits()
_UNRELIABLE = "so REM and NREM are hard to tell apart"


def judge(
    stages: Stages,
    period: Period,
    signals: Signals | None,
    pauses_per_hour: float | None,
    unseen_absences: int,
) -> tuple[Confidence, list[str]]:
    """The lowest grade that any doubt gives, and every doubt, the gravest first."""
    within = np.zeros(len(stages), dtype=bool)
    within[period.start : period.stop] = True
    in_bed = within & (stages != ABSENT) & (stages != NO_DATA)
    if not in_bed.any():
        return "low", [
            "No one was found in bed." if np.any(stages[within] == ABSENT) else "There is no data."
        ]
    doubts = list(_record_doubts(stages, period, in_bed))
    asleep = within & is_asleep(stages)
    if not asleep.any():
        doubts.append(("low", "No sleep was found: the person was awake, or their breathing was not sensed."))
    elif signals is not None:
        doubts += _breathing_doubts(signals, asleep, in_bed, pauses_per_hour)
    if unseen_absences:
        doubts.append(("fair", "Breathing vanished with no movement seen: an absence may be a lost signal."))
    doubts.sort(key=lambda doubt: doubt[0] != "low")
    return doubts[0][0] if doubts else "good", [reason for _, reason in doubts]


def _graded(value: float, limits: tuple[float, float], reason: str) -> Iterator[_Doubt]:
    fair, low = limits
    beyond = (value - fair) / (low - fair)
    if beyond > 0:
        yield "low" if beyond >= 1 else "fair", reason


def _record_doubts(stages: Stages, period: Period, in_bed: Bools) -> Iterator[_Doubt]:
    minutes = in_bed.sum() * EPOCH_S / 60
    short = f"The record is short: {minutes:.0f} min in bed is little to compare each stage with."
    yield from _graded(minutes / 60, _LIMITS.in_bed_h, short)
    missing = float(np.mean(stages[period.start : period.stop] == NO_DATA))
    gaps = f"Coverage is poor: {missing:.0%} of the time has no data, and is in none of the figures."
    yield from _graded(missing, _LIMITS.missing_share, gaps)
    blank, asleep = padded(stages == NO_DATA), is_asleep(stages)
    if (blank[period.start] and asleep[period.start]) or (blank[period.stop + 1] and asleep[period.stop - 1]):
        yield "fair", "The data begins or ends during sleep, so some of the sleep may be missing."


def _breathing_doubts(
    signals: Signals, asleep: Bools, in_bed: Bools, pauses_per_hour: float | None
) -> Iterator[_Doubt]:
    unread = np.isnan(signals.breaths_per_min) & ~signals.seconds_paused()
    still = signals.has_data & ~widened(signals.seconds_moving(), 5)
    lying = still & np.repeat(in_bed, EPOCH_S)[: len(still)]
    read = float(np.mean(~unread[lying])) if lying.any() else 0.0
    poor = f"Coverage is poor: breathing was read for only {read:.0%} of the time spent lying still."
    yield from _graded(read, _LIMITS.read_share, poor)

    low, middle, high, _ = rate_quantiles(signals, asleep, RelativeParameters.window_epochs)
    known = asleep & np.isfinite(middle)
    spread = float(np.median(((high - low) / middle)[known])) if known.any() else 0.0
    yield from _graded(spread, _LIMITS.spread, f"Breathing was irregular through the night, {_UNRELIABLE}.")

    if pauses_per_hour is not None:
        paused = f"Breathing was irregular, with {pauses_per_hour:.0f} pauses an hour, {_UNRELIABLE}."
        yield from _graded(pauses_per_hour, _LIMITS.pauses_per_hour, paused)
    # Where pauses cannot be seen, they show as a rate that keeps dropping out while the body is still.
    sleeping = np.repeat(asleep, EPOCH_S)[: len(still)] & still
    dropouts = sum(8 <= stop - start <= 90 and sleeping[start] for start, stop in runs(unread))
    per_hour = dropouts * 3600 / (asleep.sum() * EPOCH_S)
    broken = f"Breathing was irregular or faint: its reading broke off {per_hour:.0f} times an hour"
    yield from _graded(per_hour, _LIMITS.dropouts_per_hour, f"{broken}, {_UNRELIABLE}.")
