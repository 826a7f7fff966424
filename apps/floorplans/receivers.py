from datetime import datetime
from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from apps.core.clock import days_touched
from apps.floorplans import days, placing
from apps.floorplans.models import Revision, UsualStart
from apps.recordings.models import Session, Status
from apps.recordings.signals import collect_settings, results_changed
from apps.subjects.models import Sensing, Subject, consent_withdrawn


@receiver(collect_settings)
def _plan_and_start(session: Session, **_: Any) -> dict[str, Any] | None:
    return placing.settings_for(session)


@receiver(results_changed)
def _update_days(
    subject: Subject | None, start: datetime, end: datetime, session: Session | None, **_: Any
) -> None:
    if subject is None or (session and session.device and session.device.senses_a_room):
        return
    if session:
        placing.record(session)
    is_live = session is not None and session.status == Status.LIVE
    for day in days_touched(start, end, subject.facility.zone):
        # The worker that follows a stream must stay free for alerts.
        if not (is_live and subject.location_days.filter(day=day).update(stale=True)):
            days.rebuild(subject, day)


@receiver(consent_withdrawn)
def _forget_usual_start(subject: Subject, kinds: set[str], **_: Any) -> None:
    if Sensing.LOCATION in kinds:
        UsualStart.objects.filter(subject=subject).delete()


@receiver(post_delete, sender=Revision)
def _delete_picture(instance: Revision, **_: Any) -> None:
    if instance.key and not Revision.objects.filter(key=instance.key).exists():
        transaction.on_commit(partial(default_storage.delete, instance.key), robust=True)
