"""Dates as people write them. Day against month is settled by the whole column, or refused."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from sensing.errors import InputError
from sensing.formats.tables.cells import is_missing, shown

DATE_ORDERS = ("dmy", "mdy")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME_OF_DAY = re.compile(r"(?:t|,? +)\d{1,2}:\d\d.*$")
_SERIAL_DAY_ZERO = date(1899, 12, 30)


def readings(text: str) -> dict[str, date]:
    """The date that `text` means under each order that can read it. ValueError says why there is none."""
    text = _TIME_OF_DAY.sub("", _WEEKDAY.sub("", text.strip().lower()))
    if re.fullmatch(r"\d{5}(?:[.,]0+)?", text):
        return dict.fromkeys(DATE_ORDERS, _SERIAL_DAY_ZERO + timedelta(days=int(text[:5])))
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[年月日]", " ", text))
    if len(parts) != 3 or any(len(part) > 9 for part in parts):
        raise ValueError("is not a date")
    first, second, third = parts
    if len(first) == 4 and first.isdecimal():
        layouts = dict.fromkeys(DATE_ORDERS, (first, second, third))
    elif len(third) == 2 and third.isdecimal():
        raise ValueError("has no century; write the year in full")
    elif not second.isdecimal():
        layouts = dict.fromkeys(DATE_ORDERS, (third, second, first))
    elif not first.isdecimal():
        layouts = dict.fromkeys(DATE_ORDERS, (third, first, second))
    else:
        layouts = {"dmy": (third, second, first), "mdy": (third, first, second)}
    found = {order: day for order, layout in layouts.items() if (day := _date(*layout))}
    if not found:
        raise ValueError("is not a date")
    return found


def _date(year: str, month: str, day: str) -> date | None:
    named = [index for index, name in enumerate(_MONTHS, 1) if len(month) >= 3 and name.startswith(month)]
    try:
        return date(int(year), named[0] if named else int(month), int(day)) if len(year) == 4 else None
    except ValueError:
        return None


def parse_dates(
    column: Sequence[str], name: str = "date", *, lines: Sequence[int] = (), order: str | None = None
) -> list[date | None]:
    """The dates of the column called `name`; None for an empty cell. `order` is "dmy" or "mdy", if known.

    Raises `InputError` for a cell that is no date, and where the column could be read either way.
    """
    orders = [order] if order else list(DATE_ORDERS)
    cells: list[dict[str, date]] = []
    for index, text in enumerate(column):
        where = f"column {shown(name)}{f', line {lines[index]}' if lines else ''}: {shown(text)}"
        try:
            cells.append({} if is_missing(text.strip()) else readings(text))
        except ValueError as error:
            raise InputError(f"{where} {error}") from None
        orders = [each for each in orders if each in cells[-1] or not cells[-1]]
        if not orders:
            raise InputError(f"{where} has day and month the other way round; write dates as YYYY-MM-DD")
    for text, cell in zip(column, cells, strict=True):
        if cell.get(orders[0]) != cell.get(orders[-1]):
            raise InputError(
                f"column {shown(name)}: {shown(text)} could be day first or month first; "
                "write dates as YYYY-MM-DD"
            )
    return [cell.get(orders[0]) for cell in cells]
