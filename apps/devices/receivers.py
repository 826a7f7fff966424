from typing import Any

from django.dispatch import receiver

from apps.devices import history, placement
from apps.recordings.live import Observation, observed
from apps.subjects.models import Subject, discharged


@receiver(discharged)
def _take_devices_back(subject: Subject, **_: Any) -> None:
    subject.assignments.filter(end=None).update(end=subject.discharged_at)


@receiver(observed)
def _note_signal(observation: Observation, **_: Any) -> None:
    if observation.new_samples:
        history.note_data(observation)
        placement.measure(observation)
