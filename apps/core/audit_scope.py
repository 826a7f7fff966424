"""Collects whose data a request reached, for the audit log. The base views call this for every view."""

from collections.abc import Iterable
from typing import Any

from apps.core.access import Walled


def add_to_audit(request: Any, rows: Iterable[Walled]) -> None:
    found = {(row.facility_id, row.about_subject_id) for row in rows}
    audit_scope(request).update(found)


def audit_scope(request: Any) -> set[tuple[int, int | None]]:
    """Pairs of facility and subject; the subject is None for a row that is about nobody."""
    # The API's request wraps Django's, and middleware sees only Django's.
    pairs: set[tuple[int, int | None]] = vars(getattr(request, "_request", request)).setdefault(
        "audit_scope", set()
    )
    return pairs
