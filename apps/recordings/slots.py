from collections.abc import Sequence
from typing import Any

from django.db.models import OuterRef, Subquery
from django.template.loader import render_to_string

from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF
from apps.core.layout import (
    NAVIGATION,
    OVERVIEW_CARDS,
    RESIDENT_COLUMNS,
    RESIDENT_TABS,
    SESSION_CARDS,
    Card,
    Column,
    Link,
)
from apps.core.pages import Page
from apps.recordings import column_pages
from apps.recordings.display import Shown
from apps.recordings.models import Result, Session
from apps.subjects.models import Subject


def _latest_recording(page: Page, subjects: Sequence[Subject]) -> dict[int, str]:
    newest = Session.objects.filter(subject=OuterRef("pk")).values("pk")[:1]
    ids = Subject.objects.filter(pk__in=[each.pk for each in subjects]).values(newest=Subquery(newest))
    sessions = page.rows(Session).filter(pk__in=[row["newest"] for row in ids])
    return {
        session.subject_id or 0: render_to_string("recordings/latest_cell.html", {"session": session})
        for session in sessions
    }


def _latest_readings(page: Page, subject: Subject) -> dict[str, Any] | None:
    """The newest breathing and motion; and walking too if it has no date, since the trend then lacks it."""
    recent = list(page.rows(Session).filter(subject=subject).values_list("pk", flat=True)[:200])
    found = page.rows(Result).filter(session__in=recent).order_by("-session__started_at", "-session_id")
    latest = [
        found.filter(analysis=name).select_related("session__facility").first()
        for name in ("breathing", "motion", "gait")
    ]
    shown = [
        Shown(each) for each in latest if each and not (each.analysis == "gait" and each.session.start_known)
    ]
    return {"latest": shown} if shown else None


NAVIGATION.add(Link(label="Recordings", url_name="session-list", icon="wave", roles=CARE_STAFF, order=50))
RESIDENT_TABS.add(Link(label="Recordings", url_name="subject-sessions", roles=CARE_AND_RESIDENT, order=80))
RESIDENT_COLUMNS.add(Column(label="Latest recording", cells=_latest_recording, roles=CARE_STAFF, order=90))
OVERVIEW_CARDS.add(
    Card(template="recordings/latest_card.html", context=_latest_readings, roles=CARE_AND_RESIDENT, order=80)
)
SESSION_CARDS.add(
    Card(template="recordings/columns_card.html", context=column_pages.card, roles=CARE_STAFF, order=0)
)
