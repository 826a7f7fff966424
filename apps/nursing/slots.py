"""A resident's overview: the timeline for staff, and the week for residents and relatives."""

from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from apps.alerts.board import tiles
from apps.core import layout
from apps.core.access import CARE_STAFF, Role, Topic
from apps.core.clock import day_bounds
from apps.core.pages import Page
from apps.gait.decline import current_decline
from apps.gait.models import STANDING, FallRecord, GaitDay
from apps.nursing import timeline, week
from apps.nursing.models import StaffNote
from apps.nursing.ranking import STATUSES, assess
from apps.nursing.readings import DAY, Readings, load_readings
from apps.presentation.trends import SPANS_DAYS, chosen_span
from apps.sleep import decline as sleep
from apps.sleep.comparison import compare, last_evening
from apps.sleep.models import Night
from apps.subjects.models import Subject


def _falls_since(page: Page, subject: Subject, first: date) -> QuerySet[FallRecord]:
    start = day_bounds(first, page.facility.zone)[0]
    return page.rows(FallRecord).filter(STANDING, subject=subject, at__gte=start)


def _latest_walk(page: Page, subject: Subject, readings: Readings, first: date) -> GaitDay | None:
    """It tells how far the walking that is shown can be trusted."""
    methods = [each.method for each in readings.walks[-1:]]
    return page.rows(GaitDay).filter(subject=subject, method__in=methods, day__gte=first).first()


def _last_night(page: Page, subject: Subject) -> dict[str, Any]:
    night = page.rows(Night).filter(subject=subject, evening=last_evening(page.facility)).first()
    return {"night": night, "last_night": compare(night).sentence if night else ""}


@layout.OVERVIEW_CARDS.add("nursing/today.html", CARE_STAFF, order=5)
def _today(page: Page, subject: Subject) -> dict[str, Any] | None:
    if subject.discharged_at:
        return None
    (line,) = assess(page.facility, [subject])
    return {
        "tile": next(iter(tiles(page.facility.pk, [], timezone.now(), subject_id=subject.pk)), None),
        "line": line,
        "status": STATUSES[line.status],
        "decline": sleep.current_decline(subject),
        **_last_night(page, subject),
    }


@layout.OVERVIEW_CARDS.add("nursing/timeline.html", CARE_STAFF, order=10)
def _timeline(page: Page, subject: Subject) -> dict[str, Any]:
    days, today, ids = chosen_span(page.request.GET.get("days")), page.facility.today(), [subject.pk]
    first = today - days * DAY
    readings = load_readings(page.facility, sleepers=ids, walkers=ids, days=days)[subject.pk]
    notes = page.rows(StaffNote).filter(subject=subject, day__gte=first).select_related("written_by")
    entries = timeline.entries(readings, list(_falls_since(page, subject, first)), list(notes), first)
    return {
        "spans": SPANS_DAYS,
        "days": days,
        "readings": readings,
        "entries": entries,
        "latest_walk": _latest_walk(page, subject, readings, first),
        "figure": timeline.figure(subject.pk, readings, entries, first, today),
    }


@layout.OVERVIEW_CARDS.add("nursing/week.html", (Role.RESIDENT, Role.RELATIVE), order=10)
def _week(page: Page, subject: Subject) -> dict[str, Any]:
    sleeps, walks = (page.user.access.may_read(subject, each) for each in (Topic.SLEEP, Topic.WALKING))
    today, ids = page.facility.today(), [subject.pk]
    loaded = load_readings(page.facility, sleepers=ids * sleeps, walkers=ids * walks, days=week.DAYS)
    readings, parts = loaded[subject.pk], {}
    if sleeps:
        parts["sleep"] = week.sleep_part(
            readings, last_evening(page.facility), sleep.current_decline(subject)
        )
    if walks:
        parts["walking"] = week.walking_part(readings, current_decline(subject))
    falls = list(_falls_since(page, subject, today - week.DAYS * DAY))
    return {
        "parts": parts,
        "latest_walk": _latest_walk(page, subject, readings, today - week.DAYS * DAY),
        "headline": week.headline(parts, falls),
        "news": [
            *dict.fromkeys(week.fall_words(each, today) for each in falls),
            *(words for part in parts.values() for words in part.news),
        ],
        "simulated": readings.simulated or any(each.simulated for each in falls),
        **_last_night(page, subject),
    }
