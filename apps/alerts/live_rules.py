"""Applies the rules to a live stream, and keeps what the board shows. As a rule, in three queries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from math import floor, isfinite
from typing import Any, Self

from apps.accounts.models import Facility
from apps.alerts import events, raising, silence
from apps.alerts.kinds import Kind, Limits
from apps.alerts.models import Watch
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.alerts.tracker import Activity, Run, Second, Tracker, breathing_now
from apps.core import rows
from apps.core.clock import from_unix
from apps.devices.models import BEDSIDE_SENSORS
from apps.presentation.words import duration
from apps.recordings.live import Observation

_MEMORY_VERSION = 1
# The newest readings may still change, so the rules wait for them. The board does not.
_PROVISIONAL_WIFI_S, _PROVISIONAL_S = 24, 10
_KEPT_S = 30
# Older data is history: it moves the counts on, but raises nothing.
_LIVE_S = 120
_AHEAD_S = 60


@dataclass
class Memory:
    """What the rules keep of one stream between observations."""

    tracker: Tracker = field(default_factory=Tracker)
    newest: list[Second] = field(default_factory=list)
    holding: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Self:
        if stored.get("version") != _MEMORY_VERSION:
            return cls()
        counts: dict[str, Any] = {
            name: Run(**value) if isinstance(value, dict) else value
            for name, value in stored["tracker"].items()
        }
        return cls(Tracker(**counts), [Second(*each) for each in stored["newest"]], stored["holding"])

    def dump(self) -> dict[str, Any]:
        counts = {
            name: vars(value) if isinstance(value, Run) else value
            for name, value in vars(self.tracker).items()
        }
        return {"version": _MEMORY_VERSION, "tracker": counts, "newest": self.newest, "holding": self.holding}

    def take(self, seconds: list[Second], sensor: str, bedside: bool, breathing: Limits) -> None:
        """Later values replace earlier ones until they settle, and each settled second counts once."""
        merged = sorted({each.unix_s: each for each in (*self.newest, *seconds)}.values())
        known = [each for each in merged if each[1:] != (None, None, None)]
        if not known:
            self.newest = []
            return
        settled_s = known[-1].unix_s - (_PROVISIONAL_WIFI_S if sensor == "csi" else _PROVISIONAL_S)
        for each in known:
            if self.tracker.until_s < each.unix_s <= settled_s:
                self.tracker.add(
                    each, bedside, (breathing.low_bpm, breathing.high_bpm), 60 * breathing.minutes
                )
        self.newest = [each for each in known[-_KEPT_S:] if each.unix_s > known[-1].unix_s - _KEPT_S]


def observe(observation: Observation, now: datetime) -> None:
    device, session = observation.device, observation.session
    source = Source(
        facility_id=session.facility_id,
        subject_id=session.subject_id,
        room_id=session.room_id,
        device_id=device.pk,
        session_id=session.pk,
        sensor=device.sensor,
        simulated=session.simulated,
        received_at=observation.received_at,
    )
    limits = limits_for(source.facility_id, source.subject_id)
    events.report(observation.events, source, limits, now)
    watch = _watch_for(observation, source, now)
    if watch is None:
        return
    if (observation.received_at - watch.received_at).total_seconds() >= silence.SHORTEST_S:
        silence.heard(device.pk, now)
    memory, bedside = Memory.load(watch.memory), device.senses_a_room
    seconds = _seconds(observation, bedside, memory.tracker.until_s - _KEPT_S, now.timestamp() + _AHEAD_S)
    memory.take(list(seconds), device.sensor, bedside, limits[Kind.BREATHING])
    judge(memory, source, limits, now)
    changes: dict[str, Any] = {
        "received_at": max(observation.received_at, watch.received_at),
        "simulated": session.simulated,
        "memory": memory.dump(),
    }
    if memory.newest:
        activity = memory.tracker.activity(memory.newest, bedside)
        resting = activity in (Activity.IN_BED, Activity.ASLEEP)
        changes |= {
            "read_at": from_unix(memory.newest[-1].unix_s),
            "activity": activity,
            "breaths_per_min": breathing_now(memory.newest) if resting else None,
        }
    rows.update(Watch, {"id": watch.pk}, changes)


def _watch_for(observation: Observation, source: Source, now: datetime) -> Watch | None:
    """The device's watch, begun afresh when it changes hands. None for data that no tile should show."""
    watch = rows.first(Watch, "device_id", observation.device.pk)
    if watch and (watch.subject_id, watch.room_id) == (source.subject_id, source.room_id):
        return watch
    if watch:
        newest_s = observation.unix_s[-1] if len(observation.unix_s) else 0
        if watch.read_at and newest_s <= watch.read_at.timestamp():
            # Backfill from before it changed hands.
            return None
        forget(watch, now)
    if not source.may_be_watched():
        return None
    return Watch.objects.create(
        facility_id=source.facility_id,
        device=observation.device,
        subject_id=source.subject_id,
        room_id=source.room_id,
        received_at=observation.received_at,
    )


