"""From a night's signals to the values of its row. No database here."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Any

import numpy as np

from apps.core.clock import night_bounds, on_the_hour
from apps.sleep.models import Outcome
from sensing.arrays import Bools
from sensing.sleep.analysis import VERSION
from sensing.sleep.confidence import NOTHING_SENSED, blind_epochs
from sensing.sleep.figures import Figures
from sensing.sleep.night import Night as Reading
from sensing.sleep.night import read_night
from sensing.sleep.signals import (
    ABSENT,
    EPOCH_S,
    NO_DATA,
    SHORTEST_RECORD_S,
    WAKE,
    Signals,
    Stages,
    is_asleep,
)

FIGURES = (
    "time_in_bed_min",
    "total_sleep_min",
    "latency_min",
    "wake_after_onset_min",
    "efficiency",
    "awakenings",
    "wake_min",
    "rem_min",
    "nrem_min",
    "absent_min",
    "no_data_min",
    "score",
    "bed_exits",
    "breathing_median_bpm",
    "breathing_low_bpm",
    "breathing_high_bpm",
    "pauses",
    "pauses_per_hour",
)
# Apart, because the CSV export adds columns only at its end.
DISTURBANCE_FIGURES = ("shallow_stretches", "disturbances_per_hour", "restless_share")
MOMENTS = {
    "in_bed_at": "start_s",
    "asleep_at": "sleep_onset_s",
    "woke_at": "final_waking_s",
    "up_at": "end_s",
}

# By the clock on the wall. Only a sleep that reaches into these hours can be the night's.
NIGHT_FROM_H, NIGHT_TO_H = 21, 7
_WHOLE_NIGHT_MIN = 5 * 60
_WHOLE_IF_CUT_MIN = 7 * 60
_WHOLE_COVERAGE = 0.85
_AWAKE_FOR_GOOD_S = 3600
_AROUND_EPOCHS = 4 * 3600 // EPOCH_S


@dataclass(frozen=True)
class Summed:
    """`values` are a Night's fields, or None if there is neither sleep nor any record of the night."""

    stages: Stages
    values: dict[str, Any] | None
    events: list[dict[str, Any]]


def night_hours_s(evening: date, zone: tzinfo) -> tuple[float, float]:
    noon = night_bounds(evening, zone)[0]
    first = on_the_hour(evening, NIGHT_FROM_H, zone)
    last = on_the_hour(evening + timedelta(days=1), NIGHT_TO_H, zone)
    return (first - noon).total_seconds(), (last - noon).total_seconds()


def sum_up(signals: Signals, evening: date, zone: tzinfo, stager: Callable[[Signals], Stages]) -> Summed:
    if signals.has_data.sum() < SHORTEST_RECORD_S:
        return Summed(np.full(signals.epochs, NO_DATA, dtype="<U6"), None, [])
    noon, hours_s = night_bounds(evening, zone)[0], night_hours_s(evening, zone)
    reading = read_night(signals, night_s=hours_s, stager=stager)
    hours = slice(int(hours_s[0] // EPOCH_S), int(hours_s[1] // EPOCH_S))
    at_night, blind = reading.stages[hours], blind_epochs(reading.stages, signals)[hours]
    main = reading.main
    if not (main or reading.naps or np.any(at_night != NO_DATA) or blind.any()):
        return Summed(reading.stages, None, [])
    summary = main.summary() if main else {}
    settles_s = max(hours_s[1], (summary.get("final_waking_s") or 0) + _AWAKE_FOR_GOOD_S)
    by_day = np.count_nonzero(reading.stages[: int(hours_s[0] // EPOCH_S)] != NO_DATA) * EPOCH_S
    # With no record of the day, no nap seen is not no nap taken.
    naps_known = bool(reading.naps) or by_day >= hours_s[0] / 2
    values = {
        **{name: summary.get(name) for name in (*FIGURES, *DISTURBANCE_FIGURES)},
        **{name: noon + timedelta(seconds=summary[its]) if main else None for name, its in MOMENTS.items()},
        **(_slept(main, reading.stages) if main else _not_slept(at_night, blind)),
        "naps": len(reading.naps) if naps_known else None,
        "nap_min": sum(nap.total_sleep_min for nap in reading.naps) if naps_known else None,
        "version": VERSION,
        "starts_at": noon,
        "settles_at": noon + timedelta(seconds=min(settles_s, len(signals.has_data))),
    }
    return Summed(reading.stages, values, _events(reading))


def _slept(main: Figures, stages: Stages) -> dict[str, Any]:
    first, last = int(main.start_s // EPOCH_S), int(main.end_s // EPOCH_S)
    unseen, asleep = np.pad(stages == NO_DATA, 1), is_asleep(stages)
    cut = (unseen[first] and asleep[first]) or (unseen[last + 1] and asleep[last - 1])
    # A short night that the record shows whole is a finding; a short record is not.
    around = (
        np.count_nonzero(stages[max(0, first - _AROUND_EPOCHS) : last + _AROUND_EPOCHS] != NO_DATA)
        * EPOCH_S
        / 60
    )
    partial = (
        main.coverage < _WHOLE_COVERAGE
        or around < _WHOLE_NIGHT_MIN
        or (cut and main.time_in_bed_min < _WHOLE_IF_CUT_MIN)
    )
    return {
        "outcome": Outcome.SLEPT,
        "partial": bool(partial),
        "coverage": main.coverage,
        "confidence": main.confidence,
        "confidence_reasons": main.confidence_reasons,
    }


def _not_slept(at_night: Stages, blind: Bools) -> dict[str, Any]:
    coverage = float(np.mean(at_night != NO_DATA))
    if coverage < _WHOLE_COVERAGE:
        outcome, reason = Outcome.NO_DATA, f"Only {coverage:.0%} of the night's hours have data."
        if blind.mean() > (1 - coverage) / 2:
            reason = NOTHING_SENSED
    elif np.mean(at_night == ABSENT) > np.mean(at_night == WAKE):
        outcome, reason = Outcome.ABSENT, "The bed was empty for most of the night."
    else:
        outcome, reason = Outcome.NO_SLEEP, "The person was awake, or their breathing was not sensed."
    return {
        "outcome": outcome,
        "partial": outcome == Outcome.NO_DATA,
        "coverage": coverage,
        "confidence": "low",
        "confidence_reasons": [reason],
    }


def _events(reading: Reading) -> list[dict[str, Any]]:
    naps = [
        {
            "kind": "nap",
            "start_s": nap.sleep_onset_s,
            "end_s": nap.final_waking_s,
            "sleep_min": nap.total_sleep_min,
        }
        for nap in reading.naps
    ]
    return sorted([*naps, *(reading.main.events() if reading.main else [])], key=lambda each: each["start_s"])
