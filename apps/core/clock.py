"""Local days and nights. Bounds are worked out in local time and turned to UTC before any arithmetic."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

_DAY = timedelta(days=1)


def _local(day: date, hour: int, zone: tzinfo) -> datetime:
    return datetime.combine(day, time(hour), zone).astimezone(UTC)


def day_bounds(day: date, zone: tzinfo) -> tuple[datetime, datetime]:
    return _local(day, 0, zone), _local(day + _DAY, 0, zone)


def night_bounds(evening: date, zone: tzinfo) -> tuple[datetime, datetime]:
    """A night is named after its evening. It runs noon to noon, and may last 23 or 25 hours."""
    return _local(evening, 12, zone), _local(evening + _DAY, 12, zone)


def night_of(moment: datetime, zone: tzinfo) -> date:
    local = moment.astimezone(zone)
    return local.date() if local.hour >= 12 else local.date() - _DAY


def from_unix(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
