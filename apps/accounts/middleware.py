"""Decides whether a browser's login still holds. Pages and the API both take their user from here."""

import time
from typing import Any

from django.contrib.auth import get_user
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse
from django.utils.functional import SimpleLazyObject

from apps.accounts import idle, two_factor
from apps.accounts.models import User
from apps.core.middleware import Middleware


class _Verdict:
    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        # Taken before the body is read, so that a long upload does not time itself out.
        self._arrived_at = time.time()
        self.is_active = self.is_idle = False

    def user(self) -> User | AnonymousUser:
        request = self._request
        user = get_user(request)
        if not isinstance(user, User) or not two_factor.is_satisfied(request, user):
            return AnonymousUser()
        left_s = idle.seconds_left(request, user, self._arrived_at)
        is_spared = idle.view_says(request, "spares_idle")
        if left_s is not None and left_s <= 0 and not is_spared:
            # The session is kept, so that a ward board in another tab stays open.
            self.is_idle = True
            return AnonymousUser()
        self.is_active = not is_spared and not idle.is_automatic(request)
        idle.renew(request)
        return user


class LoginGuard(Middleware):
    """Treats a login that is idle, or lacks its second factor, as logged out."""

    def __call__(self, request: HttpRequest) -> HttpResponse:
        verdict = _Verdict(request)
        # Lazy, so that a device's request or a health check costs no query.
        lazy_user: Any = SimpleLazyObject(verdict.user)
        request.user = lazy_user
        response = self.get_response(request)
        if verdict.is_idle and idle.is_automatic(request):
            # No HX-Refresh: the ward board stays open when idle, and would reload without end.
            return HttpResponse(status=401)
        if verdict.is_active and request.session.session_key:
            idle.note_activity(request, response)
        return response
