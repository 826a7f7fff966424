"""A time column written as dates or clock times."""

import math
import re
from datetime import UTC, date, datetime, time, tzinfo

import numpy as np

from sensing.arrays import Floats
from sensing.errors import InputError, MissingSettingError
from sensing.formats.local_time import NO_ZONE, from_local
from sensing.formats.tables.cells import is_missing, shown
from sensing.formats.tables.dates import DATE_ORDERS, parse_dates, readings

_STAMP = re.compile(
    r"(?:(?P<day>.{6,32}?)(?:t|,? +|_))?(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60))?(?:(?P<mark>[.,:])(?P<fraction>\d+))? ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?[0-5]\d)?|[a-z]{3,4})?"
)
_OFFSET = re.compile(r"(?:z|utc|gmt)?(?:([-+])(\d\d??):?(\d\d)?)?")
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_DAY_S = 86_400
# A cell is held as (index of its date and zone) × _STRIDE_S + its time of day, until all dates are known.
_STRIDE_S = 2**22
_MAX_DAYS = 400


def is_stamp(cell: str) -> bool:
    return (":" in cell and _STAMP.fullmatch(cell.lower()) is not None) or bool(_BARE_DATE.fullmatch(cell))


class Stamps:
    """Turns each cell into one number as the rows go by; `seconds` then makes those a clock."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._days: dict[tuple[str, str], int] = {}
        self._period_s = _DAY_S

    def __call__(self, cell: str) -> float:
        cell = cell.strip().lower().replace("\u202f", " ")
        if is_missing(cell):
            return math.nan
        match = _STAMP.fullmatch(cell if ":" in cell or cell.isdecimal() else f"{cell} 0:00")
        if not match:
            raise ValueError(cell)
        day, hour, minute, second, mark, fraction, half, zone = match.groups("")
        if mark == ":":  # Physics Toolbox writes milliseconds after a colon.
            fraction = fraction.zfill(3)
        if fraction and not second:  # A spreadsheet shows fine times as mm:ss.0.
            hour, minute, second, self._period_s = "0", hour, minute, 3600
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        if (day, zone) not in self._days:
            if len(self._days) >= _MAX_DAYS:
                raise ValueError(cell)
            if day:
                readings(_with_century(day))
            self._days[day, zone] = len(self._days)
        of_day_s = hours * 3600 + int(minute) * 60 + float(f"{second or 0}.{fraction or 0}")
        return self._days[day, zone] * _STRIDE_S + of_day_s

    def seconds(
        self,
        held: Floats,
        zone: tzinfo | None,
        order: str | None,
        warnings: list[str],
        *,
        local_zone: tzinfo | None = None,
    ) -> Floats:
        """Unix time if the zone is known; otherwise seconds from the first sample, with a warning.

        `zone` was stated for this column. `local_zone` is where the user is: it never gets a file refused.
        """
        index, of_day_s = (held // _STRIDE_S).astype(np.intp), held % _STRIDE_S
        days, offsets_s = [day for day, _ in self._days], [_offset_s(name) for _, name in self._days]
        if not any(days):
            warnings.append(f"Column {shown(self._column)} has no date, so the start time is unknown.")
            clock_s = np.unwrap(of_day_s, period=self._period_s) if of_day_s.max() < _DAY_S else of_day_s
            return np.asarray(clock_s - clock_s.min())
        zoned = [offset is not None for offset in offsets_s]
        if not all(days) or (any(zoned) and not all(zoned)):
            raise InputError(f"column {shown(self._column)} gives a date or time zone on some rows only")
        dates, is_sure = self._dates(days, order, must_be_right=all(zoned) or zone is not None)
        midnights_s = [datetime.combine(day, time(), UTC).timestamp() for day in dates]
        clock_s = np.array(midnights_s)[index] + of_day_s
        if all(zoned):
            return np.asarray(clock_s - np.array(offsets_s)[index])
        name, zone = shown(self._column), zone or local_zone
        if zone is not None and is_sure:
            return from_local(clock_s, zone)
        if zone is None:
            warnings.append(f"Column {name} has no time zone, {NO_ZONE}.")
        else:
            warnings.append(
                f"Column {name} could be day first or month first, so the start time is unknown; "
                "give date_order in columns."
            )
        return np.asarray(clock_s - clock_s.min())

    def _dates(self, days: list[str], order: str | None, *, must_be_right: bool) -> tuple[list[date], bool]:
        """The dates, and whether they can be read in no other way."""
        days = [_with_century(day) for day in days]
        options = [readings(day) for day in days]
        whole = [
            [each[key] for each in options] for key in DATE_ORDERS if all(key in each for each in options)
        ]
        # A recording runs on from one day to the next, not from one month to the next.
        brief = [dates for dates in whole if (max(dates) - min(dates)).days < 20]
        if order is None and (len(brief) == 1 or (brief and not must_be_right)):
            return brief[0], brief[0] == brief[-1]
        try:
            return [day for day in parse_dates(days, self._column, order=order) if day], True
        except InputError as error:
            raise MissingSettingError("columns", f"{error.cause}, or give date_order in columns") from None


def _with_century(day: str) -> str:
    return re.sub(r"^(\d\d?[-/. ]\w+[-/. ])(\d\d)$", r"\g<1>20\2", day)


def _offset_s(zone: str) -> int | None:
    """None for no zone, and for an abbreviation: CST names three."""
    match = _OFFSET.fullmatch(zone) if zone else None
    if not match:
        return None
    sign, hours, minutes = match.groups("0")
    return (-1 if sign == "-" else 1) * (int(hours) * 3600 + int(minutes) * 60)
