from typing import Any

from django.dispatch import receiver

from apps.subjects.models import Subject, discharged


@receiver(discharged)
def _take_devices_back(subject: Subject, **_: Any) -> None:
    subject.assignments.filter(end=None).update(end=subject.discharged_at)
