from collections.abc import Sequence
from typing import Any

from django.template.loader import get_template

from apps.core import layout
from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF, READERS, Topic
from apps.core.pages import Page
from apps.recordings.models import Session
from apps.sleep.comparison import COMPARED, compare, last_evening, standings
from apps.sleep.decline import current_decline
from apps.sleep.display import latest_night, night_chart
from apps.sleep.models import Night
from apps.sleep.series import night_series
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


@layout.OVERVIEW_CARDS.add("sleep/card.html", READERS, order=10, topic=Topic.SLEEP)
def _latest_night(page: Page, subject: Subject) -> dict[str, Any] | None:
    night = latest_night(page.rows(Night).filter(subject=subject), page.facility)
    if night is None:
        return None
    return {
        "night": night,
        "is_last_night": night.evening == last_evening(page.facility),
        "compared": compare(night),
        "decline": current_decline(subject),
        "figure": night_chart(night, night_series(night), page.facility.zone, simple=True),
    }


@layout.SESSION_CARDS.add("sleep/session_card.html", CARE_AND_RESIDENT, order=10)
def _nights_of(page: Page, session: Session) -> dict[str, Any] | None:
    nights = list(page.rows(Night).filter(sessions=session).order_by("evening"))
    return {"nights": nights} if nights else None
