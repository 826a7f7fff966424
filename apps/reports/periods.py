"""Weeks and months for reports, and ranges of dates for exports. All are the facility's local dates."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from typing import Self

from apps.core.clock import EARLIEST, day_bounds, read_date
from sensing.errors import InputError

KINDS = ("week", "month")
LONGEST_RANGE_DAYS = 366

_DAY = timedelta(days=1)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


@dataclass(frozen=True)
class Dates:
    """Both ends are included. A night belongs to the date of its evening."""

    first: date
    last: date

    def __contains__(self, day: date) -> bool:
        return self.first <= day <= self.last

    @property
    def ends(self) -> tuple[date, date]:
        return self.first, self.last

    @property
    def days(self) -> int:
        return self.days_until(self.last)

    def days_until(self, day: date) -> int:
        return max((min(day, self.last) - self.first).days + 1, 0)

    def bounds(self, zone: tzinfo) -> tuple[datetime, datetime]:
        return day_bounds(self.first, zone)[0], day_bounds(self.last, zone)[1]

    @property
    def title(self) -> str:
        first = self.first
        if first == self.last:
            return long_date(first)
        if first.year != self.last.year:
            return f"{long_date(first)} to {long_date(self.last)}"
        month = "" if first.month == self.last.month else f" {first:%B}"
        return f"{first.day}{month} to {long_date(self.last)}"


def chosen_dates(first: str | None, last: str | None, today: date) -> Dates:
    """By default, the 30 days up to today."""
    until = read_date(last, "to") or today
    dates = Dates(read_date(first, "from") or max(until - 29 * _DAY, EARLIEST), until)
    if dates.first > dates.last:
        raise InputError("The first date lies after the last.")
    if dates.days > LONGEST_RANGE_DAYS:
        raise InputError(f"One export covers at most {LONGEST_RANGE_DAYS} days; this is {dates.days:,}.")
    return dates


@dataclass(frozen=True)
class Period(Dates):
    """A week from Monday, or a calendar month."""

    kind: str

    @classmethod
    def around(cls, day: date, kind: str) -> Self:
        if kind == "week":
            monday = day - day.weekday() * _DAY
            return cls(monday, monday + 6 * _DAY, kind)
        first = day.replace(day=1)
        return cls(first, (first + 31 * _DAY).replace(day=1) - _DAY, kind)

    @property
    def previous(self) -> Self:
        return self.around(self.first - _DAY, self.kind)

    @property
    def next(self) -> Self:
        return self.around(self.last + _DAY, self.kind)

    @property
    def title(self) -> str:
        return f"{self.first:%B %Y}" if self.kind == "month" else super().title


def chosen_period(kind: str | None, day: str | None, today: date) -> Period:
    """By default yesterday's week, so that Monday opens on the week that has just ended."""
    if kind and kind not in KINDS:
        raise InputError("'period' must be week or month.")
    period = Period.around(read_date(day, "date") or today - _DAY, kind or "week")
    if period.first > today:
        raise InputError(f"That {period.kind} has not begun.")
    return period
