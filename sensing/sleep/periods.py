"""The main sleep and the naps of a day, each from lying down to getting up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sensing.arrays import Bools, runs
from sensing.sleep.occupancy import up_and_about
from sensing.sleep.signals import EPOCH_S, NO_DATA, WAKE, Signals, Stages, is_asleep


@dataclass(frozen=True)
class Period:
    """A half-open range of epochs."""

    start: int
    stop: int
    kind: Literal["main", "nap"] = "main"


@dataclass(frozen=True)
class PeriodParameters:
    """A break is what is known not to be sleep. With missing data it may last `longest_outage_min` in all."""

    short_break_min: int = 20
    break_min: int = 50
    longest_break_min: int = 180
    longest_outage_min: int = 360
    shortest_nap_min: int = 10
    longest_lying_awake_min: int = 120
    longest_nap_latency_min: int = 30


_RULES = PeriodParameters()
_PER_MIN = 60 // EPOCH_S


def split_periods(
    stages: Stages, signals: Signals | None = None, *, night_s: tuple[float, float] | None = None
) -> list[Period]:
    """The periods in order of time. The one with most sleep is the main one.

    Give `night_s`, the usual hours of the night on this clock, so that an afternoon's sleep stays a nap
    while the night is still to come or was spent elsewhere. With `signals`, walking about before bed is not
    counted as time in it.
    """
    asleep = is_asleep(stages)
    blocks = _sleeps(stages)
    low, high = night_s or (0, len(stages) * EPOCH_S)
    at_night = [(a, b) for a, b in blocks if a * EPOCH_S < high and b * EPOCH_S > low]
    main = max(at_night, key=lambda block: int(asleep[block[0] : block[1]].sum()), default=None)

    up = np.zeros(len(stages), dtype=bool) if signals is None else up_and_about(signals)
    periods: list[Period] = []
    for index, (first, last) in enumerate(blocks):
        is_main = (first, last) == main
        if not is_main and asleep[first:last].sum() < _RULES.shortest_nap_min * _PER_MIN:
            continue
        reach = _PER_MIN * (_RULES.longest_lying_awake_min if is_main else _RULES.longest_nap_latency_min)
        floor = periods[-1].stop if periods else 0
        ceiling = blocks[index + 1][0] if index + 1 < len(blocks) else len(stages)
        before = _lying_awake(stages[floor:first][::-1], up[floor:first][::-1], reach, floor == 0)
        after = _lying_awake(stages[last:ceiling], up[last:ceiling], reach, ceiling == len(stages))
        periods.append(Period(first - before, last + after, "main" if is_main else "nap"))
    return periods


def _sleeps(stages: Stages) -> list[tuple[int, int]]:
    """Runs of sleep, joined until no two belong together. A doze of minutes bridges only a short break."""
    blocks = _joined(runs(is_asleep(stages)), stages, _RULES.short_break_min)
    least = _RULES.shortest_nap_min * _PER_MIN
    blocks = [(a, b) for a, b in blocks if is_asleep(stages[a:b]).sum() >= least] or blocks
    while len(joined := _joined(blocks, stages, _RULES.break_min)) < len(blocks):
        blocks = joined
    return blocks


def _joined(blocks: list[tuple[int, int]], stages: Stages, break_min: int) -> list[tuple[int, int]]:
    """The longer two sleeps are, the longer a break may be without parting them."""
    asleep = is_asleep(stages)
    joined = blocks[:1]
    for start, stop in blocks[1:]:
        first, last = joined[-1]
        shorter_min = min(asleep[first:last].sum(), asleep[start:stop].sum()) / _PER_MIN
        allowed_min = np.clip(2 * shorter_min, break_min, _RULES.longest_break_min)
        awake_min = np.count_nonzero(stages[last:start] != NO_DATA) / _PER_MIN
        if awake_min < allowed_min and start - last <= _RULES.longest_outage_min * _PER_MIN:
            joined[-1] = (first, stop)
        else:
            joined.append((start, stop))
    return joined


def _lying_awake(outward: Stages, up: Bools, reach: int, to_edge: bool) -> int:
    """How many epochs, counted outward from a sleep, were spent awake in bed."""
    awake = int(np.argmin(np.append(outward == WAKE, False)))
    # A record that begins or ends this close to a sleep was made for it, from lights out to lights on.
    if to_edge and awake == len(outward) and awake <= reach // 2:
        return awake
    return min(awake, reach, int(np.argmax(np.append(up, True))))
