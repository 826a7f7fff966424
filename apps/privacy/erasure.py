"""Erasing a resident: confirmed in one short transaction, then carried out in many, to hold up nobody."""

import time
from contextlib import suppress

from axes.models import AccessAttempt, AccessFailureLog, AccessLog
from django.core.exceptions import ValidationError
from django.db import OperationalError, connection, transaction

from apps.accounts import two_factor
from apps.accounts.models import User
from apps.core.access import Role
from apps.core.queue import enqueue
from apps.pipeline import residents
from apps.privacy import audit
from apps.privacy.models import Action, Erasure
from apps.streams.ownership import note_erasure
from apps.streams.raw import delete_raw
from apps.subjects.models import Subject
from apps.subjects.names import name_key

TASK = "chores.erase_residents"
_WHILE_THEY_WAIT_S = 5


def check_confirmation(subject: Subject, typed: str) -> None:
    if name_key(typed) != name_key(subject.name):
        raise ValidationError("That is not this resident's name, so nothing was erased.")


def erase(subject: Subject) -> bool:
    """True if all is gone. Otherwise a worker finishes it, even after a crash."""
    with transaction.atomic():
        # Nothing new may arrive meanwhile.
        residents.discharge(subject)
        residents.change_consent(subject, [], by=None)
        subject.shares.all().delete()
        if Erasure.objects.get_or_create(subject=subject)[1]:
            audit.record(subject.facility_id, Action.ERASED, "all of their data", subjects=[subject.pk])
    if _carry_out(subject, time.monotonic() + _WHILE_THEY_WAIT_S):
        return True
    enqueue(TASK)
    return False


def sweep(budget_s: float = 45) -> None:
    until = time.monotonic() + budget_s
    for subject in Subject.objects.filter(erasure__isnull=False).order_by("erasure__asked_at"):
        _carry_out(subject, until)


def _carry_out(subject: Subject, until: float) -> bool:
    while session := subject.sessions.first():
        if time.monotonic() > until:
            return False
        delete_raw(session)
        session.delete()
    with transaction.atomic():
        if locked := Subject.objects.select_for_update().filter(pk=subject.pk).first():
            account = locked.account
            note_erasure(locked)
            locked.delete()
            if account:
                _erase_login(account, subject.facility_id)
    _empty_write_ahead_log()
    return True


def _erase_login(user: User, facility_id: int) -> None:
    """Their login names them too. Its row stays, nameless, because the audit log points at it."""
    if not user.resident_records.filter(facility_id=facility_id).exists():
        user.memberships.filter(facility_id=facility_id, role=Role.RESIDENT).delete()
    if user.memberships.exists():
        return
    for model in (AccessAttempt, AccessFailureLog, AccessLog):
        model.objects.filter(username=user.username).delete()
    user.tokens.all().delete()
    two_factor.turn_off(user)
    user.username, user.is_active = f"Erased login {user.pk}", False
    user.first_name = user.last_name = user.email = ""
    user.set_unusable_password()
    user.save()


def _empty_write_ahead_log() -> None:
    """SQLite's log holds earlier copies of pages until they are written over."""
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    with connection.cursor() as cursor:
        (usual_ms,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        # Writers wait while this waits for a long reader, such as a backup.
        cursor.execute("PRAGMA busy_timeout=1000")
        with suppress(OperationalError):
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        cursor.execute(f"PRAGMA busy_timeout={usual_ms}")
