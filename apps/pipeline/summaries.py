"""Keeps nights, days of gait and days of location in step with the stored results.

A summary is marked stale in the transaction that changes its results. It is then computed with no lock held,
and saved only if it was not marked again meanwhile. The sweep finds every mark that is left.
"""

import logging
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo

from django.db import Error as DatabaseError
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string

from apps.core import queue
from apps.core.clock import days_touched, nights_touched
from apps.pipeline import attempts, declines
from apps.pipeline.models import StaleSummary
from apps.recordings.models import Session, Status
from apps.subjects.models import Subject
from sensing.analyses import ANALYSES

TASK = "analysis.summaries"
_SWEPT_AFTER = timedelta(minutes=3)
# One that has used up its attempts is still tried this often, in case an upgrade has mended the fault.
_GIVEN_UP_FOR = timedelta(hours=6)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    """`compute(subject, day)` only reads, and returns a function that saves. It is imported on use, so that
    a process that only serves pages does not load SciPy.

    `built_from` gives the resident and day of the stored summaries that a session went into.
    """

    days: Callable[[datetime, datetime, tzinfo], list[date]]
    compute: str
    built_from: Callable[[Session], Iterable[tuple[int, date]]] = lambda session: ()


SUMMARIES = {
    "night": Summary(
        nights_touched,
        "apps.sleep.nights.compute",
        lambda session: session.nights.values_list("subject_id", "evening"),
    ),
    "gait": Summary(
        days_touched,
        "apps.gait.days.compute",
        lambda session: session.bouts.order_by().values_list("subject_id", "day").distinct(),
    ),
    "location": Summary(days_touched, "apps.floorplans.days.compute"),
}


def mark(session: Session, start: datetime, end: datetime) -> set[int]:
    """Mark what the session's results between two times go into. Returns the residents concerned."""
    fed = {ANALYSES[name].summary for name in session.results.values_list("analysis", flat=True)}
    stale: set[tuple[int, str, date]] = set()
    for kind in fed & SUMMARIES.keys():
        summary = SUMMARIES[kind]
        if session.subject_id:
            stale |= {
                (session.subject_id, kind, day) for day in summary.days(start, end, session.facility.zone)
            }
        if session.status != Status.LIVE:
            stale |= {(subject_id, kind, day) for subject_id, day in summary.built_from(session)}
    fresh = {"token": uuid.uuid4(), "due_at": timezone.now() + _SWEPT_AFTER}
    StaleSummary.objects.bulk_create(
        [StaleSummary(subject_id=pk, kind=kind, day=day, **fresh) for pk, kind, day in sorted(stale)],
        update_conflicts=True,
        unique_fields=["subject", "kind", "day"],
        update_fields=["token", "attempts"],
    )
    return {subject_id for subject_id, _, _ in stale} | (
        {session.subject_id} if session.subject_id else set()
    )


def enqueue(subject_id: int) -> None:
    queue.enqueue(TASK, subject_id)


def sweep() -> None:
    due = _worth_trying().filter(due_at__lte=timezone.now()).order_by("due_at")
    queue.enqueue_missing(TASK, due.values_list("subject_id", flat=True))


def rebuild(subject_id: int) -> None:
    """All of a resident's stale summaries. Never raises: one that fails stays marked, and stops no other."""
    with suppress(DatabaseError):
        marks = _worth_trying().filter(subject_id=subject_id).select_related("subject__facility")
        # Those that have failed go last, in case they kill the worker.
        for stale in marks.order_by("attempts", "-day"):
            _rebuild(stale)
        queue.enqueue(declines.TASK, subject_id)


def _worth_trying() -> QuerySet[StaleSummary]:
    rested = Q(due_at__lte=timezone.now() - _GIVEN_UP_FOR)
    return StaleSummary.objects.filter(Q(attempts__lt=attempts.MAX_ATTEMPTS) | rested)


def _rebuild(stale: StaleSummary) -> None:
    unchanged = StaleSummary.objects.filter(pk=stale.pk, token=stale.token)
    if not unchanged.update(attempts=F("attempts") + 1, due_at=timezone.now() + _SWEPT_AFTER):
        return
    try:
        save = import_string(SUMMARIES[stale.kind].compute)(stale.subject, stale.day)
        with transaction.atomic():
            if Subject.lock(stale.subject_id) and unchanged.delete()[0]:
                save()
    except Exception as error:
        _log.exception("The %s summary of resident %d for %s failed", stale.kind, stale.subject_id, stale.day)
        if attempts.is_transient(error):
            unchanged.update(attempts=stale.attempts)
