from datetime import datetime
from typing import Any

from django.db.models.signals import post_save
from django.dispatch import receiver

from apps.alerts.models import Alert
from apps.core.clock import days_touched
from apps.core.queue import enqueue
from apps.gait import building, calibration, falls
from apps.gait.models import Bout, Setup
from apps.recordings.models import Result, Session, Status
from apps.recordings.pipeline import settings_for
from apps.recordings.signals import collect_settings, results_changed
from apps.subjects.models import Room, Subject


@receiver(results_changed)
def _follow_results(
    subject: Subject | None,
    room: Room | None,
    start: datetime,
    end: datetime,
    session: Session | None,
    **_: Any,
) -> None:
    if session:
        falls.store_falls(session.pk)
    falls.count_once(subject.pk if subject else None, room.pk if room else None, start, end)
    if session and not _follow_session(session):
        return
    is_live = session is not None and session.status == Status.LIVE
    # Where its bouts were, too: it may have been given another date, or another resident.
    was = Bout.objects.filter(session=session) if session and not is_live else Bout.objects.none()
    days = set(was.order_by().values_list("subject_id", "day").distinct())
    if subject:
        days |= {(subject.pk, day) for day in days_touched(start, end, subject.facility.zone)}
    for subject_id in sorted({each for each, _ in days}):
        building.mark(subject_id, [day for each, day in days if each == subject_id])
        if is_live:
            # The worker that follows a stream must stay free for alerts.
            enqueue(building.TASK, subject_id)
        else:
            building.rebuild(subject_id)


def _follow_session(session: Session) -> bool:
    """False if it has nothing to do with walking, and never had."""
    result = Result.objects.filter(session=session, analysis="gait").first()
    if result is None and not Setup.objects.filter(session=session).exists():
        return False
    settings = settings_for(session)
    if result:
        calibration.note_setup(result, settings)
    calibration.learn(session, result, settings)
    return True


@receiver(collect_settings)
def _calibrate(session: Session, **_: Any) -> dict[str, Any]:
    return calibration.settings_from_calibration(session)


@receiver(post_save, sender=Alert)
def _follow_verdict(instance: Alert, **_: Any) -> None:
    falls.take_outcome(instance)
