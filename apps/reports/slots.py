from typing import Any

from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF, READERS
from apps.core.layout import NAVIGATION, RESIDENT_TABS, SESSION_CARDS, Card, Link
from apps.core.pages import Page
from apps.presentation import presenter
from apps.recordings.models import Result, Session


def _series_of(page: Page, session: Session) -> dict[str, Any] | None:
    found = list(page.rows(Result).filter(session=session).values_list("pk", "analysis"))
    return {"series": [(pk, presenter(analysis).TITLE) for pk, analysis in found]} if found else None


NAVIGATION.add(Link(label="Handover", url_name="handover", icon="report", roles=CARE_STAFF, order=40))
RESIDENT_TABS.add(Link(label="Report", url_name="report", roles=READERS, order=60))
SESSION_CARDS.add(
    Card(template="reports/session_card.html", context=_series_of, roles=CARE_AND_RESIDENT, order=90)
)
