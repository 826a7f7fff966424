"""Finds work that is stored but that the queue has lost, or whose worker died."""

from datetime import timedelta

from django.utils import timezone

from apps.core.queue import enqueue, waiting
from apps.recordings.lease import LAPSES_AFTER
from apps.recordings.lifecycle import TASK
from apps.recordings.models import Session, Status

MAX_ATTEMPTS = 3
_QUEUED_FOR = timedelta(seconds=5)
# Live streams can keep a dozen tasks in the queue for ever, so a lost upload cannot wait for it to empty.
_FILLS_TO = 30


def sweep() -> None:
    now = timezone.now()
    abandoned = Session.objects.filter(status=Status.RUNNING, touched_at__lt=now - LAPSES_AFTER)
    if abandoned.exists():
        abandoned.filter(attempts__gte=MAX_ATTEMPTS).update(
            status=Status.FAILED,
            claim=None,
            stage="",
            error=f"The worker stopped {MAX_ATTEMPTS} times while analysing this recording, "
            "perhaps for lack of memory. The recording is kept, and you can analyse it again.",
        )
        abandoned.update(status=Status.QUEUED, claim=None, stage="", progress=0)
    if (queued := waiting("analysis")) is not None and queued < _FILLS_TO:
        forgotten = Session.objects.filter(status=Status.QUEUED, touched_at__lt=now - _QUEUED_FOR)
        for pk in forgotten.order_by("attempts", "pk").values_list("pk", flat=True)[: _FILLS_TO - queued]:
            enqueue(TASK, pk)
