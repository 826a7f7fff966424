from datetime import timedelta
from typing import Any

from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from apps.accounts.models import PersonalToken, User
from apps.core import tokens

# Noting every use would make every read a write.
_NOTE_USE_EVERY = timedelta(minutes=5)


class PersonalTokenAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, PersonalToken] | None:
        secret = tokens.bearer_token(request)
        if secret is None:
            return None
        token = PersonalToken.objects.select_related("user").filter(digest=tokens.digest(secret)).first()
        if token is None or token.expired or not token.user.is_active:
            raise AuthenticationFailed("This is not a personal token, or it has expired or been revoked.")
        now = timezone.now()
        if token.last_used_at is None or now - token.last_used_at > _NOTE_USE_EVERY:
            PersonalToken.objects.filter(pk=token.pk).update(last_used_at=now)
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class: Any = PersonalTokenAuthentication
    name = "personalToken"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
