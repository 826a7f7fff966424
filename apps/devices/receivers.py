from typing import Any

from django.dispatch import receiver

from apps.devices import history, placement
from apps.recordings.live import Observation, observed


@receiver(observed)
def _note_signal(observation: Observation, **_: Any) -> None:
    if observation.new_samples:
        history.note_data(observation)
        placement.measure(observation)
