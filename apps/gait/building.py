"""Keeps days and bouts in step with the stored results. Days are summed with no lock held."""

import uuid
from collections.abc import Callable, Hashable, Iterable
from datetime import date, timedelta
from typing import TypeVar

from django.db import models, transaction
from django.utils import timezone

from apps.core.queue import enqueue
from apps.gait.decline import update_decline
from apps.gait.models import Bout, GaitDay, StaleDay
from apps.gait.summing import sum_day
from apps.recordings.models import Session
from apps.subjects.models import Subject

TASK = "analysis.gait_days"
_OVERDUE = timedelta(minutes=2)
_Row = TypeVar("_Row", bound=models.Model)


@transaction.atomic
def mark(subject_id: int, days: Iterable[date]) -> None:
    """A new token turns away any build that is under way: it may have read the older results."""
    if Subject.lock(subject_id):
        StaleDay.objects.bulk_create(
            [StaleDay(subject_id=subject_id, day=day, token=uuid.uuid4()) for day in set(days)],
            update_conflicts=True,
            unique_fields=["subject", "day"],
            update_fields=["token"],
        )


def sweep() -> None:
    overdue = StaleDay.objects.filter(sent_at__lt=timezone.now() - _OVERDUE)
    for subject_id in set(overdue.values_list("subject_id", flat=True)):
        overdue.filter(subject_id=subject_id).update(sent_at=timezone.now())
        enqueue(TASK, subject_id)


def rebuild(subject_id: int) -> None:
    """Every marked day. One that is marked again meanwhile is left to whoever marked it."""
    marks = StaleDay.objects.filter(subject_id=subject_id).select_related("subject__facility")
    for stale in marks.order_by("-day"):
        _store(stale, *sum_day(stale.subject, stale.day))


@transaction.atomic
def _store(stale: StaleDay, days: list[GaitDay], bouts: list[Bout]) -> None:
    if (
        not Subject.lock(stale.subject_id)
        or not StaleDay.objects.filter(pk=stale.pk, token=stale.token).delete()[0]
    ):
        return
    # A session that has just been deleted marks its days again, but its bouts cannot be stored.
    alive = set(
        Session.objects.filter(pk__in={each.session_id for each in bouts}).values_list("pk", flat=True)
    )
    of_day = {"subject_id": stale.subject_id, "day": stale.day}
    replace_rows(
        Bout.objects.filter(**of_day),
        [each for each in bouts if each.session_id in alive],
        lambda bout: (bout.session_id, bout.start_s),
    )
    if replace_rows(GaitDay.objects.filter(**of_day), days, lambda row: row.method):
        update_decline(stale.subject)


def replace_rows(stored: "models.QuerySet[_Row]", fresh: list[_Row], key: Callable[[_Row], Hashable]) -> bool:
    """Writes only what differs, and rows keep their ids, so that links hold. True if anything changed."""
    names = [field.attname for field in stored.model._meta.concrete_fields]
    left = {key(row): row for row in stored}
    new, changed = [], []
    for row in fresh:
        if (old := left.pop(key(row), None)) is None:
            new.append(row)
            continue
        row.pk = old.pk
        if any(getattr(row, name) != getattr(old, name) for name in names):
            changed.append(row)
    if left:
        stored.filter(pk__in=[row.pk for row in left.values()]).delete()
    for row in changed:
        row.save(force_update=True)
    stored.bulk_create(new, batch_size=200)
    return bool(left or changed or new)
