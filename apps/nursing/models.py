from datetime import date

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone

from apps.accounts.models import Facility, User
from apps.core.access import CARE_STAFF, Walled
from apps.core.clock import EARLIEST
from apps.subjects.models import Subject


class NoteKind(models.TextChoices):
    ILLNESS = "illness", "Illness"
    MEDICINE = "medicine", "Change of medicine"
    AWAY = "away", "Away or in hospital"
    OTHER = "other", "Something else"


def check_note_day(day: date, facility: Facility) -> None:
    if day > facility.today():
        raise ValidationError("That day has not come yet.")
    if day < EARLIEST:
        raise ValidationError(f"That day lies before {EARLIEST.year}.")


class StaffNote(Walled):
    """Something that may explain a change in the figures. Residents and relatives never see it."""

    seen_by = CARE_STAFF

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="staff_notes")
    day = models.DateField()
    kind = models.CharField("about", max_length=12, choices=NoteKind.choices, default=NoteKind.OTHER)
    note = models.CharField(max_length=500)
    written_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    written_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-day", "-pk"]
        indexes = [models.Index(fields=["facility", "-day"])]

    @property
    def title(self) -> str:
        return "Note" if self.kind == NoteKind.OTHER else self.get_kind_display()
