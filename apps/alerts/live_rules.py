"""Applies the rules to live streams, and keeps what the board shows: as a rule, in three queries for all."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import floor, isfinite
from typing import Any, Self

from apps.alerts import conditions, events, raising, silence, strips
from apps.alerts.kinds import Kind, Limits
from apps.alerts.models import Watch
from apps.alerts.raising import Source
from apps.alerts.rules import limits_by_owner, limits_for
from apps.alerts.tracker import Activity, Run, Second, Tracker, breathing_now
from apps.core import rows
from apps.core.clock import from_unix
from apps.devices.observation import Observation
from sensing.sensors import SENSORS

_MEMORY_VERSION = 2
_KEPT_S = 36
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
        if stored.get("version") not in (1, _MEMORY_VERSION):
            return cls()
        counts = dict(stored["tracker"])
        runs = {Kind.OUT_OF_BED.value: counts.pop("up")} if stored["version"] == 1 else counts["runs"]
        counts |= {name: Run(**counts[name]) for name in ("still", "odd")}
        counts["runs"] = {kind: Run(**run) for kind, run in runs.items()}
        return cls(Tracker(**counts), [Second(*each) for each in stored["newest"]], stored["holding"])

    def dump(self) -> dict[str, Any]:
        tracker = self.tracker
        runs = {kind: vars(run) for kind, run in tracker.runs.items()}
        counts = {**vars(tracker), "still": vars(tracker.still), "odd": vars(tracker.odd), "runs": runs}
        return {"version": _MEMORY_VERSION, "tracker": counts, "newest": self.newest, "holding": self.holding}

    def take(self, seconds: list[Second], sensor: str, bedside: bool, breathing: Limits) -> None:
        """Later values replace earlier ones until they settle, and each settled second counts once."""
        merged = sorted({each.unix_s: each for each in (*self.newest, *seconds)}.values())
        known = [each for each in merged if each[1:] != (None, None, None)]
        if not known:
            self.newest = []
            return
        # The newest readings may still change, so the rules wait for them. The board does not.
        settled_s = known[-1].unix_s - SENSORS[sensor].lag_s
        for each in known:
            if self.tracker.until_s < each.unix_s <= settled_s:
                self.tracker.add(
                    each, bedside, (breathing.low_bpm, breathing.high_bpm), 60 * breathing.minutes
                )
                if bedside:
                    conditions.count(each, self.tracker)
        self.newest = [each for each in known[-_KEPT_S:] if each.unix_s > known[-1].unix_s - _KEPT_S]


def report_events(observation: Observation, now: datetime, kinds: Collection[str] = ("fall", "zone")) -> None:
    """Raise the alerts for its falls, or its entries into zones. Safe to repeat."""
    if found := [each for each in observation.events if each["kind"] in kinds]:
        source = _source(observation)
        events.report(found, source, limits_for(source.facility_id, source.subject_id), now)


def observe(observations: Sequence[Observation], now: datetime) -> None:
    """Apply the timed rules, and update the board. It takes one observation for each device, in a lock."""
    sources = [_source(each) for each in observations]
    limits = limits_by_owner({(each.facility_id, each.subject_id) for each in sources})
    watches, changes = rows.by(Watch, "device_id", (each.device.pk for each in observations)), {}
    for observation, source in zip(observations, sources, strict=True):
        if watch := _watch_for(observation, watches.get(source.device_id), source, now):
            own = limits[source.facility_id, source.subject_id]
            changes[watch.pk] = _followed(watch, observation, source, own, now)
    rows.update(Watch, changes)


def _source(observation: Observation) -> Source:
    device, session = observation.device, observation.session
    return Source(
        facility_id=session.facility_id,
        subject_id=session.subject_id,
        room_id=session.room_id,
        device_id=device.pk,
        session_id=session.pk,
        sensor=device.sensor,
        simulated=session.simulated,
        received_at=observation.received_at,
    )


def _followed(
    watch: Watch, observation: Observation, source: Source, limits: dict[str, Limits], now: datetime
) -> dict[str, Any]:
    """The changes to the watch's row."""
    device = observation.device
    if (observation.received_at - watch.received_at).total_seconds() >= silence.SHORTEST_S:
        silence.heard(device.pk, now)
    memory, bedside = Memory.load(watch.memory), device.senses_a_room
    seconds = list(
        _seconds(observation, bedside, memory.tracker.until_s - _KEPT_S, now.timestamp() + _AHEAD_S)
    )
    memory.take(seconds, device.sensor, bedside, limits[Kind.BREATHING])
    judge(memory, source, limits, now)
    changes: dict[str, Any] = {
        "received_at": max(observation.received_at, watch.received_at),
        "simulated": source.simulated,
        "memory": memory.dump(),
        "is_track_lost": observation.is_track_lost,
    }
    if memory.newest:
        activity = memory.tracker.activity(memory.newest, bedside)
        resting = activity in (Activity.IN_BED, Activity.ASLEEP)
        read_s = [each.unix_s for each in seconds if (each.moving, each.there) != (None, None)]
        changes |= {
            "read_at": from_unix(memory.newest[-1].unix_s),
            "activity": activity,
            "strip": strips.extended(watch.strip, activity, read_s),
            "breaths_per_min": breathing_now(memory.newest) if resting else None,
        }
    # Backfill says nothing of how the sensor is now.
    known_at = max(filter(None, (watch.read_at, watch.unusable_since)), default=None)
    if len(observation.unix_s) and not (known_at and observation.unix_s[-1] < known_at.timestamp()):
        since = watch.unusable_since or from_unix(observation.unix_s[-1])
        changes["unusable_since"] = None if observation.is_usable else since
    return changes


def _watch_for(observation: Observation, watch: Watch | None, source: Source, now: datetime) -> Watch | None:
    """The device's watch, begun afresh when it changes hands. None for data that no tile should show."""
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
        if bedside and there is None and (moving or rate is not None):
            there = True
        yield Second(floor(unix_s), moving, there, None if rate is None else round(rate, 1))


def judge(memory: Memory, source: Source, limits: dict[str, Limits], now: datetime) -> None:
    """Raise what has begun to hold, and end what has stopped."""
    at = from_unix(memory.tracker.until_s)
    found = {
        kind: (began_at, words)
        for kind, began_at, words in conditions.holding(memory.tracker, source, limits)
    }
    for kind in [each for each in memory.holding if each not in found]:
        raising.ends(kind, source, at)
        memory.holding.remove(kind)
    if (now - at).total_seconds() <= _LIVE_S:
        for kind in [each for each in found if each not in memory.holding]:
            began_at, words = found[kind]
            raising.holds(kind, source, began_at, words, now)
            memory.holding.append(kind)
