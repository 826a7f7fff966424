"""A person's own usual range for a daily figure. Every band, and every "than usual", comes from here.

The range rests on the older half of the twelve weeks before a day. So a decline takes about two months to
become usual, and meanwhile it neither moves the range nor widens it.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import Literal, Protocol

USUAL_WINDOW = timedelta(weeks=12)
FEWEST_DAYS = 7

Points = Iterable[tuple[date, float | None]]
Place = Literal["below", "within", "above"]

# A short history is not halved below this many days.
_AMPLE_DAYS = 14
_REACH_DEVIATIONS = 2
# Standard deviations of a normal variable, for each median absolute deviation and each mean absolute step.
_PER_DEVIATION, _PER_STEP = 1.4826, 0.8862
# Good and bad weeks add to the scatter between neighbouring days. More than this is a change of level.
_MOST_WANDER = 1.3


class Limits(Protocol):
    @property
    def least_reach(self) -> float:
        """The smallest difference from the median that is worth calling unusual."""

    @property
    def lowest(self) -> float: ...

    @property
    def highest(self) -> float: ...


@dataclass(frozen=True)
class Usual:
    """The median of `days` days, and the range about it."""

    low: float
    median: float
    high: float
    days: int

    @property
    def reach(self) -> float:
        return max(self.high - self.median, self.median - self.low)

    def place(self, value: float) -> Place:
        return "below" if value < self.low else "above" if value > self.high else "within"

    def distance(self, value: float) -> float:
        """From the median, with its sign, where the range's edge is 1."""
        return (value - self.median) / self.reach if self.reach else 0.0


def usual_of(values: Sequence[float], limits: Limits) -> Usual | None:
    """From the sound values of USUAL_WINDOW before a day, oldest first. None with too few to say."""
    if len(values) < FEWEST_DAYS:
        return None
    older = values[: max(len(values) // 2, _AMPLE_DAYS)]
    middle = median(older)
    about_middle = _PER_DEVIATION * median([abs(each - middle) for each in older])
    day_to_day = _PER_STEP * sum(abs(b - a) for a, b in pairwise(older)) / (len(older) - 1)
    reach = max(_REACH_DEVIATIONS * min(about_middle, _MOST_WANDER * day_to_day), limits.least_reach)
    return Usual(max(middle - reach, limits.lowest), middle, min(middle + reach, limits.highest), len(older))


def usual_ranges(
    points: Points, days: Iterable[date], limits: Limits, *, doubtful: Collection[date] = ()
) -> list[Usual | None]:
    """The range for each of `days`. A day is never measured against itself; `doubtful` ones take no part."""
    known = sorted((day, value) for day, value in points if value is not None and day not in doubtful)
    dates, values = [day for day, _ in known], [value for _, value in known]
    return [
        usual_of(values[bisect_left(dates, day - USUAL_WINDOW) : bisect_left(dates, day)], limits)
        for day in days
    ]
