"""What staff wrote: dated notes on residents' timelines, and notes for the next shift."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from django.db import transaction

from apps.nursing.models import NoteKind, StaffNote
from apps.reports.models import HandoverNote
from wardwave.demo import story
from wardwave.demo.cast import Cast
from wardwave.demo.fill import Job
from wardwave.demo.residents import COLE, FOSTER, GOOSE, HUMPTY, JACK, LOCKET, MUFFET, RIP

# Who, and how many days ago.
_DATED = (
    (JACK, story.SLOWING_DAYS + 1, NoteKind.MEDICINE, "Started a sleeping tablet."),
    (GOOSE, story.POOR_NIGHTS, NoteKind.OTHER, "Her sister has moved away, and she is fretting."),
    (FOSTER, 1, NoteKind.ILLNESS, "A heavy cold, with a blocked nose."),
    (HUMPTY, 0, NoteKind.ILLNESS, "Warm and coughing. The doctor suspects a chest infection."),
)
# Who, and how many hours before the demo opened.
_HANDED_OVER = (
    (LOCKET, 0.1, "Her bed was moved to the window, far from the sensor. Look in on her every hour."),
    (HUMPTY, 0.2, "Chesty, and unsteady since his fall. Offer drinks, and walk with him."),
    (None, 0.3, "The lift is being serviced tomorrow. The hoist is on charge in the East wing."),
    (MUFFET, 5, "Tries to walk without her frame. Go at once when her alert rings."),
    (RIP, 9, "Wants no sensors, so he is on two-hourly rounds."),
    (COLE, 13, "The plug of his bedside unit is loose. Reported to maintenance."),
    (None, 22, "A quiet shift. Both wings' pendants were charged."),
)


def jobs(cast: Cast) -> Iterator[Job]:
    yield Job("notes", -1, partial(_write, cast))


@transaction.atomic
def _write(cast: Cast) -> None:
    signed = {"facility": cast.facility, "written_by": cast.carer}
    for resident, ago, kind, note in _DATED:
        if subject := cast.subjects.get(resident):
            at = cast.calendar.moment(ago, 11)
            StaffNote.objects.create(
                **signed, subject=subject, day=cast.calendar.day(ago), kind=kind, note=note, written_at=at
            )
    for about, hours, note in _HANDED_OVER:
        if about is None or about in cast.subjects:
            at, subject = cast.opened_at - timedelta(hours=hours), cast.subjects[about] if about else None
            HandoverNote.objects.create(**signed, subject=subject, note=note, at=at, written_at=at)
