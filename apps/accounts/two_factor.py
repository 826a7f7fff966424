"""The second factor: an authenticator app's codes (RFC 6238), and recovery codes that work once each."""

import base64
import math
import re
from typing import Any

import segno
from django.core.exceptions import ValidationError
from django.db import transaction
from django.http import HttpRequest
from django.utils import timezone
from django.utils.crypto import get_random_string
from django_otp import DEVICE_ID_SESSION_KEY
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice
from django_otp.util import random_hex

from apps.accounts.models import User
from apps.accounts.signals import code_refused, login_changed
from apps.core import tokens

_RECOVERY_CODES = 10
# Without the characters that look alike on paper.
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
_NEW_KEY = "new_authenticator"
_APP_CODE = re.compile(r"[0-9]{6}")
_WRONG = "That code is not right, or has been used. Try the next one that the app shows."


def _device_id(user: User) -> str | None:
    device = TOTPDevice.objects.filter(user=user, confirmed=True).first()
    return str(device.persistent_id) if device else None


def is_on(user: User) -> bool:
    return _device_id(user) is not None


def users_with_it() -> Any:
    return TOTPDevice.objects.filter(confirmed=True).values("user_id")


def is_satisfied(request: HttpRequest, user: User) -> bool:
    """True if this login was made with the user's current second factor, or if they need none."""
    device = _device_id(user)
    return request.session.get(DEVICE_ID_SESSION_KEY) == device and bool(device or not user.needs_two_factor)


def mark_shown(request: HttpRequest, user: User) -> None:
    request.session[DEVICE_ID_SESSION_KEY] = _device_id(user)


def _new_key(request: HttpRequest, user: User) -> str:
    """It stays in this browser's session until confirmed, so that nobody else is ever shown the same one."""
    if request.session.get(_NEW_KEY, [None])[0] != user.pk:
        request.session[_NEW_KEY] = [user.pk, random_hex(20)]
    return str(request.session[_NEW_KEY][1])


def offer(request: HttpRequest, user: User) -> dict[str, str]:
    """What a page shows to put the key into an app."""
    device = TOTPDevice(user=user, key=_new_key(request, user))
    letters = base64.b32encode(device.bin_key).decode()
    return {
        "qr_code": segno.make(device.config_url, error="m").svg_data_uri(scale=5, light="white"),
        "key": " ".join(re.findall("....", letters)),
    }


def _plain(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()


@transaction.atomic
def turn_on(request: HttpRequest, user: User, code: str) -> list[str]:
    """Confirm the offered key with one of its codes, and give the recovery codes."""
    User.objects.select_for_update().get(pk=user.pk)
    if is_on(user):
        raise ValidationError("Two-factor login is already set up for this account.")
    key, code = _new_key(request, user), _plain(code)
    totp = TOTP(bytes.fromhex(key))
    if not (_APP_CODE.fullmatch(code) and totp.verify(int(code), tolerance=1)):
        raise ValidationError("That code is not right. Check that the phone's clock is set automatically.")
    TOTPDevice.objects.create(user=user, name="app", key=key, last_t=totp.t())
    del request.session[_NEW_KEY]
    login_changed.send(User, user=user, what="turned two-factor login on")
    return new_recovery_codes(user)


def _stored_form(code: str) -> str:
    return tokens.digest(_plain(code))[:16]


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="recovery codes")
    codes = ["-".join(get_random_string(4, _ALPHABET) for _ in range(3)) for _ in range(_RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=_stored_form(code)) for code in codes)
    return codes


def recovery_codes_left(user: User) -> int:
    return int(StaticToken.objects.filter(device__user=user).count())


def check(user: User, code: str) -> None:
    """Use up a code of either kind, or raise ValidationError. Each wrong one doubles the wait for the next.

    Call it outside any transaction that the error would undo: the failure must stay counted.
    """
    code = _plain(code)
    model, token = (TOTPDevice, code) if _APP_CODE.fullmatch(code) else (StaticDevice, _stored_form(code))
    with transaction.atomic():
        device = model.objects.select_for_update().filter(user=user, confirmed=True).first()
        allowed, why = device.verify_is_allowed() if device else (True, {})
        if device and allowed and device.verify_token(token):
            return
    if not allowed:
        wait_s = max(1, math.ceil((why["locked_until"] - timezone.now()).total_seconds()))
        wait = f"{wait_s} s" if wait_s < 120 else f"{math.ceil(wait_s / 60)} minutes"
        raise ValidationError(f"Too many wrong codes. Wait {wait}, then try again.")
    code_refused.send(User, user=user)
    raise ValidationError(_WRONG)


@transaction.atomic
def turn_off(user: User) -> None:
    """Every login that was made with the second factor ends with it."""
    StaticDevice.objects.filter(user=user).delete()
    if TOTPDevice.objects.filter(user=user).delete()[0]:
        login_changed.send(User, user=user, what="turned two-factor login off")
