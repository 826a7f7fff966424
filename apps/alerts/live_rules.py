"""Applies the rules to live streams, and keeps what the board shows: as a rule, in three queries for all.

A rule that has hours adds one for each facility, for its time zone.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, tzinfo
from functools import cache, partial
from math import inf
from typing import Any

from apps.accounts.models import Facility
from apps.alerts import events, judging, mat_rules, raising, silence, tile_state
from apps.alerts.conditions import Finding
from apps.alerts.contacts import CONTACTS, states_of
from apps.alerts.kinds import Kind, Limits
from apps.alerts.memory import KEPT_S, Memory
from apps.alerts.models import Watch
from apps.alerts.raising import SAME_EXIT, Source
from apps.alerts.room import WAITED_S, Other, Room
from apps.alerts.rules import limits_by_owner, limits_for
from apps.alerts.seconds import Second, seconds_of
from apps.core import rows
from apps.core.clock import from_unix
from apps.devices.observation import Observation, Recorded
from apps.subjects.models import Subject
from sensing.sensors import BEDSIDE_SENSORS

__all__ = ["Memory", "forget", "judge", "observe", "report_events"]

# Older data is history: it moves the counts on, but raises nothing.
_LIVE_S = 120
_AHEAD_S = 60
# A still chest on a monitor can be a flat line, which is taken for a fault after two minutes.
_FLAT_LINE_S = 60

_Place = tuple[int | None, int | None]


def report_events(observation: Observation, now: datetime, kinds: Collection[str] = ("fall", "zone")) -> None:
    """Raise the alerts for its falls, or its entries into zones. Safe to repeat."""
    if found := [each for each in observation.events if each["kind"] in kinds]:
        source = _source(observation)
        events.report(found, source, limits_for(source.facility_id, source.subject_id), now)


def observe(observations: Sequence[Observation], now: datetime) -> None:
    """Apply the timed rules, and update the board. It takes one observation for each device, in a lock."""
    # All workers lock facilities in one order. Mats go first, so that other sensors see their newest state.
    observations = sorted(
        observations, key=lambda each: (each.session.facility_id, each.device.sensor not in CONTACTS)
    )
    sources = [_source(each) for each in observations]
    limits = limits_by_owner({(each.facility_id, each.subject_id) for each in sources})
    zones = {pk: _zone_of(pk) for pk in {each.facility_id for each in sources}}
    watches, changes = _watches(observations), {}
    followed = _current_watches(observations, sources, watches, now)
    places: dict[_Place, set[int]] = defaultdict(set)
    for pk, each in watches.items():
        places[_place(each)].add(pk)
    for observation, source in zip(observations, sources, strict=True):
        device = observation.device
        if watch := followed.get(device.pk):
            beside = places[_place(watch)] - {device.pk} if device.senses_a_room else ()
            room = _room(source, [watches[pk] for pk in beside], now)
            own, zone = limits[source.facility_id, source.subject_id], zones[source.facility_id]
            changes[watch.pk] = _followed(watch, observation, source, room, own, zone, now)
            vars(watch).update(changes[watch.pk])
            watches[device.pk] = watch
            places[_place(watch)].add(device.pk)
    rows.update(Watch, changes)


def _place(whose: Watch | Recorded) -> _Place:
    """A room's sensors are read together. So are those of a resident who has no room."""
    return (whose.room_id, None) if whose.room_id else (None, whose.subject_id)


def _watches(observations: Sequence[Observation]) -> dict[int, Watch]:
    """By device: those of these devices, and of the others in their places."""
    devices = [each.device.pk for each in observations]
    places = {_place(each.session) for each in observations if each.device.senses_a_room}
    rooms, roomless = ([pk for place in places if (pk := place[part])] for part in (0, 1))
    wanted = {"device_id": devices, "room_id": rooms, "subject_id": roomless}
    where = " OR ".join(f"{column} IN ({rows.marks(ids)})" for column, ids in wanted.items() if ids)
    found = rows.select(Watch, where, [*devices, *rooms, *roomless]) if devices else []
    return {each.device_id: each for each in found}


def _room(source: Source, beside: list[Watch], now: datetime) -> Room:
    others = [Other(each.subject_id, Memory.load(each.memory), each.activity) for each in beside]
    return Room(source.subject_id, now.timestamp(), others, partial(_residents, source.room_id))


def _residents(room_id: int | None) -> int:
    return Subject.objects.filter(room_id=room_id or 0, discharged_at=None).count()


def _source(observation: Observation) -> Source:
    device = observation.device
    return Source.of(observation.session, device.pk, device.sensor, observation.received_at)


