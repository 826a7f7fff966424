from collections.abc import Sequence
from typing import Any

from django.template.loader import get_template

from apps.core import layout
from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF
from apps.core.pages import Page
from apps.recordings.models import Session
from apps.sleep.comparison import COMPARED, last_evening, standings
from apps.sleep.models import Night
from apps.subjects.models import Subject


@layout.RESIDENT_COLUMNS.add("Last night", CARE_STAFF, order=10)
def _last_night(page: Page, subjects: Sequence[Subject]) -> dict[int, str]:
    nights = page.rows(Night).filter(subject__in=subjects, evening=last_evening(page.facility))
    cell = get_template("sleep/cell.html")
    return {
        line.subject.pk: cell.render({"line": line, "night": line.compared.night})
        for line in standings(subjects, list(nights.only(*COMPARED)))
        if line.compared
    }


@layout.SESSION_CARDS.add("sleep/session_card.html", CARE_AND_RESIDENT, order=10)
def _nights_of(page: Page, session: Session) -> dict[str, Any] | None:
    nights = list(page.rows(Night).filter(sessions=session).order_by("evening"))
    return {"nights": nights} if nights else None
