from collections.abc import Iterable
from functools import cached_property

from django.db import models
from django.utils import timezone

from apps.accounts.models import Facility, User
from apps.core.access import ADMINS, Walled
from apps.subjects.models import Subject


class Action(models.TextChoices):
    VIEWED = "viewed"
    CHANGED = "changed"
    EXPORTED = "exported"
    ERASED = "erased"
    REFUSED = "refused", "Was refused"
    LOGGED_IN = "logged_in", "Logged in"
    LOGIN_FAILED = "login_failed", "Failed to log in"
    LOGGED_OUT = "logged_out", "Logged out"
    ROLE = "role", "Changed a role"
    ACCOUNT = "account", "Changed a login"
    EXPIRED = "expired", "Deleted old data"


class Channel(models.TextChoices):
    PAGE = "page"
    API = "api", "API"
    SERVER = "server"


class AuditEntry(Walled):
    """One thing that somebody did. Triggers in the database refuse any change or deletion.

    People and residents stand here as numbers alone, so an erasure leaves the log whole and nameless.
    `what` is a route's name or a fixed phrase, and never text that a user gave.
    """

    seen_by = ADMINS

    at = models.DateTimeField(default=timezone.now)
    action = models.CharField(max_length=16, choices=Action.choices)
    actor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", db_index=False)
    person = models.ForeignKey(
        User, models.PROTECT, null=True, related_name="+", db_index=False, help_text="Whose role or login."
    )
    what = models.CharField(max_length=120, blank=True)
    row_id = models.BigIntegerField(null=True, help_text="The id in the route's path.")
    channel = models.CharField(max_length=8, choices=Channel.choices)
    address = models.GenericIPAddressField(null=True)

    class Meta:
        ordering = ["-at", "-pk"]
        verbose_name_plural = "audit entries"
        indexes = [
            models.Index(fields=["facility", "-at", "-id"]),
            models.Index(fields=["facility", "action", "-at"]),
            models.Index(fields=["actor", "-at"]),
        ]

    @cached_property
    def subject_ids(self) -> list[int]:
        return sorted(each.subject_number for each in self.mentions.all())

    @property
    def what_label(self) -> str:
        words = self.what.removeprefix("api-").replace("subject", "resident").replace("session", "recording")
        return words if " " in words else words.replace("-", " ")


class Mention(models.Model):
    """A resident whose data an entry is about. It is no foreign key, because it outlives them."""

    entry = models.ForeignKey(AuditEntry, models.PROTECT, related_name="mentions")
    subject_number = models.BigIntegerField(db_index=True)


def load_subject_ids(entries: Iterable[AuditEntry]) -> None:
    """In one query, and as plain numbers: a page of entries may hold thousands of mentions."""
    found: dict[int, list[int]] = {}
    for entry in entries:
        entry.subject_ids = found[entry.pk] = []
    mentions = Mention.objects.filter(entry_id__in=list(found)).values_list("entry_id", "subject_number")
    for entry_id, number in sorted(mentions):
        found[entry_id].append(number)


class Erasure(models.Model):
    """An erasure that has been confirmed and is not finished. It goes with the resident."""

    subject = models.OneToOneField(Subject, models.CASCADE, primary_key=True, related_name="erasure")
    asked_at = models.DateTimeField(default=timezone.now)


class DiskUse(models.Model):
    """A facility's data in bytes, as last added up."""

    facility = models.OneToOneField(Facility, models.CASCADE, primary_key=True, related_name="+")
    uploads = models.BigIntegerField()
    streams = models.BigIntegerField()
    results = models.BigIntegerField()
    measured_at = models.DateTimeField()

    @property
    def raw(self) -> int:
        return self.uploads + self.streams


class DiskDay(models.Model):
    """What the data folder's disk held at a day's start, other than streams' raw data."""

    day = models.DateField(primary_key=True)
    other_bytes = models.BigIntegerField()
