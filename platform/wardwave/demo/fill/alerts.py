"""The story's past alerts, raised by the real rules from the same nights, and how staff answered them."""

import random
from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from django.db import transaction

from apps.accounts.models import User
from apps.alerts import handling, live_rules
from apps.alerts.kinds import FALLS, Kind
from apps.alerts.models import Alert
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.core.clock import from_unix, night_of
from apps.gait.models import Outcome
from wardwave.demo import bedside, story
from wardwave.demo.cast import Cast
from wardwave.demo.fill import Job

_CHUNK_S = 5


def jobs(cast: Cast) -> Iterator[Job]:
    for number, episode in enumerate(story.PAST):
        if episode.kind != Kind.FALL and episode.resident in cast.subjects:
            yield Job(f"alert {number}", -1, partial(_play, cast, episode))


def source_of(cast: Cast, episode: story.Episode, sensor: str) -> Source:
    subject = cast.subjects[episode.resident]
    return Source(
        facility_id=subject.facility_id,
        subject_id=subject.pk,
        room_id=subject.room_id,
        sensor=sensor,
        simulated=True,
    )


def answer(alert: Alert, carer: User, outcome: str, note: str) -> None:
    # History is sent to nobody.
    alert.notices.all().delete()
    chance = random.Random(note)
    answered = alert.raised_at + timedelta(seconds=chance.randint(15, 50 if alert.kind in FALLS else 150))
    handling.acknowledge(alert, carer, now=answered)
    handling.resolve(alert, carer, outcome, note, answered + timedelta(minutes=chance.randint(8, 15)))


def _play(cast: Cast, episode: story.Episode) -> None:
    calendar, source = cast.calendar, source_of(cast, episode, "vitals")
    start = calendar.moment(episode.ago, episode.hour)
    end = start + timedelta(seconds=sum(length_s for length_s, _ in story.SCRIPTS[episode.kind]))
    day = bedside.simulate(episode.resident, calendar, night_of(start, calendar.zone))
    seconds = bedside.as_seconds(day, (start.timestamp(), end.timestamp()))
    memory, limits = live_rules.Memory(), limits_for(source.facility_id, source.subject_id)
    # In one transaction, so that no worker sees the alert open.
    with transaction.atomic():
        for first in range(0, len(seconds), _CHUNK_S):
            chunk = seconds[first : first + _CHUNK_S]
            memory.take(chunk, source.sensor, True, limits[Kind.BREATHING])
            live_rules.judge(memory, source, limits, from_unix(chunk[-1].unix_s + 1))
        for alert in Alert.objects.filter(
            subject=cast.subjects[episode.resident], raised_at__range=(start, end)
        ):
            answer(alert, cast.carer, Outcome.REAL if episode.is_real else Outcome.FALSE, episode.note)
