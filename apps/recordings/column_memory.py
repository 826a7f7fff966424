"""Remembering a mapping of columns, and using it on the next file of its kind."""

from typing import TYPE_CHECKING, Any

from django.db.models import F, Q

from apps.core import sensing_settings
from apps.recordings.column_models import ColumnMapping
from apps.recordings.models import Session
from sensing.errors import MissingSettingError

if TYPE_CHECKING:
    from apps.recordings.column_tables import StoredTable


def can_remember(session: Session, table: "StoredTable") -> bool:
    """With no headers and no device, nothing tells one maker's four columns from another's."""
    return session.device_id is not None or table.has_headers


def remember(session: Session, table: "StoredTable", settings: dict[str, Any] | None) -> None:
    """With None, forget."""
    which: dict[str, Any] = {
        "facility_id": session.facility_id,
        "device_id": session.device_id,
        "signature": table.signature,
    }
    if settings and can_remember(session, table):
        ColumnMapping.objects.update_or_create(**which, defaults={"settings": settings})
    else:
        ColumnMapping.objects.filter(**which).delete()


def remembered_settings(session: Session) -> dict[str, Any] | None:
    given = session.stated_settings
    if not session.fingerprint or session.sensors or "columns" in given:
        return None
    mappings = ColumnMapping.objects.filter(
        Q(device=None) | Q(device=session.device), facility=session.facility
    )
    # The device's own come last, and so win.
    known = dict(mappings.order_by(F("device").asc(nulls_first=True)).values_list("signature", "settings"))
    if not known:
        return None
    # Imported here, so that loading the site does not load the readers.
    from apps.recordings.column_tables import tables_of, would_misread

    unaided = sensing_settings.parsed(given)
    with tables_of(session) as found:
        for table in found:
            if table.signature not in known or would_misread(known[table.signature]["columns"], table, found):
                continue
            # A file that can be read as it stands is: one odd file must not change how sound ones are read.
            if isinstance(table.fault(unaided), MissingSettingError):
                extra = {name: value for name, value in known[table.signature].items() if name not in given}
                # Kept with the session, so that a later change of mind leaves its results as they are.
                session.settings = {**session.settings, **extra}
                Session.objects.filter(pk=session.pk, claim=session.claim).update(settings=session.settings)
                return extra
    return None
