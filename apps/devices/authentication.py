from typing import cast

from django.contrib.auth.models import AnonymousUser
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.views import APIView

from apps.accounts.authentication import BearerScheme
from apps.core import rows, tokens
from apps.devices.models import Device


def device_for(secret: str | None) -> Device | None:
    return rows.first(Device, "token_digest", tokens.digest(secret)) if secret else None


class DeviceTokenAuthentication(BaseAuthentication):
    """Lets in devices alone, as `request.auth`. A device is no user, so it can read nobody's data."""

    def authenticate(self, request: Request) -> tuple[AnonymousUser, Device]:
        device = device_for(tokens.bearer_token(request))
        if device is None:
            raise AuthenticationFailed("This needs a device's token. It may have been rotated or revoked.")
        return AnonymousUser(), device

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class DeviceRoute(APIView):
    authentication_classes = [DeviceTokenAuthentication]
    permission_classes = []

    @property
    def device(self) -> Device:
        return cast(Device, self.request.auth)


class _Scheme(BearerScheme):  # type: ignore[no-untyped-call]
    target_class = DeviceTokenAuthentication
    name = "deviceToken"
