from collections.abc import Sequence
from typing import Any

from django.db.models import OuterRef, Subquery
from django.template.loader import render_to_string

from apps.core import layout
from apps.core.access import CARE_STAFF
from apps.core.pages import Page
from apps.recordings.display import Shown
from apps.recordings.models import Result, Session
from apps.subjects.models import Subject


@layout.SESSION_CARDS.add("recordings/columns_card.html", CARE_STAFF, order=0)
def _columns(page: Page, session: Session) -> dict[str, Any] | None:
    is_needed = "columns" in session.needs
    is_open = session.fingerprint and session.raw_deleted_at is None
    return {"is_needed": is_needed} if is_open and (is_needed or "columns" in session.settings) else None


@layout.RESIDENT_COLUMNS.add("Latest recording", CARE_STAFF, order=90)
def _latest_recording(page: Page, subjects: Sequence[Subject]) -> dict[int, str]:
    newest = Session.objects.filter(subject=OuterRef("pk")).values("pk")[:1]
    ids = Subject.objects.filter(pk__in=[each.pk for each in subjects]).values(newest=Subquery(newest))
    sessions = page.rows(Session).filter(pk__in=[row["newest"] for row in ids])
    return {
        session.subject_id or 0: render_to_string("recordings/latest_cell.html", {"session": session})
        for session in sessions
    }


@layout.OVERVIEW_CARDS.add("recordings/latest_card.html", CARE_STAFF, order=80)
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
