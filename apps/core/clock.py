"""Local days and nights. Bounds are worked out in local time and turned to UTC before any arithmetic."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

from sensing.errors import InputError

_DAY = timedelta(days=1)
EARLIEST, _LAST_YEAR = date(2000, 1, 1), 2199


def on_the_hour(day: date, hour: int, zone: tzinfo) -> datetime:
    """When the clock on the wall shows that hour, in UTC."""
    return datetime.combine(day, time(hour), zone).astimezone(UTC)


def day_bounds(day: date, zone: tzinfo) -> tuple[datetime, datetime]:
    return on_the_hour(day, 0, zone), on_the_hour(day + _DAY, 0, zone)


def night_bounds(evening: date, zone: tzinfo) -> tuple[datetime, datetime]:
    """A night is named after its evening. It runs noon to noon, and may last 23 or 25 hours."""
    return on_the_hour(evening, 12, zone), on_the_hour(evening + _DAY, 12, zone)


def night_of(moment: datetime, zone: tzinfo) -> date:
    local = moment.astimezone(zone)
    return local.date() if local.hour >= 12 else local.date() - _DAY


def days_between(first: date, last: date) -> list[date]:
    """Both ends are included."""
    return [first + offset * _DAY for offset in range((last - first).days + 1)]


def days_touched(start: datetime, end: datetime, zone: tzinfo) -> list[date]:
    return days_between(start.astimezone(zone).date(), end.astimezone(zone).date())


def nights_touched(start: datetime, end: datetime, zone: tzinfo) -> list[date]:
    return days_between(night_of(start, zone), night_of(end, zone))


def read_date(text: str | None, name: str) -> date | None:
    """A date from a request, or None if none is given. It leaves room for arithmetic at both ends."""
    try:
        day = date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f"'{name}' must be a date such as 2030-01-31.") from None
    if day and not EARLIEST.year <= day.year <= _LAST_YEAR:
        raise InputError(f"'{name}' must lie between the years {EARLIEST.year} and {_LAST_YEAR}.")
    return day


def from_unix(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
