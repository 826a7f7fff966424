"""A resident's sustained slowing. It is worked out whenever a day changes, so that reading it is cheap."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django.db.models import QuerySet

from apps.accounts.models import Facility
from apps.gait.models import ENOUGH_WALKING_S, Decline, GaitDay
from apps.subjects.models import Subject
from sensing.gait.decline import find_slowings

# A decline expires after this long with no reading.
_LAPSES = timedelta(days=14)
_HISTORY = timedelta(days=300)
_COLUMNS = ("day", "method", "setup", "scale", "speed_m_s", "evidence", "simulated")


def current_declines(facility: Facility) -> QuerySet[Decline]:
    return Decline.objects.filter(facility=facility, last_day__gte=facility.today() - _LAPSES)


def current_decline(subject: Subject) -> Decline | None:
    """It has `since`, a date, and `words`, a sentence."""
    return current_declines(subject.facility).filter(subject=subject).first()


def update_decline(subject: Subject) -> None:
    """Call with the resident's row locked. If several sensors show a decline, the earliest found is kept."""
    now = subject.facility.today()
    found = [each for each in _standing(subject, now) if each["last_day"] >= now - _LAPSES]
    if found:
        values = {"facility_id": subject.facility_id, **min(found, key=lambda each: each["found_on"])}
        Decline.objects.update_or_create(subject=subject, defaults=values)
    else:
        Decline.objects.filter(subject=subject).delete()


def _standing(subject: Subject, now: date) -> Iterator[dict[str, Any]]:
    days = GaitDay.objects.filter(
        subject=subject, day__range=(now - _HISTORY, now), walking_s__gte=ENOUGH_WALKING_S, speed_m_s__gt=0
    )
    by_setup: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for row in days.order_by("day").values(*_COLUMNS):
        by_setup[row["method"], row["setup"]].append(row)
    for rows in by_setup.values():
        latest = rows[-1]
        speeds = [(row["day"].toordinal(), row["speed_m_s"] * latest["scale"] / row["scale"]) for row in rows]
        slowings = find_slowings(speeds)
        if slowings and (slowing := slowings[-1]).last == speeds[-1][0]:
            yield {
                **{name: latest[name] for name in ("method", "evidence", "simulated")},
                "since": date.fromordinal(slowing.since),
                "found_on": date.fromordinal(slowing.found),
                "last_day": latest["day"],
                "usual_m_s": slowing.usual_m_s,
                "recent_m_s": slowing.recent_m_s,
            }
