from datetime import datetime
from typing import Any

from django.db.models import Q
from django.dispatch import receiver
from django.utils import timezone

from apps.accounts.models import Facility
from apps.alerts import events, handling, watching
from apps.alerts.kinds import DECLINES, Kind
from apps.alerts.models import Alert, Watch
from apps.core.queue import enqueue
from apps.recordings.live import Observation, observed
from apps.recordings.models import Session, Status
from apps.recordings.signals import results_changed
from apps.subjects.models import Sensing, Subject, consent_withdrawn, discharged


@receiver(observed)
def _apply_rules(observation: Observation, **_: Any) -> None:
    watching.observe(observation, timezone.now())


@receiver(results_changed)
def _read_results(
    facility: Facility,
    subject: Subject | None,
    start: datetime,
    end: datetime,
    session: Session | None,
    **_: Any,
) -> None:
    if session and session.status == Status.LIVE:
        return
    if session:
        events.report_session(session, timezone.now())
    else:
        events.withdraw(facility.pk, subject.pk if subject else None, (start, end), timezone.now())
    if subject:
        enqueue("chores.check_decline", subject.pk)


@receiver(discharged)
def _stop_watching(subject: Subject, **_: Any) -> None:
    now = timezone.now()
    handling.close(subject.alerts.all(), "the resident was discharged", now)
    # A shared room's alerts stay for whoever still lives there, but its tile may have shown the one who left.
    room_id = subject.stays.values_list("room_id", flat=True).first()
    for watch in Watch.objects.filter(Q(subject=subject) | Q(subject=None, room_id=room_id or 0)):
        watching.forget(watch, now)


@receiver(consent_withdrawn)
def _stop_sensing(subject: Subject, kinds: set[str], **_: Any) -> None:
    now = timezone.now()
    theirs = Q(subject=subject) | Q(subject=None, room_id=subject.room_id or 0)
    sensed = Q(sensor__in=kinds)
    if Sensing.LOCATION in kinds:
        sensed |= Q(kind=Kind.ZONE)
    if not subject.consents.filter(withdrawn_at=None).exclude(kind=Sensing.LOCATION).exists():
        sensed |= Q(kind__in=DECLINES)
    handling.close(Alert.objects.filter(theirs, sensed), "consent was withdrawn", now)
    for watch in Watch.objects.filter(theirs, device__sensor__in=kinds):
        watching.forget(watch, now)
