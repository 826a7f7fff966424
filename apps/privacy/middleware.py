"""Turns what a request reached into audit entries, so that no view can forget."""

import logging
from typing import Any

from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse

from apps.accounts import idle
from apps.core.audit_scope import audit_scope
from apps.core.errors import error_response
from apps.core.middleware import Middleware
from apps.privacy import audit
from apps.privacy.models import Action

_log = logging.getLogger(__name__)


class AuditTrail(Middleware):
    """A view with `changes_nothing` takes posts that store nothing, such as a preview."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        marker = audit.current_request.set(request)
        action = None
        try:
            response = self.get_response(request)
            try:
                if action := _action(request, response):
                    _write(request, action)
            except (DatabaseError, InterfaceError):
                _log.exception("The audit log could not be written")
                # A full disk must not hide an alert from a nurse, but nothing leaves the site unrecorded.
                if action == Action.EXPORTED:
                    detail = "The audit log cannot be written, so nothing can be exported. Try again later."
                    return error_response(request, 503, "Wardwave cannot do this now", detail)
            return response
        finally:
            audit.current_request.reset(marker)


def _action(request: HttpRequest, response: HttpResponse) -> Action | None:
    status = response.status_code
    if not request.resolver_match or idle.is_poll(request) or status >= 500:
        return None
    if status < 300 and response.get("Content-Disposition", "").startswith("attachment"):
        return Action.EXPORTED
    if "audited" in vars(request):
        return None
    reading = request.method in ("GET", "HEAD", "OPTIONS") or idle.view_says(request, "changes_nothing")
    if status < 400 and not reading:
        return Action.CHANGED
    if not audit_scope(request):
        return None
    # A form that is sent back with its errors shows the data again.
    return Action.REFUSED if status == 403 else Action.VIEWED if status < 300 or status == 400 else None


def _write(request: HttpRequest, action: Action) -> None:
    user: Any = request.user
    if not user.is_authenticated or request.resolver_match is None:
        return
    by_facility: dict[int, set[int]] = {}
    for facility_id, subject_id in audit_scope(request):
        by_facility.setdefault(facility_id, set()).update([subject_id] if subject_id else [])
    if not by_facility and user.facilities:
        chosen = request.session.get("facility", 0)
        by_facility[chosen if chosen in user.facilities else next(iter(user.facilities))] = set()
    pk = str(request.resolver_match.kwargs.get("pk", ""))
    row_id = int(pk) if pk.isdecimal() and len(pk) <= 18 else None
    for facility_id, subjects in by_facility.items():
        audit.record(facility_id, action, request.resolver_match.view_name, subjects=subjects, row_id=row_id)
