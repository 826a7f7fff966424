"""The card that says a session is live."""

from datetime import timedelta
from typing import Any

from django.utils import timezone

from apps.core import health
from apps.core.pages import Page
from apps.recordings.models import Session, Status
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
