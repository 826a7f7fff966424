from datetime import time

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone

from apps.accounts.models import Facility, User
from apps.core.access import CARE_STAFF, Role, Walled
from apps.subjects.models import Subject


class ShiftTimes(Walled):
    """When each shift starts, on the home's clock. Each lasts until the next one starts."""

    seen_by = CARE_STAFF

    early = models.TimeField("early or day shift starts", default=time(7))
    late = models.TimeField(
        "late shift starts",
        default=time(14),
        null=True,
        blank=True,
        help_text="Leave it empty if you have only a day shift and a night shift.",
    )
    night = models.TimeField("night shift starts", default=time(21))

    class Meta:
        verbose_name_plural = "shift times"
        constraints = [models.UniqueConstraint(fields=["facility"], name="one_set_of_shift_times")]

    @classmethod
    def of(cls, facility: Facility) -> "ShiftTimes":
        """Unsaved, with the usual times, until an admin has set them."""
        return cls.objects.filter(facility=facility).first() or cls(facility=facility)

    @property
    def starts(self) -> dict[str, time]:
        named = {"early": self.early, "late": self.late, "night": self.night}
        return {name: start for name, start in named.items() if start is not None}

    def clean(self) -> None:
        starts = list(self.starts.values())
        # Going once round the clock passes midnight once. Equal times count as a whole turn.
        if sum(start >= then for start, then in zip(starts, [*starts[1:], starts[0]], strict=True)) != 1:
            raise ValidationError(
                "The shifts must start at different times, in the order early, late, night."
            )


class HandoverNote(Walled):
    """For the next shift: about a resident or, with none, about the shift."""

    seen_by = CARE_STAFF

    subject = models.ForeignKey(Subject, models.CASCADE, null=True, blank=True, related_name="handover_notes")
    note = models.TextField(max_length=2000)
    at = models.DateTimeField(default=timezone.now, help_text="A moment in the shift that it is about.")
    written_at = models.DateTimeField(default=timezone.now)
    written_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")

    class Meta:
        ordering = ["-written_at", "-pk"]
        indexes = [
            models.Index(fields=["facility", "at"]),
            models.Index(fields=["facility", "-written_at", "-id"]),
        ]

    def may_be_removed_by(self, user: User) -> bool:
        return self.written_by_id == user.pk or user.access.roles.get(self.facility_id) == Role.ADMIN
