"""Writing to the audit log."""

from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any

from django.db import transaction
from django.http import HttpRequest

from apps.accounts.models import User
from apps.core.middleware import client_address
from apps.privacy.models import AuditEntry, Channel, Mention

# Lets a signal's receiver tell who is acting. It is None in a worker and in the shell.
current_request: ContextVar[HttpRequest | None] = ContextVar("current_request", default=None)


def record(
    facility_id: int, action: str, what: str = "", *, subjects: Iterable[int] = (), **values: Any
) -> None:
    """Add an entry. During a request, it takes the place of the general one that the middleware writes."""
    request = current_request.get()
    known: dict[str, Any] = {"channel": Channel.SERVER}
    if request is not None:
        vars(request)["audited"] = True
        known = {
            "channel": Channel.API if request.path.startswith("/api/") else Channel.PAGE,
            "address": client_address(request),
            "actor_id": request.user.pk,
        }
    with transaction.atomic():
        entry = AuditEntry.objects.create(
            facility_id=facility_id, action=action, what=what[:120], **{**known, **values}
        )
        Mention.objects.bulk_create(Mention(entry=entry, subject_number=each) for each in sorted(subjects))


def record_for(user: User, action: str, what: str = "", **values: Any) -> None:
    """Add the entry to the log of every facility that the user belongs to."""
    for facility_id in user.memberships.values_list("facility_id", flat=True):
        record(facility_id, action, what, **values)
