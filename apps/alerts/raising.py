"""Turns what the rules see into alerts: one for each episode of a condition, however long it lasts."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

from django.db import transaction
from django.db.models import Q

from apps.alerts import handling, notices
from apps.alerts.kinds import DECLINES, EQUIPMENT, FALLS, Kind
from apps.alerts.locking import take_turn
from apps.alerts.models import Alert, State
from apps.devices.observation import Recorded
from apps.gait.falls import SAME_EVENT
from apps.gait.models import Outcome
from apps.subjects.models import Sensing, Subject

# A condition that returns within this time continues its earlier alert, if nobody has answered that.
_FLAP = timedelta(minutes=10)
_DECLINE_FLAP = timedelta(days=14)
# Two sensors time one getting up to within this.
SAME_EXIT = timedelta(minutes=2)


@dataclass(frozen=True, kw_only=True)
class Source:
    """Whom a finding is about, and where it came from."""

    facility_id: int
    subject_id: int | None = None
    room_id: int | None = None
    device_id: int | None = None
    session_id: int | None = None
    sensor: str = ""
    simulated: bool = False
    received_at: datetime | None = None

    @classmethod
    def of(
        cls, session: Recorded, device_id: int | None, sensor: str, received_at: datetime | None = None
    ) -> Self:
        """`received_at` is for live data alone."""
        return cls(
            facility_id=session.facility_id,
            subject_id=session.subject_id,
            room_id=session.room_id,
            device_id=device_id,
            session_id=session.pk,
            sensor=sensor,
            simulated=session.simulated,
            received_at=received_at,
        )

    def key(self, kind: str, detail: str = "") -> str:
        if kind == Kind.DEVICE_SILENT and self.device_id:
            return f"{kind}/device {self.device_id}/"
        if kind in EQUIPMENT:
            return f"{kind}/facility {self.facility_id}/{detail}"
        whose = f"resident {self.subject_id}" if self.subject_id else f"room {self.room_id}"
        return f"{kind}/{whose}/{detail}"[:200]

    def may_be_watched(self, *also: str) -> bool:
        return bool(watchable([self], *also))


def watchable(sources: Collection[Source], *also: str) -> list[Source]:
    """Those that are about a current resident, and where everybody who is sensed still consents."""
    subjects = {each.subject_id for each in sources if each.subject_id}
    rooms = {each.room_id for each in sources if each.room_id and not each.subject_id}
    people = Subject.objects.filter(Q(pk__in=subjects) | Q(room_id__in=rooms), discharged_at=None)
    consents = [(each.pk, each.room_id, each.consented()) for each in people.prefetch_related("consents")]

    def is_watchable(source: Source) -> bool:
        sensed = [
            given
            for pk, room_id, given in consents
            if (pk == source.subject_id if source.subject_id else room_id and room_id == source.room_id)
        ]
        return bool(sensed) and all({source.sensor, *also} - {""} <= given for given in sensed)

    return list(filter(is_watchable, sources))


@transaction.atomic
def holds(
    kind: str,
    source: Source,
    began_at: datetime,
    words: str,
    now: datetime,
    *,
    quiet: bool = False,
    detail: str = "",
    severity: float = 0.0,
) -> Alert | None:
    """A condition holds now. Safe to repeat. One more in `severity` than staff were told is a worse turn."""
    take_turn(source.facility_id)
    if kind not in EQUIPMENT and not source.may_be_watched():
        return None
    key = source.key(kind, detail)
    last = Alert.objects.select_for_update().filter(key=key, raised_at__lte=now).first()
    values = {"key": key, "began_at": began_at, "words": words, "quiet": quiet, "severity": severity}
    if last is None or not _is_same_condition(last, source, began_at, now):
        return _raise(kind, source, now, **values)
    if severity >= last.severity + 1:
        if _is_answered(last, now):
            Alert.objects.filter(pk=last.pk, ended_at=None).update(ended_at=now)
            return _raise(kind, source, now, **values | {"words": f"Worse than before. {words}"})
        last.severity = severity
        last.log("Got worse", now)
    if last.ended_at:
        last.ended_at, last.returns = None, last.returns + 1
        last.log("Came back", now)
        if last.closed_itself:
            handling.reopen(last, now)
    if last.quiet and not quiet:
        # A spare device, whose silence raised a quiet alert, has since been assigned.
        last.quiet, last.room_id = False, source.room_id
        handling.reopen(last, now)
    last.words = words
    last.save()
    return last


def _is_same_condition(last: Alert, source: Source, began_at: datetime, now: datetime) -> bool:
    if last.ended_at is None:
        return True
    hovers = Kind(last.kind).about.hovers
    if last.snoozed_at(now) and (hovers or last.kind in DECLINES):
        return True
    if last.kind in DECLINES:
        return began_at - last.ended_at < _DECLINE_FLAP
    # What staff did about one episode says nothing of the next.
    is_dismissed = hovers and last.outcome == Outcome.FALSE
    is_seen_twice = last.kind in (Kind.BED_EXIT, Kind.OUT_OF_BED) and last.device_id != source.device_id
    latest = min(last.began_at + SAME_EXIT, last.ended_at) if is_seen_twice else last.began_at
    is_one_episode = began_at <= latest and not last.closed_itself
    if _is_answered(last, now) and not (is_dismissed or is_one_episode):
        return False
    return began_at - last.ended_at < _FLAP


def _is_answered(alert: Alert, now: datetime) -> bool:
    if alert.closed_itself:
        return bool(alert.acknowledged_at or alert.snoozed_until or alert.outcome)
    return alert.state != State.OPEN or alert.snoozed_at(now)


@transaction.atomic
def ends(kind: str, source: Source, at: datetime, detail: str = "") -> None:
    """The condition is no longer seen. Its alert still waits for a person."""
    # Another of the room's sensors may be raising the same alert, and takes its locks in this order.
    take_turn(source.facility_id)
    Alert.objects.filter(key=source.key(kind, detail), ended_at=None, began_at__lte=at).update(ended_at=at)


@transaction.atomic
def happened(
    kind: str,
    source: Source,
    span: tuple[datetime, datetime],
    words: str,
    now: datetime,
    *,
    late: bool,
    detail: str = "",
) -> Alert | None:
    """A fall, or a stay in the zone named by `detail`. The same event may be reported any number of times."""
    take_turn(source.facility_id)
    if not source.may_be_watched(*([Sensing.LOCATION] if kind == Kind.ZONE else [])):
        return None
    (start, end), key = span, source.key(kind, detail)
    # A fall that a better sensor has reported needs no second alert.
    keys = [key, *map(source.key, FALLS[: FALLS.index(kind)] if kind in FALLS else ())]
    same = Q(began_at__lte=end + SAME_EVENT, ended_at__gte=start - SAME_EVENT)
    if kind not in FALLS:
        lingering = Q(ended_at__gte=start - _FLAP) | Q(snoozed_until__gt=now)
        same |= lingering & Q(began_at__lte=start) & ~Q(state=State.RESOLVED)
    known = Alert.objects.select_for_update().filter(same, key__in=keys).first()
    if known is None:
        return _raise(kind, source, now, key=key, began_at=start, ended_at=end, words=words, quiet=late)
    if kind not in FALLS and known.ended_at and end > known.ended_at:
        known.ended_at = end
        if known.quiet and not late and known.state == State.OPEN:
            # Backfill has caught up, and they are still there.
            known.quiet, known.words = False, words
            notices.plan(known, known.snoozed_until or now)
        known.save()
    return known


def _raise(kind: str, source: Source, now: datetime, **values: object) -> Alert:
    if source.subject_id and not source.room_id:
        # A worn sensor's session has no room, but a notice must say where to go.
        source = replace(source, room_id=Subject.objects.get(pk=source.subject_id).room_id)
    alert = Alert.objects.create(kind=kind, raised_at=now, **vars(source), **values)
    notices.plan(alert, now)
    return alert
