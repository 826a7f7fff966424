"""Four weeks of alerts for the statistics page: scripted readings and answers, through the real rules."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from django.db import transaction

from apps.accounts.models import User
from apps.alerts import events, handling, live_rules
from apps.alerts.kinds import DEFAULTS, Kind
from apps.alerts.models import Alert
from apps.alerts.raising import Source
from apps.alerts.tracker import Second
from apps.core.access import Role
from apps.core.clock import day_bounds
from apps.gait.models import Outcome
from apps.subjects.models import Subject
from wardwave.demo.cast import Cast
from wardwave.demo.fill import Job
from wardwave.demo.fill.gait import fall_at

# Moving, somebody there, breaths a minute.
_REST, _UP, _AWAY = (False, True, 14.0), (True, True, None), (False, False, None)
# Minutes of each.
_SCRIPTS: dict[str, list[tuple[int, tuple[bool, bool, float | None]]]] = {
    Kind.OUT_OF_BED: [(2, _REST), (1, _UP), (33, _AWAY), (1, _UP), (2, _REST)],
    Kind.BREATHING: [(2, _REST), (6, (False, True, 28.0)), (3, _REST)],
    Kind.NO_MOVEMENT: [(184, _REST), (1, _UP)],
}
_REAL, _FALSE = Outcome.REAL, Outcome.FALSE
# Days ago, resident, kind, outcome and note.
_STORY = (
    (2, 5, Kind.OUT_OF_BED, _REAL, "In the lounge, could not sleep. Helped back to bed."),
    (3, 4, Kind.BREATHING, _REAL, "Warm and coughing. The nurse has been called."),
    (4, 1, Kind.FALL, _REAL, "Slipped beside the wall. No injury found."),
    (6, 5, Kind.OUT_OF_BED, _REAL, "Looking for the kitchen."),
    (8, 3, Kind.OUT_OF_BED, _FALSE, "Asleep at the far side of the bed."),
    (9, 0, Kind.NO_MOVEMENT, _FALSE, "Sleeping soundly."),
    (11, 2, Kind.FALL, _FALSE, "The coat fell off its hook with the phone in it."),
    (13, 5, Kind.OUT_OF_BED, _REAL, "In the bathroom, and needed a hand."),
    (16, 2, Kind.BREATHING, _FALSE, "A fan was turning beside the bed."),
    (19, 1, Kind.FALL, _REAL, "Missed the chair. Helped up by two."),
    (22, 4, Kind.OUT_OF_BED, _REAL, "Sitting in the corridor."),
    (26, 3, Kind.NO_MOVEMENT, _REAL, "Could not turn over unaided."),
)


def jobs(cast: Cast) -> Iterator[Job]:
    zone = cast.facility.zone
    for days_ago, who, kind, outcome, note in _STORY:
        if subject := cast.residents[who]:
            midnight = day_bounds(cast.opened_at.astimezone(zone).date() - timedelta(days_ago), zone)[0]
            start = midnight + timedelta(minutes=30 + 47 * days_ago % 200)
            # Early, whatever their age: together they take about a second.
            yield Job(
                f"alert {days_ago}", days_ago / 100, partial(_episode, subject, kind, start, outcome, note)
            )
            if (kind, outcome) == (Kind.FALL, _REAL):
                # After its alert, which the recording then joins, so that the pages of falls list it too.
                yield Job(f"fall {days_ago}", 1, partial(fall_at, subject, start))


@transaction.atomic
def _episode(subject: Subject, kind: str, start: datetime, outcome: str, note: str) -> None:
    sensor = "imu" if kind == Kind.FALL else "csi"
    source = Source(facility_id=subject.facility_id, subject_id=subject.pk, sensor=sensor, simulated=True)
    if kind == Kind.FALL:
        fall = {"kind": "fall", "start_s": start.timestamp() - 4, "end_s": start.timestamp() - 2}
        events.report([fall], source, DEFAULTS, start)
    else:
        _play(kind, source, start)
    carer = User.objects.filter(
        memberships__facility=subject.facility, memberships__role=Role.CARER
    ).earliest("pk")
    chance = random.Random(note)
    for alert in Alert.objects.filter(
        subject=subject, raised_at__range=(start, start + timedelta(hours=4)), kind=kind
    ):
        # History is sent to nobody.
        alert.notices.all().delete()
        answered = alert.raised_at + timedelta(seconds=chance.randint(20, 60 if kind == Kind.FALL else 240))
        handling.acknowledge(alert, carer, now=answered)
        handling.resolve(alert, carer, outcome, note, answered + timedelta(minutes=chance.randint(4, 20)))


def _play(kind: str, source: Source, now: datetime) -> None:
    memory = live_rules.Memory()
    for minutes, reading in _SCRIPTS[kind]:
        for _ in range(minutes):
            seconds = [Second(int(now.timestamp()) + offset, *reading) for offset in range(60)]
            now += timedelta(minutes=1)
            memory.take(seconds, source.sensor, True, DEFAULTS[Kind.BREATHING])
            live_rules.judge(memory, source, DEFAULTS, now)
