"""Analysing a session again, and deleting one."""

from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.core.queue import enqueue
from apps.recordings.models import Session, Status
from apps.recordings.signals import results_changed

TASK = "analysis.session"


def requeue(session: Session, **changes: Any) -> None:
    """Save `changes` and analyse again. A worker that is at it now loses its claim, and stores nothing."""
    if session.raw_deleted_at:
        raise ValidationError("The original data has been deleted, so this cannot be analysed again.")
    fresh = {"status": Status.QUEUED, "claim": None, "attempts": 0, "progress": 0, "stage": "", "error": ""}
    rows = Session.objects.filter(pk=session.pk).exclude(status=Status.LIVE)
    if not rows.update(**changes, **fresh, touched_at=timezone.now()):
        raise ValidationError("This is still being recorded, and is analysed as it arrives.")
    session.refresh_from_db()
    enqueue(TASK, session.pk)


def announce(session: Session, start: datetime, end: datetime) -> None:
    results_changed.send(
        Session,
        facility=session.facility,
        subject=session.subject,
        room=session.room,
        start=start,
        end=end,
        session=session if session.pk else None,
    )


def delete(session: Session) -> None:
    """For a recording that was sent for the wrong resident. Its files and its part in the reports go too."""
    if session.status == Status.LIVE:
        raise ValidationError("This is still being recorded. Stop the device first.")
    session.delete()
    announce(session, session.started_at, session.ended_at)
