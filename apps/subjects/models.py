from collections.abc import Collection
from datetime import date, datetime
from typing import Any, cast

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models, transaction
from django.db.models import Q
from django.utils import timezone

from apps.accounts.models import User
from apps.core.access import (
    CARE_AND_RESIDENT,
    CARE_STAFF,
    STAFF,
    Access,
    Topic,
    Walled,
)
from sensing.sensors import SENSORS

_OLDEST_YEARS = 125

# What a resident consents to: each sensor, and being located by any of them.
_CONSENTS = {
    **{row.name: row.consent for row in SENSORS.values()},
    "location": "Location inside the building",
}
Sensing: Any = cast(Any, models.TextChoices)(
    "Sensing", {name.upper(): (name, label) for name, label in _CONSENTS.items()}
)


def consent_choices() -> list[tuple[str, str]]:
    """A function, so that a new sensor needs no migration."""
    return list(_CONSENTS.items())


def check_birthday(born_on: date | None, today: date) -> None:
    if born_on and not (born_on <= today and today.year - born_on.year <= _OLDEST_YEARS):
        raise ValidationError(f"Nobody living was born on {born_on.isoformat()}.")


def covering(moment: datetime) -> Q:
    """Spans with `start` and an open or later `end` that include this moment."""
    return Q(start__lte=moment) & (Q(end=None) | Q(end__gt=moment))


class Wing(Walled):
    """A group of rooms that one team looks after, such as a floor or a unit."""

    seen_by = STAFF

    name = models.CharField(max_length=80)

    class Meta:
        ordering = ["name", "pk"]
        constraints = [models.UniqueConstraint(fields=["facility", "name"], name="wing_names_differ")]

    def __str__(self) -> str:
        return self.name


class Room(Walled):
    seen_by = STAFF

    name = models.CharField(max_length=80)
    wing = models.ForeignKey(Wing, models.SET_NULL, null=True, blank=True, related_name="rooms")

    class Meta:
        ordering = ["name", "pk"]
        constraints = [models.UniqueConstraint(fields=["facility", "name"], name="room_names_differ")]

    def __str__(self) -> str:
        return self.name

    @property
    def label(self) -> str:
        """For use after a name, where a bare number would read as an age."""
        return f"room {self.name}" if self.name[:1].isdigit() else self.name


def check_name_is_free(row: Room | Wing, name: str) -> None:
    if type(row).objects.filter(facility_id=row.facility_id, name=name).exclude(pk=row.pk).exists():
        raise ValidationError(f"There is already a {row._meta.verbose_name} with that name.")


class Subject(Walled):
    """A resident. `room` is today's; `stays` has the history, and `move_to` keeps the two in step."""

    url_name = "subject"

    name = models.CharField(max_length=120)
    born_on = models.DateField("date of birth", null=True, blank=True)
    height_m = models.FloatField(
        "height in metres",
        null=True,
        blank=True,
        validators=[MinValueValidator(0.8), MaxValueValidator(2.5)],
        help_text="Makes step lengths more exact.",
    )
    notes = models.TextField(blank=True, max_length=5000, help_text="Seen by carers and admins.")
    room = models.ForeignKey(Room, models.PROTECT, null=True, blank=True, related_name="residents")
    account = models.ForeignKey(User, models.SET_NULL, null=True, blank=True, related_name="resident_records")
    admitted_at = models.DateTimeField(default=timezone.now)
    discharged_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["name", "pk"]
        verbose_name = "resident"

    def __str__(self) -> str:
        return self.name

    @classmethod
    def visible_when(cls, access: Access) -> Q:
        return access.having(*CARE_STAFF) | Q(pk__in=[*access.own_subjects, *access.shared_topics])

    @classmethod
    def nameable_by(cls, user: User) -> "models.QuerySet[Subject]":
        """Those whom staff may give a device to. A technician learns their names, and nothing more."""
        return cls.objects.filter(user.access.having(*STAFF), discharged_at=None)

    @classmethod
    def lock(cls, pk: int) -> bool:
        """Hold a resident's row until the transaction ends. False if they have been erased."""
        # With `no_key`, an alert about them can still be inserted meanwhile.
        return cls.objects.select_for_update(no_key=True).filter(pk=pk).first() is not None

    @property
    def about_subject_id(self) -> int | None:
        return self.pk

    @property
    def initials(self) -> str:
        return "".join(word[0] for word in self.name.split() if word[0].isalnum())[:2].upper()

    def consented(self) -> set[str]:
        return {each.kind for each in self.consents.all() if each.withdrawn_at is None}

    @transaction.atomic
    def set_consent(self, kinds: Collection[str], by: User | None) -> set[str]:
        """Record that exactly these kinds stand, and return those withdrawn. The history is kept.

        For a resident who may have alerts, call `pipeline.residents.change_consent`, which also closes them.
        """
        Subject.objects.select_for_update().get(pk=self.pk)
        standing = Consent.objects.filter(subject=self, withdrawn_at=None)
        before = set(standing.values_list("kind", flat=True))
        standing.exclude(kind__in=kinds).update(withdrawn_at=timezone.now(), withdrawn_by=by)
        Consent.objects.bulk_create(
            Consent(facility_id=self.facility_id, subject=self, kind=kind, granted_by=by)
            for kind in sorted(set(kinds) - before)
        )
        return before - set(kinds)

    @transaction.atomic
    def move_to(self, room: Room | None, at: datetime | None = None) -> None:
        at = at or timezone.now()
        current = self.stays.filter(end=None)
        if current.values_list("room_id", flat=True).first() != (room and room.pk):
            current.update(end=at)
            if room:
                Stay.objects.create(facility_id=self.facility_id, subject=self, room=room, start=at)
        self.room = room
        self.save(update_fields=["room"])

    def readmit(self) -> None:
        if self.discharged_at:
            self.discharged_at = None
            self.save(update_fields=["discharged_at"])


class Stay(Walled):
    """Who lived in a room when. It decides whether WiFi there can be credited to one person."""

    seen_by = CARE_AND_RESIDENT

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="stays")
    room = models.ForeignKey(Room, models.PROTECT, related_name="stays")
    start = models.DateTimeField()
    end = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-start"]


class Consent(Walled):
    seen_by = CARE_AND_RESIDENT

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="consents")
    kind = models.CharField(max_length=16, choices=consent_choices)
    granted_at = models.DateTimeField(default=timezone.now)
    granted_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    withdrawn_at = models.DateTimeField(null=True)
    withdrawn_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")

    class Meta:
        ordering = ["-granted_at", "kind"]
        constraints = [
            models.UniqueConstraint(
                fields=["subject", "kind"], condition=Q(withdrawn_at=None), name="one_standing_consent"
            )
        ]


class Share(Walled):
    """The topics that a resident lets one relative read."""

    seen_by = CARE_AND_RESIDENT

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="shares")
    relative = models.ForeignKey(User, models.CASCADE, related_name="shares")
    topics = models.JSONField(default=list)
    granted_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["subject", "relative"], name="one_share_per_relative")]

    @property
    def topic_labels(self) -> list[str]:
        return [str(label) for value, label in Topic.choices if value in self.topics]
