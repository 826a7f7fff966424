"""Weeks of sleep and of movement, a row for each day and a cell for each hour."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil, sqrt
from typing import Any

from django.utils.safestring import SafeString, mark_safe

from apps.core.clock import days_between
from apps.presentation.sleep import minutes
from apps.sleep.models import ActivityDay

DAYS = 31
_LEVELS = 6
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Line:
    day: date
    cells: SafeString
    total: str


@dataclass(frozen=True)
class Grid:
    hours: list[int]
    lines: list[Line]


def sleep_grid(days: Iterable[ActivityDay], first: date, last: date) -> Grid:
    """From noon to noon, so that a night is in one piece."""
    return _grid(days, first, last, "asleep", 12)


def movement_grid(days: Iterable[ActivityDay], first: date, last: date) -> Grid:
    return _grid(days, first, last, "moving", 0)


def _grid(days: Iterable[ActivityDay], first: date, last: date, what: str, from_hour: int) -> Grid:
    stored, blank = {each.day: each.hours for each in days}, [None] * 24
    hours, lines = [(from_hour + offset) % 24 for offset in range(24)], []
    for day in reversed(days_between(first, last)):
        values = [*stored.get(day, blank)[from_hour:], *stored.get(day + _DAY, blank)[:from_hour]]
        known = [amount for each in values if each and (amount := each[f"{what}_min"]) is not None]
        # Only numbers and fixed words go in. A template would take ten times as long over 1,500 cells.
        cells = mark_safe("".join(_cell(hour, each, what) for hour, each in zip(hours, values, strict=True)))
        lines.append(Line(day, cells, minutes(sum(known)) if known else ""))
    return Grid(hours, lines)


def _cell(hour: int, values: dict[str, Any] | None, what: str) -> str:
    if not values or (amount := values[f"{what}_min"]) is None:
        kind, words = "none", "no data"
    else:
        recorded = values["recorded_min"]
        share = min(amount / 60, 1)
        # Movement is mostly a few minutes an hour, which a straight scale would hide.
        kind = f"l{ceil(_LEVELS * (sqrt(share) if what == 'moving' else share)) if amount >= 0.5 else 0}"
        words = f"{amount:.0f} min {what}" + ("" if round(recorded) == 60 else f" of {recorded:.0f} recorded")
        if (values["absent_min"] or 0) > recorded / 2:
            kind, words = f"{kind} away", f"{words}, mostly away"
        if recorded < 30:
            kind += " none"
    return f'<td class="{kind}" title="{hour:02}:00, {words}"></td>'
