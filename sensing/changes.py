"""Whether one day's figure has left a person's usual range far enough, or long enough, to tell a nurse.

Only earlier days are used, so the answer for a day is the one that was given on that day.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import inf
from statistics import median
from typing import Literal

from sensing.usual import Usual, usual_ranges

UP, DOWN = 1, -1

# Distances are from the usual median, where the edge of the usual range is 1.
_SHARP_DISTANCE = 2.0
_LASTING_DISTANCE = 1.3
_LASTING_READINGS, _LASTING_WITHIN = 3, timedelta(days=5)
_WEEK, _FEWEST_IN_WEEK = timedelta(days=7), 4
_MOST_DISTANCE = 4.0
_ONGOING_WEIGHT = 0.3


@dataclass(frozen=True)
class Sign:
    """A daily figure that can show illness. Amounts are in its own unit.

    `directions` are those that matter, the more worrying first. In that one, a change of `sure_change`, or of
    `sure_share` of the usual, counts however much the person varies. `too_high` counts even if it is usual.
    """

    least_reach: float
    directions: tuple[int, ...]
    weight: float
    sure_change: float = inf
    sure_share: float = inf
    too_high: float = inf
    lowest: float = 0.0
    highest: float = inf


SIGNS = {
    "breathing_median_bpm": Sign(1.5, (UP, DOWN), 3, sure_change=3, too_high=25),
    "disturbances_per_hour": Sign(8, (UP,), 1.5, too_high=15),
    "pauses_per_hour": Sign(5, (UP,), 1.5, too_high=15),
    "bed_exits": Sign(2, (UP,), 1.5, sure_change=4),
    "time_in_bed_min": Sign(60, (UP, DOWN), 1, sure_change=150),
    "active_min": Sign(30, (DOWN,), 1, sure_share=0.45),
    "speed_m_s": Sign(0.05, (DOWN,), 1.5),
    "steps": Sign(50, (DOWN,), 1, sure_share=0.6),
}


@dataclass(frozen=True)
class Change:
    """`value` is that of `day`, and it has stood out since `since`.

    A `sharp` change or a `lasting` one is `against` the usual median, and a `jump` against the week before.
    A `high` value is past the sign's limit and no change; `against` is None if the usual is not known.
    """

    kind: Literal["sharp", "lasting", "jump", "high"]
    direction: int
    day: date
    since: date
    value: float
    against: float | None
    weight: float

    @property
    def is_ongoing(self) -> bool:
        return self.day - self.since >= _WEEK


def find_change(
    values: Mapping[date, float], day: date, sign: Sign, *, doubtful: Collection[date] = ()
) -> Change | None:
    """`day` must have a value. Other days take no part if they are `doubtful`."""
    value = values[day]
    earlier = sorted((at, each) for at, each in values.items() if at < day and at not in doubtful)
    (usual,) = usual_ranges(earlier, [day], sign)
    known = [*earlier, (day, value)]
    if usual:
        departure, jump = _departure(known, usual, sign), _jump(known, usual, sign)
        # A further turn for the worse is news, however long they have been unwell.
        if change := jump if jump and (not departure or departure.is_ongoing) else departure:
            return change
    if value < sign.too_high:
        return None
    since = _run_start(known, sign.too_high, UP)
    against = usual.median if usual else None
    return Change("high", UP, day, since, value, against, _weight(sign, 1.5, day - since))


def _departure(known: Sequence[tuple[date, float]], usual: Usual, sign: Sign) -> Change | None:
    day, value = known[-1]
    direction = UP if value > usual.median else DOWN
    if direction not in sign.directions:
        return None
    is_sharp = _is_sharp(value, usual.median, usual, sign)
    lately = [direction * usual.distance(each) for _, each in known[-_LASTING_READINGS:]]
    is_close = day - known[-_LASTING_READINGS][0] < _LASTING_WITHIN
    if not (is_sharp or (is_close and min(lately) > 1 and median(lately) >= _LASTING_DISTANCE)):
        return None
    since = _run_start(known, usual.median + direction * usual.reach, direction)
    weight = _weight(sign, lately[-1], day - since)
    return Change("sharp" if is_sharp else "lasting", direction, day, since, value, usual.median, weight)


def _jump(known: Sequence[tuple[date, float]], usual: Usual, sign: Sign) -> Change | None:
    """A sharp turn for the worse, after a week that was itself outside the usual range."""
    (day, value), direction = known[-1], sign.directions[0]
    week = [each for at, each in known[-_WEEK.days - 1 : -1] if day - at <= _WEEK]
    if len(week) < _FEWEST_IN_WEEK:
        return None
    before = median(week)
    # After a better week, a return to the usual range is no news. But where a change is sure to matter, it
    # may be a relapse in somebody whose range was learned while they were ill.
    was_worse = direction * usual.distance(before) > 1
    may_relapse = sign.sure_change < inf and usual.place(before) != "within"
    is_worse = direction * (value - before) > 0 and _is_sharp(value, before, usual, sign)
    if not (is_worse and (was_worse or may_relapse)):
        return None
    weight = _weight(sign, abs(value - before) / usual.reach, timedelta(0))
    return Change("jump", direction, day, day, value, before, weight)


def _is_sharp(value: float, before: float, usual: Usual, sign: Sign) -> bool:
    worse_by = sign.directions[0] * (value - before)
    is_sure = worse_by >= sign.sure_change or (before > 0 and worse_by / before >= sign.sure_share)
    return abs(value - before) >= (sign.least_reach if is_sure else _SHARP_DISTANCE * usual.reach)


def _run_start(known: Sequence[tuple[date, float]], edge: float, direction: int) -> date:
    """Going back from the last day, until two readings in a row lie on the near side of `edge`."""
    since, inside = known[-1][0], 0
    for day, value in reversed(known[:-1]):
        inside = 0 if direction * (value - edge) >= 0 else inside + 1
        if inside == 2:
            break
        since = since if inside else day
    return since


def _weight(sign: Sign, distance: float, lasted: timedelta) -> float:
    """What has stood for a week is known to staff, and gives way to what is new."""
    return sign.weight * min(distance, _MOST_DISTANCE) * (_ONGOING_WEIGHT if lasted >= _WEEK else 1)
