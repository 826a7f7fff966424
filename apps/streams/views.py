"""The card that says a session is live."""

from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone
from django_htmx.http import HttpResponseClientRefresh

from apps.core import health
from apps.core.pages import Page
from apps.recordings.display import in_reading_order
from apps.recordings.models import Session, Status
from apps.recordings.views import SessionPage
from apps.streams import schedule
from apps.streams.models import Part

TEMPLATE = "streams/live_card.html"


def live_card(page: Page, session: Session) -> dict[str, Any] | None:
    part = Part.objects.filter(session=session).first() if session.status == Status.LIVE else None
    if part is None:
        return None
    fresh = timedelta(seconds=schedule.FRESH_S)
    return {
        "session": session,
        "part": part,
        "drawn": part.settled_id,
        "is_silent": timezone.now() > part.quiet_at + fresh / 2,
        "is_catching_up": part.received_at > session.ended_at + 2 * fresh,
        "closes_at": schedule.closes_at(part),
        "missing": part.last_number - part.first_number + 1 - part.chunk_count,
        "worker_missing": not health.parts()["analysis"],
    }


class LiveCard(SessionPage):
    """The page reloads only for the first results and the end, so that a reader keeps their place."""

    is_background = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        values, drawn = live_card(self, self.object), request.GET.get("drawn", "")
        if values is None or (drawn == "0" and values["drawn"]):
            return HttpResponseClientRefresh()
        newer = in_reading_order(self.object) if drawn != str(values["drawn"]) else []
        return self.render(TEMPLATE, **values | {"drawn": drawn if drawn.isdecimal() else "", "newer": newer})
