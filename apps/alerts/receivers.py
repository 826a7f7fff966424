from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from apps.alerts import live_rules
from apps.recordings.live import Observation, observed


@receiver(observed)
def _apply_rules(observation: Observation, **_: Any) -> None:
    live_rules.observe(observation, timezone.now())
