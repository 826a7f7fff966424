"""The stretch of time that a handover covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

from apps.core.clock import night_of, read_date
from apps.reports.models import ShiftTimes
from sensing.errors import InputError

HOURS = (8, 12, 24)

_DAY = timedelta(days=1)
_LONGEST = timedelta(hours=72)


@dataclass(frozen=True)
class Shift:
    """In UTC, and never beyond now. `choice` is a shift's name, a number of hours, or empty."""

    start: datetime
    end: datetime
    title: str
    choice: str = ""

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.start, self.end


def last_hours(now: datetime, hours: int = 12) -> Shift:
    return Shift(now - timedelta(hours=hours), now, f"The last {hours} hours", str(hours))


def chosen_shift(
    query: Mapping[str, str], zone: tzinfo, now: datetime, times: ShiftTimes | None = None
) -> Shift:
    if name := query.get("shift"):
        return _named(name, query.get("date"), zone, now, times or ShiftTimes())
    if query.get("from") or query.get("to"):
        start, end = (_moment(query.get(each, ""), each, zone) for each in ("from", "to"))
        if not timedelta(0) < end - start <= _LONGEST:
            raise InputError("A shift must end after it begins, and within three days.")
        return _until_now(start, end, "Chosen hours", "", now)
    hours = query.get("hours") or "12"
    if hours not in map(str, HOURS):
        raise InputError("'hours' must be 8, 12 or 24.")
    return last_hours(now, int(hours))


def labels(times: ShiftTimes) -> dict[str, str]:
    return {
        name: f"{_title(name, times)}, {start:%H:%M}–{times.starts[_next(name, times)]:%H:%M}"
        for name, start in times.starts.items()
    }


def evening_of(shift: Shift, zone: tzinfo, times: ShiftTimes) -> date:
    """The night that a handover tells of: that of the latest night shift to have begun."""
    day = _latest_day("night", shift.end - timedelta(microseconds=1), zone, times)
    return night_of(_start("night", day, zone, times), zone)


def ends_at_night(shift: Shift, zone: tzinfo, times: ShiftTimes) -> bool:
    night, early = (
        _start(name, _latest_day(name, shift.end, zone, times), zone, times) for name in ("night", "early")
    )
    return early < night < shift.end


def _title(name: str, times: ShiftTimes) -> str:
    return "Day" if name == "early" and times.late is None else name.title()


def _next(name: str, times: ShiftTimes) -> str:
    names = list(times.starts)
    return names[(names.index(name) + 1) % len(names)]


def _start(name: str, day: date, zone: tzinfo, times: ShiftTimes) -> datetime:
    """A time that the clocks repeat is its first; one that they skip is an hour later."""
    return datetime.combine(day, times.starts[name], zone).astimezone(UTC)


def _latest_day(name: str, now: datetime, zone: tzinfo, times: ShiftTimes) -> date:
    today = now.astimezone(zone).date()
    return today - _DAY * (_start(name, today, zone, times) > now)


def _named(name: str, day_text: str | None, zone: tzinfo, now: datetime, times: ShiftTimes) -> Shift:
    """By default, the latest one that has begun."""
    if name not in times.starts:
        raise InputError(f"'shift' must be {', '.join(list(times.starts)[:-1])} or night.")
    day, following = read_date(day_text, "date") or _latest_day(name, now, zone, times), _next(name, times)
    last_day = day + _DAY * (times.starts[following] < times.starts[name])
    start, end = _start(name, day, zone, times), _start(following, last_day, zone, times)
    return _until_now(start, end, f"{_title(name, times)} shift", name, now)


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
