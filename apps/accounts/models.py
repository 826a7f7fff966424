from datetime import date, timedelta
from functools import cache, cached_property
from typing import Self
from zoneinfo import ZoneInfo, available_timezones

from django.contrib.auth.models import AbstractUser
from django.contrib.auth.tokens import default_token_generator
from django.core.exceptions import ValidationError
from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from apps.core import tokens
from apps.core.access import ADMINS, Access, Role, Walled


@cache
def time_zones() -> list[str]:
    return sorted(available_timezones() - {"localtime", "Factory"})


def validate_time_zone(name: str) -> None:
    if name not in time_zones():
        raise ValidationError(f"'{name}' is not a time zone; use a name such as Europe/London.")


_IDLE_CHOICES = [
    *((minutes, f"After {minutes} minutes") for minutes in (5, 10, 15, 30, 60)),
    *((hours * 60, f"After {hours} hours") for hours in (4, 12)),
    (0, "Never"),
]


class Facility(models.Model):
    name = models.CharField(max_length=120)
    time_zone = models.CharField(max_length=64, validators=[validate_time_zone])
    is_demo = models.BooleanField(default=False, editable=False)
    idle_minutes = models.PositiveSmallIntegerField(choices=_IDLE_CHOICES, default=30)
    requires_two_factor = models.BooleanField(default=False)
    # None keeps for good.
    keep_raw_days = models.PositiveIntegerField(null=True, blank=True)
    keep_stream_days = models.PositiveIntegerField(null=True, blank=True, default=7)
    keep_results_days = models.PositiveIntegerField(null=True, blank=True)
    # For a facility from before streams had a period of their own, until an admin has chosen.
    retention_undecided = models.BooleanField(default=False, editable=False)

    class Meta:
        ordering = ["name", "pk"]
        verbose_name_plural = "facilities"

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def today(self) -> date:
        return timezone.localdate(timezone=self.zone)


class User(AbstractUser):
    def __str__(self) -> str:
        return self.get_full_name() or self.username

    @cached_property
    def _memberships(self) -> list["Membership"]:
        return list(self.memberships.select_related("facility").order_by("facility__name", "facility_id"))

    @cached_property
    def facilities(self) -> dict[int, Facility]:
        return {each.facility_id: each.facility for each in self._memberships}

    @cached_property
    def access(self) -> Access:
        """Loaded once for each request. A link to a resident counts only while the user has that role."""
        roles = Access(self.pk, {each.facility_id: each.role for each in self._memberships})
        own = self.resident_records.filter(roles.having(Role.RESIDENT)).values_list("pk", flat=True)
        shares = self.shares.filter(roles.having(Role.RELATIVE)).values_list("subject_id", "topics")
        return Access(
            self.pk, roles.roles, tuple(own), {subject: topics for subject, topics in shares if topics}
        )

    @property
    def needs_two_factor(self) -> bool:
        return any(each.requires_two_factor for each in self.facilities.values())

    @property
    def idle_limit_s(self) -> int | None:
        """One login opens all of a user's facilities, so the strictest of them decides."""
        return min(
            (each.idle_minutes * 60 for each in self.facilities.values() if each.idle_minutes), default=None
        )

    def password_path(self) -> str:
        """Sets this user's password once, within three days."""
        user_id = urlsafe_base64_encode(str(self.pk).encode())
        return reverse("set-password", args=[user_id, default_token_generator.make_token(self)])


class Membership(Walled):
    seen_by = ADMINS

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role.choices)

    class Meta:
        ordering = ["role", "user__username"]
        constraints = [models.UniqueConstraint(fields=["user", "facility"], name="one_role_per_facility")]

    @property
    def is_last_admin(self) -> bool:
        admins = Membership.objects.filter(facility_id=self.facility_id, role=Role.ADMIN)
        return list(admins.values_list("pk", flat=True)[:2]) == [self.pk]

    def is_wholly_managed_by(self, admin: User) -> bool:
        """Whoever can set a user's password can act as them, in every facility that they belong to."""
        return not self.user.memberships.exclude(admin.access.having(Role.ADMIN)).exists()


class PersonalToken(models.Model):
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80, help_text="What will use it, such as 'Nightly export'.")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    expires_at = models.DateTimeField(null=True, editable=False)
    last_used_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        ordering = ["-created_at"]

    @classmethod
    def issue(cls, user: User, name: str, days: int | None = None) -> tuple[Self, str]:
        secret = tokens.new_token("wwp")
        expires_at = timezone.now() + timedelta(days=days) if days else None
        return cls.objects.create(
            user=user, name=name, digest=tokens.digest(secret), expires_at=expires_at
        ), secret

    @property
    def expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()