def _followed(
    watch: Watch,
    observation: Observation,
    source: Source,
    room: Room,
    limits: dict[str, Limits],
    zone: Callable[[], tzinfo],
    now: datetime,
) -> dict[str, Any]:
    """The changes to the watch's row."""
    device = observation.device
    was_away = (observation.received_at - watch.received_at).total_seconds() >= silence.SHORTEST_S
    if was_away and observation.is_usable:
        silence.heard(device, now)
    memory = Memory.load(watch.memory)
    if device.sensor in CONTACTS:
        states = list(states_of(vars(observation), device.sensor, now.timestamp() + _AHEAD_S))
        mat_rules.take(memory, device.sensor, states, room)
        judge(memory, source, limits, now, room, zone)
        mat_rules.note_exit(memory)
        changes = tile_state.by_contact(watch, memory, [unix_s for unix_s, _ in states], room, limits, zone)
    else:
        seconds = _seconds(observation, memory, now)
        # A receiver's vitals lag like a monitor's, unless they have provisional rows: see `Memory.take`.
        sensor = "vitals" if "vitals" in observation.session.sensors else device.sensor
        if device.senses_a_room:
            judging.take_bedside(memory, seconds, sensor, room, limits, zone)
        else:
            memory.take(seconds, sensor, False, limits[Kind.BREATHING])
        judge(memory, source, limits, now, room, zone)
        changes = tile_state.by_sensor(watch, memory, seconds, observation, room, limits, zone)
    changes |= {
        "received_at": max(observation.received_at, watch.received_at),
        "simulated": source.simulated,
        "memory": memory.dump(),
        "is_track_lost": observation.is_track_lost,
    }
    # Backfill says nothing of how the sensor is now.
    known_at = max(filter(None, (watch.read_at, watch.unusable_since)), default=None)
    if len(observation.unix_s) and not (known_at and observation.unix_s[-1] < known_at.timestamp()):
        since = watch.unusable_since or from_unix(observation.unix_s[-1])
        changes["unusable_since"] = None if observation.is_usable else since
    return changes


def _current_watches(
    observations: Sequence[Observation], sources: Sequence[Source], watches: dict[int, Watch], now: datetime
) -> dict[int, Watch]:
    """By device, without those whose data no tile should show.

    A watch is begun afresh when its device changes hands, and the old one leaves `watches`.
    """
    current, wanted = {}, []
    for observation, source in zip(observations, sources, strict=True):
        watch = watches.get(observation.device.pk)
        if watch and (watch.subject_id, watch.room_id) == (source.subject_id, source.room_id):
            current[watch.device_id] = watch
            continue
        if watch:
            newest_s = observation.unix_s[-1] if len(observation.unix_s) else 0
            if watch.read_at and newest_s <= watch.read_at.timestamp():
                # Backfill from before it changed hands.
                continue
            forget(watches.pop(watch.device_id), now)
        wanted.append(source)
    fields = ("facility_id", "device_id", "subject_id", "room_id", "received_at")
    allowed = raising.watchable(wanted) if wanted else []
    new = Watch.objects.bulk_create(Watch(**{name: getattr(it, name) for name in fields}) for it in allowed)
    return current | {each.device_id: each for each in new}


def forget(watch: Watch, now: datetime) -> None:
    source = Source(facility_id=watch.facility_id, subject_id=watch.subject_id, room_id=watch.room_id)
    for name in Memory.load(watch.memory).holding:
        _end(name, source, now)
    watch.delete()


def _seconds(observation: Observation, memory: Memory, now: datetime) -> list[Second]:
    after_s, until_s = memory.tracker.until_s - KEPT_S, now.timestamp() + _AHEAD_S
    seconds = seconds_of(vars(observation), observation.device.senses_a_room, after_s, until_s)
    if not observation.is_usable and memory.tracker.breath.blank_s >= _FLAT_LINE_S:
        return [each if each.is_known else each._replace(breathes=False) for each in seconds]
    return list(seconds)


def _zone_of(facility_id: int) -> Callable[[], tzinfo]:
    """Few observations need it, so it is fetched only when asked for."""
    return cache(lambda: rows.by(Facility, "id", [facility_id])[facility_id].zone)


def judge(
    memory: Memory,
    source: Source,
    limits: dict[str, Limits],
    now: datetime,
    room: Room | None = None,
    zone: Callable[[], tzinfo] | None = None,
) -> None:
    """Raise what has begun to hold or got worse, and end what has stopped."""
    at, room = from_unix(memory.until_s), room or Room(source.subject_id, now.timestamp())
    bedside = source.sensor in BEDSIDE_SENSORS
    found = judging.findings(memory, bedside, room, limits, zone or _zone_of(source.facility_id))
    for name in memory.holding.keys() - {each.name for each in found}:
        # Only a mat may end what a mat holds. An exit that newer readings take back began after `at`.
        if memory.contact or not any(_mat_holds(each.memory, name, room) for each in room.own):
            _end(name, source, max(at, now) if name == Kind.BED_EXIT else at)
        del memory.holding[name]
    for each in found if (now - at).total_seconds() <= _LIVE_S else ():
        name, began_at, words, severity = each
        if severity >= memory.holding.get(name, -inf) + 1:
            if name not in memory.holding:
                _end_earlier(each, source, room)
            kind, _, detail = name.partition("/")
            alert = raising.holds(kind, source, began_at, words, now, detail=detail, severity=severity)
            memory.holding[name] = alert.severity if alert else severity


def _mat_holds(other: Memory, name: str, room: Room) -> bool:
    return name in other.holding and other.contact is not None and room.is_heard(other.contact)


def _end_earlier(found: Finding, source: Source, room: Room) -> None:
    """End an older episode that another sensor still holds: its answered alert would mute this one."""
    for other in (each.memory for each in room.own if found.name in each.memory.holding):
        went_silent = found.name != Kind.BED_EXIT and other.until_s < found.began_at.timestamp() - WAITED_S
        _end(found.name, source, from_unix(other.until_s) if went_silent else found.began_at - SAME_EXIT)


def _end(name: str, source: Source, at: datetime) -> None:
    kind, _, detail = name.partition("/")
    raising.ends(kind, source, at, detail)
