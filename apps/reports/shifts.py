"""The stretch of time that a handover covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from apps.core.clock import on_the_hour, read_date
from sensing.errors import InputError

HOURS = (8, 12, 24)
# The local hours at which each begins and ends.
SHIFTS = {"early": (7, 14), "late": (14, 21), "night": (21, 7)}

_DAY = timedelta(days=1)
_LONGEST = timedelta(hours=72)


@dataclass(frozen=True)
class Shift:
    """In UTC, and never beyond now. `choice` is a key of SHIFTS, a number of hours, or empty."""

    start: datetime
    end: datetime
    title: str
    choice: str = ""

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.start, self.end


def last_hours(now: datetime, hours: int = 12) -> Shift:
    return Shift(now - timedelta(hours=hours), now, f"The last {hours} hours", str(hours))


def chosen_shift(query: Mapping[str, str], zone: tzinfo, now: datetime) -> Shift:
    if name := query.get("shift"):
        return _named(name, query.get("date"), zone, now)
    if query.get("from") or query.get("to"):
        start, end = (_moment(query.get(each, ""), each, zone) for each in ("from", "to"))
        if not timedelta(0) < end - start <= _LONGEST:
            raise InputError("A shift must end after it begins, and within three days.")
        return _until_now(start, end, "Chosen hours", "", now)
    hours = query.get("hours") or "12"
    if hours not in map(str, HOURS):
        raise InputError("'hours' must be 8, 12 or 24.")
    return last_hours(now, int(hours))


def _named(name: str, day_text: str | None, zone: tzinfo, now: datetime) -> Shift:
    """By default, the latest one that has begun."""
    if name not in SHIFTS:
        raise InputError("'shift' must be early, late or night.")
    (begins, ends), local = SHIFTS[name], now.astimezone(zone)
    day = read_date(day_text, "date") or local.date() - _DAY * (local.hour < begins)
    start, end = on_the_hour(day, begins, zone), on_the_hour(day + _DAY * (ends < begins), ends, zone)
    return _until_now(start, end, f"{name.title()} shift", name, now)


def _moment(text: str, name: str, zone: tzinfo) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError("Give a date and a time for both ends of the shift.") from None
    read_date(moment.date().isoformat(), name)
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)


def _until_now(start: datetime, end: datetime, title: str, choice: str, now: datetime) -> Shift:
    if start > now:
        raise InputError("That shift has not begun.")
    return Shift(start, min(end, now), f"{title}, so far" if end > now else title, choice)
