"""Keeps nights and days in step with the stored results: mark, work out with no lock held, then store."""

import uuid
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial

from django.db import transaction
from django.utils import timezone

from apps.core.clock import days_between, night_bounds, night_of
from apps.core.queue import enqueue
from apps.recordings import blocks
from apps.recordings.models import Session
from apps.sleep import activity, trained
from apps.sleep.epochs import epoch_table
from apps.sleep.gather import Gathered, gather
from apps.sleep.models import Night, NightDetail, StaleNight, TrainedModel
from apps.sleep.summing import Summed, sum_up
from apps.subjects.models import Subject
from sensing.result import jsonable
from sensing.sleep import relative, smars
from sensing.sleep.model import RemModel
from sensing.sleep.signals import Signals, Stages

TASK = "analysis.night"
_RETRY_AFTER = timedelta(minutes=2)
_TRIES = 3
_BATCH = 200


def evenings_between(subject: Subject, start: datetime, end: datetime) -> list[date]:
    zone = subject.facility.zone
    return days_between(night_of(start, zone), night_of(end, zone))


@transaction.atomic
def mark(subject_id: int, evening: date) -> bool:
    """Note that this night is out of date. False if it was already waiting."""
    if not Subject.lock(subject_id):
        return False
    token = {"token": uuid.uuid4()}
    return StaleNight.objects.update_or_create(
        subject_id=subject_id,
        evening=evening,
        defaults=token,
        create_defaults={**token, "due_at": timezone.now() + _RETRY_AFTER},
    )[1]


def send(subject_id: int, evening: date) -> None:
    enqueue(TASK, subject_id, evening.isoformat())


def sweep() -> None:
    """Send again the rebuilds that the queue lost, or whose worker died."""
    now = timezone.now()
    overdue = list(StaleNight.objects.filter(due_at__lte=now).order_by("due_at")[:_BATCH])
    if overdue:
        StaleNight.objects.filter(pk__in=[each.pk for each in overdue]).update(due_at=now + _RETRY_AFTER)
    for each in overdue:
        send(each.subject_id, each.evening)


def rebuild(subject_id: int, evening: date) -> None:
    """Does nothing unless the night is marked. If results change meanwhile, it starts again."""
    marks = StaleNight.objects.filter(subject_id=subject_id, evening=evening).select_related(
        "subject__facility"
    )
    for _ in range(_TRIES):
        stale = marks.first()
        if stale is None or _build(stale):
            return


def _build(stale: StaleNight) -> bool:
    subject, evening, zone = stale.subject, stale.evening, stale.subject.facility.zone
    noon, next_noon = night_bounds(evening, zone)
    earlier = NightDetail.objects.filter(night__subject=subject, night__evening=evening)
    found = gather(subject.pk, noon, next_noon, earlier.values_list("known_pauses", flat=True).first())
    model = trained.in_use(subject.facility_id)
    summed = sum_up(found.signals, evening, zone, _stager(model))
    simulated = any(each.simulated for each in found.sessions)
    hours = activity.by_hour(found.signals, summed.stages, noon, zone, simulated)
    series = blocks.pack_series(epoch_table(summed.stages, found.signals.cleaned())) if summed.values else b""
    with transaction.atomic():
        Subject.lock(subject.pk)
        if not StaleNight.objects.filter(pk=stale.pk, token=stale.token).delete()[0]:
            return False
        activity.store(subject, evening, hours)
        _store_night(stale, found, summed, series, model)
    return True


def _stager(model: TrainedModel | None) -> Callable[[Signals], Stages]:
    return partial(smars.stage, model=RemModel.load(trained.local_file(model))) if model else relative.stage


def _store_night(
    stale: StaleNight, found: Gathered, summed: Summed, series: bytes, model: TrainedModel | None
) -> None:
    if summed.values is None:
        Night.objects.filter(subject=stale.subject, evening=stale.evening).delete()
        return
    provenance = {
        "facility_id": stale.subject.facility_id,
        "simulated": any(each.simulated for each in found.sessions),
        "method": "smars" if model else "relative",
        "model_number": model and model.number,
        "evidence": "simulation" if any("csi" in each.sensors for each in found.sessions) else "recordings",
        "built_at": timezone.now(),
    }
    night, _ = Night.objects.update_or_create(
        subject=stale.subject, evening=stale.evening, defaults={**summed.values, **provenance}
    )
    detail = {
        "format_version": blocks.FORMAT_VERSION,
        "series": series,
        "events": jsonable(summed.events),
        "known_pauses": found.known_pauses,
    }
    NightDetail.objects.update_or_create(night=night, defaults=detail)
    # One of them may just have been deleted; its own announcement follows.
    night.sessions.set(Session.objects.filter(pk__in=[each.pk for each in found.sessions]))
