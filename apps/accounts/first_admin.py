"""The first account. There is no default password: whoever can read the server's output can make it."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac

from apps.accounts.models import Facility, Membership, User
from apps.core.access import Role


def _code() -> str:
    return salted_hmac("first-admin", "setup", algorithm="sha256").hexdigest()[:32]


def setup_path() -> str | None:
    return None if User.objects.exists() else reverse("setup", args=[_code()])


def opens_setup(code: str) -> bool:
    return constant_time_compare(code, _code()) and not User.objects.exists()


@transaction.atomic
def create_admin(username: str, facility_name: str, time_zone: str | None) -> User:
    """An admin with no password yet, of the facility with this name, which is made if it is new."""
    matches = list(Facility.objects.filter(name=facility_name))
    if len(matches) > 1:
        raise ValidationError(f"Several facilities are called '{facility_name}'; rename one first.")
    if not matches and not time_zone:
        raise ValidationError("A new facility needs --time-zone, such as Europe/London.")
    facility = matches[0] if matches else Facility(name=facility_name, time_zone=time_zone or "")
    facility.full_clean()
    facility.save()
    user = User(username=username)
    user.set_unusable_password()
    user.full_clean()
    user.save()
    Membership.objects.create(user=user, facility=facility, role=Role.ADMIN)
    return user
