"""What applies to every request."""

import ipaddress
import logging
from collections.abc import Callable

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse

from apps.core import disk
from apps.core.errors import error_response
from apps.core.storage import is_disk_full

_log = logging.getLogger(__name__)

# Plotly makes empty style elements and fills them through the CSS object model; this hash is that of "".
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self' data: blob:; "
    "connect-src 'self'; media-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_DISK_IS_FULL = "The server's disk is full, so this was not stored. Try again later."


class Middleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response


class ProtectiveHeaders(Middleware):
    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        # Ward computers are shared: the back button must show nothing after a logout.
        response.headers.setdefault("Cache-Control", "no-store")
        return response


class RequestGuard(Middleware):
    """Refuses what cannot be stored whole, and tells a sender when to try again."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        length = request.META.get("CONTENT_LENGTH") or ""
        if "HTTP_TRANSFER_ENCODING" in request.META and not length:
            # Django would read such a body as empty.
            return error_response(
                request, 411, "Length required", "Send the body with a Content-Length header."
            )
        if length.isdecimal() and int(length) > settings.MAX_UPLOAD_BYTES:
            detail = f"An upload may hold {settings.MAX_UPLOAD_BYTES // 2**30} GB at most."
            return error_response(request, 413, "Too large", detail)
        # Django would write the files to the disk before any view could refuse them.
        is_large_form = (
            request.content_type == "multipart/form-data" and length.isdecimal() and int(length) > 2**20
        )
        if is_large_form and (disk.is_full() or int(length) > disk.spare_bytes()):
            return _try_later(request, 507, _DISK_IS_FULL)
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return error_response(request, 400, "That did not work", "The address holds a null character.")
        return self.get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if is_disk_full(error):
            if not isinstance(error, disk.NoRoomError):
                disk.note_full()
            status, detail = 507, _DISK_IS_FULL
        elif isinstance(error, OperationalError) and disk.is_full():
            status, detail = 507, _DISK_IS_FULL
        elif isinstance(error, OperationalError | InterfaceError):
            status, detail = 503, "The database is away or full, so this was not stored. Try again shortly."
        else:
            return None
        _log.error("%s", detail, exc_info=error)
        return _try_later(request, status, detail)


def _try_later(request: HttpRequest, status: int, detail: str) -> HttpResponse:
    response = error_response(request, status, "Wardwave cannot do this now", detail)
    response["Retry-After"] = "5"
    return response


def client_address(request: HttpRequest) -> str | None:
    """Only the last forwarded address is believed: the operator's own proxy wrote that one."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.BEHIND_TLS_PROXY else ""
    try:
        return str(ipaddress.ip_address(forwarded.rpartition(",")[2].strip() or request.META["REMOTE_ADDR"]))
    except (KeyError, ValueError):
        return None
