from typing import Any

from apps.core import layout
from apps.core.access import CARE_AND_RESIDENT
from apps.core.pages import Page
from apps.presentation import presenter
from apps.recordings.models import Result, Session


@layout.SESSION_CARDS.add("reports/session_card.html", CARE_AND_RESIDENT, order=90)
def _series_of(page: Page, session: Session) -> dict[str, Any] | None:
    found = list(page.rows(Result).filter(session=session).values_list("pk", "analysis"))
    return {"series": [(pk, presenter(analysis).TITLE) for pk, analysis in found]} if found else None