def forget(watch: Watch, now: datetime) -> None:
    source = Source(facility_id=watch.facility_id, subject_id=watch.subject_id, room_id=watch.room_id)
    for kind in Memory.load(watch.memory).holding:
        raising.ends(kind, source, now)
    watch.delete()


def _seconds(observation: Observation, bedside: bool, after_s: float, until_s: float) -> Iterator[Second]:
    wanted = (observation.unix_s > after_s) & (observation.unix_s <= until_s)
    times = observation.unix_s[wanted].tolist()
    arrays = (
        observation.moving,
        observation.present if bedside else observation.worn,
        observation.breaths_per_min,
    )
    columns = [
        [None] * len(times) if array is None else [x if isfinite(x) else None for x in array[wanted].tolist()]
        for array in arrays
    ]
    for unix_s, motion, presence, rate in zip(times, *columns, strict=True):
        moving = None if motion is None else motion >= 0.5
        there = None if presence is None else presence >= 0.5
        if bedside and there is None and (moving is not None or rate is not None):
            there = bool(moving) or rate is not None
        yield Second(floor(unix_s), moving, there, None if rate is None else round(rate, 1))


def judge(memory: Memory, source: Source, limits: dict[str, Limits], now: datetime) -> None:
    """Raise what has begun to hold, and end what has stopped."""
    at = from_unix(memory.tracker.until_s)
    found = {kind: rest for kind, *rest in _conditions(memory.tracker, source, limits)}
    for kind in [each for each in memory.holding if each not in found]:
        raising.ends(kind, source, at)
        memory.holding.remove(kind)
    if (now - at).total_seconds() <= _LIVE_S:
        for kind in [each for each in found if each not in memory.holding]:
            began_at, words = found[kind]
            raising.holds(kind, source, began_at, words, now)
            memory.holding.append(kind)


def _conditions(tracker: Tracker, source: Source, limits: dict[str, Limits]) -> Iterator[tuple[Any, ...]]:
    """Kind, beginning and words of each condition that has lasted its limit within its rule's hours."""
    at, usual = from_unix(tracker.until_s), limits[Kind.BREATHING]
    runs = {
        Kind.OUT_OF_BED: tracker.up,
        Kind.NO_MOVEMENT: tracker.still if tracker.stayed else Run(),
        Kind.BREATHING: Run(tracker.odd.since_s, 60 * usual.minutes) if tracker.odd_held else Run(),
    }
    for kind, run in runs.items():
        rule = limits[kind]
        if not rule.enabled or run.since_s is None or run.seconds < 60 * rule.minutes:
            continue
        began_at = from_unix(run.since_s)
        if not rule.all_day:
            since = rule.watched_since(at, Facility.objects.get(pk=source.facility_id).zone)
            if since is None or (at - since).total_seconds() < 60 * rule.minutes:
                continue
            began_at = max(began_at, since)
        lasted = duration(max((at - began_at).total_seconds(), 60 * rule.minutes))
        words = {
            Kind.OUT_OF_BED: f"Nobody had been seen resting in bed for {lasted}.",
            Kind.NO_MOVEMENT: f"No movement had been seen for {lasted}."
            + ("" if source.sensor in BEDSIDE_SENSORS else " The sensor may have been taken off."),
            Kind.BREATHING: f"About {tracker.odd_bpm:.0f} breaths a minute, after {lasted} mostly outside "
            f"the range of {usual.low_bpm} to {usual.high_bpm}.",
        }
        yield kind, began_at, words[kind]
