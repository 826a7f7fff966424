"""Sending notices, and checking for silent devices and declines."""

import time

from django.utils import timezone

from apps.alerts import handling, notices, silence
from apps.pipeline import declines
from apps.subjects.models import Subject
from workers.app import task

# After a restart, gateways get this long to call in before the server's own absence is blamed on them.
_CALL_IN_S = 60
_started_s = time.monotonic()


@task("chores.send_notice")
def send_notice(notice_id: int) -> None:
    notices.send(notice_id)


@task("chores.sweep_notices", every_s=5)
def sweep_notices() -> None:
    handling.end_snoozes(timezone.now())
    notices.sweep(timezone.now())


@task("chores.sweep_silence", every_s=5)
def sweep_silence() -> None:
    silence.sweep(timezone.now(), raises=time.monotonic() - _started_s >= _CALL_IN_S)


@task(declines.TASK)
def check_decline(subject_id: int) -> None:
    declines.check(subject_id, timezone.now())


@task("chores.sweep_declines", every_s=3600, limit_s=1800)
def sweep_declines() -> None:
    # One at a time, so that the other threads stay free for notices.
    for pk in list(Subject.objects.filter(discharged_at=None).values_list("pk", flat=True)):
        declines.check(pk, timezone.now())
