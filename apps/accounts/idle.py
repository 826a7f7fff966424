"""The idle time-out.

The time of the last activity travels in a cookie that is signed for this one login, so reading a page
writes nothing to the session. Without the cookie, the time of logging in counts, which is never later.
"""

import time
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase

from apps.accounts.models import User

_LOGGED_IN_AT, _RENEWED_AT = "logged_in_at", "renewed_at"
_RENEW_EVERY_S = 86_400


def view_says(request: HttpRequest, flag: str) -> bool:
    """Whether the view has a flag such as `is_background`, on its class or from `as_view`."""
    view: Any = request.resolver_match and request.resolver_match.func
    owner = getattr(view, "view_class", None) or getattr(view, "cls", None) or view
    return getattr(view, "view_initkwargs", {}).get(flag, getattr(owner, flag, False)) is True


def is_poll(request: HttpRequest) -> bool:
    return request.method in ("GET", "HEAD") and view_says(request, "is_background")


def is_automatic(request: HttpRequest) -> bool:
    """A poll or an htmx GET, which is no activity. idle.js reports a person's activity by itself."""
    return is_poll(request) or (request.method == "GET" and "HX-Request" in request.headers)


def _cookie() -> str:
    return f"{settings.SESSION_COOKIE_NAME}-active"


def note_login(request: HttpRequest) -> None:
    request.session[_LOGGED_IN_AT] = request.session[_RENEWED_AT] = time.time()


def note_activity(request: HttpRequest, response: HttpResponseBase) -> None:
    response.set_signed_cookie(
        _cookie(),
        str(time.time()),
        salt=request.session.session_key or "",
        max_age=settings.SESSION_COOKIE_AGE,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def renew(request: HttpRequest) -> None:
    """A session that is never saved expires after two weeks, and would take the ward board with it."""
    if time.time() - request.session.get(_RENEWED_AT, 0) > _RENEW_EVERY_S:
        request.session[_RENEWED_AT] = time.time()


def seconds_left(request: HttpRequest, user: User, now: float) -> float | None:
    """None if this user has no time-out."""
    if user.idle_limit_s is None:
        return None
    active_at = request.get_signed_cookie(_cookie(), "0", salt=request.session.session_key or "")
    logged_in_at: float = request.session.get(_LOGGED_IN_AT, 0)
    return max(float(active_at or 0), logged_in_at) + user.idle_limit_s - now
