"""From a batch of chunks to its readings, by estimators that this process keeps in memory.

Their state is only a cache. Without it, or for a chunk that comes late, it is rebuilt from stored chunks.
"""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from django.db import Error as DatabaseError

from apps.core import sensing_settings
from apps.devices.observation import Observation
from apps.pipeline import analysis, radar_falls
from apps.streams import chunk_store, reassembly
from apps.streams.backlog import Batch
from apps.streams.chunk_store import Piece
from apps.streams.models import Part
from sensing import InputError, Settings
from sensing.formats.pieces import cut, join, settled
from sensing.live import packing
from sensing.live.follower import Follower, Readings
from sensing.live.stretch import Stretch
from sensing.recording import CsiRecording, Recording

_log = logging.getLogger(__name__)
_IDLE_S = 300
_LONGEST_BREAK_S = 60


@dataclass(frozen=True)
class Seen:
    """What a batch showed. `recording` is its own samples, if they could be read."""

    batch: Batch
    recording: Recording | None
    observation: Observation
    stretches: list[Stretch] = field(default_factory=list)
    revises_past: bool = False
    memory: dict[str, Any] = field(default_factory=dict)
    track_checkpoint: bytes = b""

    @property
    def packed(self) -> bytes:
        """The readings as bytes for the chunk's row. `live_results` adds them to the stored results."""
        stretches = [{**vars(each), "shown": {}} for each in self.stretches if each.tables]
        whole = {
            "origin_s": self.batch.part.start_s,
            "revises_past": self.revises_past,
            "memory": self.memory,
        }
        return packing.pack({**whole, "stretches": stretches})


@dataclass
class _Carried:
    """A follower, and the number of the last chunk that it took."""

    follower: Follower
    stated_settings: dict[str, Any]
    number: int = -1
    used_s: float = 0.0


# By part and in order of use: the follower at the stream's newest data, and perhaps one within its backfill.
_carried: OrderedDict[int, list[_Carried]] = OrderedDict()


def read(batch: Batch) -> Seen:
    batch, pieces = _fetched(batch)
    part = batch.part
    recording, readings = None, Readings([], {"time_s": np.arange(batch.start_s, batch.end_s) - part.start_s})
    try:
        stated = part.session.stated_settings
        recording = reassembly.recording_of(pieces, sensing_settings.parsed(stated), in_memory=True)
        readings = _readings(batch, recording, stated)
    except DatabaseError:
        raise
    except Exception:
        # The seconds are reported with no readings, and the stream goes on.
        _log.exception("Chunks of session %d could not be looked at", part.session_id)
    shown: dict[str, Any] = dict(readings.shown)
    observation = Observation(
        device=part.device,
        session=part.session,
        received_at=max(chunk.received_at for chunk in batch.chunks),
        unix_s=shown.pop("time_s") + part.start_s + part.shift_s,
        events=dated_events(readings.stretches, "fall", part),
        is_usable=readings.is_usable,
        new_samples=sum(chunk.samples for chunk in batch.chunks),
        clock_offset_s=part.shift_s if part.shift_guessed else part.clock_offset_s,
        **(_reception(final) if recording and (final := settled(recording)) else {}),
        **shown,
    )
    return Seen(batch, recording, observation, readings.stretches, readings.revises_past, readings.memory)


def _fetched(batch: Batch) -> tuple[Batch, list[Piece]]:
    """Chunks that the file store does not give now are left for a later turn, and hold up no newer one."""
    pieces: list[Piece] = []
    for chunk in reversed(batch.chunks):
        try:
            pieces.insert(0, chunk_store.piece_of(chunk))
        except Exception:
            if not pieces:
                raise
            break
    return replace(batch, chunks=batch.chunks[-len(pieces) :]), pieces


def dated_events(stretches: list[Stretch], kind: str, part: Part) -> list[dict[str, Any]]:
    """Those of one kind, in Unix time."""
    origin_s, times = part.start_s + part.shift_s, ("start_s", "end_s", "impact_s")
    return [
        {name: float(value) + origin_s if name in times else value for name, value in event.items()}
        | {"analysis": stretch.analysis, "method": stretch.method}
        for stretch in stretches
        for event in stretch.events
        if event["kind"] == kind
    ]


def _readings(batch: Batch, recording: Recording, stated: dict[str, Any]) -> Readings:
    part, numbers = batch.part, [chunk.number for chunk in batch.chunks]
    usable = [
        each
        for each in _carried.pop(part.pk, [])
        if (each.follower.origin_s, each.stated_settings) == (part.start_s, stated)
    ]
    # Use the cached follower that has come nearest to the batch without passing it.
    # Of two that came as far, the later one has also had a chunk that the other missed.
    before = [each for each in usable if each.number < numbers[0] and each.follower.until_s < batch.end_s]
    carried = max(reversed(before), key=lambda each: each.follower.until_s, default=None)
    if carried is None or batch.start_s - carried.follower.until_s > carried.follower.replay_s:
        carried = _Carried(_new_follower(batch, recording, stated), stated)
    follower, others = carried.follower, [each for each in usable if each is not carried]
    newest = sorted(others, key=lambda each: each.follower.until_s)[-1:]
    # It is out of the cache until it has taken the batch, in case that fails half way.
    _carried[part.pk] = newest

    from_s = max(follower.until_s, batch.start_s - follower.replay_s)
    is_next = carried.number + 1 == numbers[0] or batch.start_s <= part.start_s
    is_late = batch.end_s < part.end_s and bool(newest or not is_next)
    if not is_next or is_late or numbers[-1] - numbers[0] >= len(numbers):
        around = _stored(batch.neighbours(from_s, batch.end_s + follower.ahead_s), batch, stated)
        if around and (earlier := cut(around, from_s, batch.start_s)):
            follower.add(earlier)
        if around and (later := cut(around, batch.start_s, math.inf)):
            recording = join([recording, later])
    readings = follower.add(recording)

    carried.number, carried.used_s = numbers[-1], time.monotonic()
    is_ahead = all(follower.until_s > each.follower.until_s for each in newest)
    _carried[part.pk] = [
        *(each for each in newest if not is_ahead or carried.used_s - each.used_s < _IDLE_S),
        carried,
    ]
    while not (oldest := next(iter(_carried.values()))) or oldest[-1].used_s < carried.used_s - _IDLE_S:
        _carried.popitem(last=False)
    return readings


def _new_follower(batch: Batch, recording: Recording, stated: dict[str, Any]) -> Follower:
    """It takes over from the previous session, or breathing that stops at noon would raise no alert."""
    part, settings = batch.part, _settings(batch.part, stated)
    before = _part_before(part) if batch.start_s <= part.start_s else part
    follower = Follower(recording, settings, part.start_s, _memory(before, batch) if before else {})
    if before and before is not part:
        from_s = batch.start_s - follower.replay_s
        rows = before.chunks.filter(end_s__gt=from_s, watched=True).defer("readings")
        last = _stored(chunk_store.pieces(before, rows, from_s, batch.start_s), batch, stated)
        if last and (last := cut(last, from_s, batch.start_s)):
            follower.add(last)
    return follower


def _part_before(part: Part) -> Part | None:
    """The part that this one continues: the same stream, resident and room, with at most a short break."""
    if not part.first_number:
        return None
    same = {"session__subject_id": part.session.subject_id, "session__room_id": part.session.room_id}
    parts = Part.objects.filter(device_id=part.device_id, stream=part.stream, sensor=part.sensor, **same)
    near = parts.filter(start_s__lt=part.start_s, end_s__gte=part.start_s - _LONGEST_BREAK_S)
    return near.order_by("start_s").last()


def _memory(part: Part, batch: Batch) -> dict[str, Any]:
    """What the estimators knew of the longer past, as of the part's last chunk before the batch."""
    earlier = part.chunks.filter(watched=True, end_s__lte=batch.start_s, readings__gt=b"")
    stored = earlier.order_by("-number").values_list("readings", flat=True).first()
    found = packing.unpack(bytes(stored or b""))
    if not found or found["origin_s"] != part.start_s:
        return {}
    later_s = batch.part.start_s - part.start_s
    return {name: it - later_s if name.endswith("_s") else it for name, it in found["memory"].items()}


def _settings(part: Part, stated: dict[str, Any]) -> Settings:
    """Steps need the wearer's height and calibration. If those cannot be loaded, falls are still found."""
    if not part.device.senses_a_room:
        try:
            return analysis.settings_for(part.session)
        except Exception:
            _log.exception("The settings of session %d could not be gathered", part.session_id)
    return replace(sensing_settings.parsed(stated), **radar_falls.settings_for(part.session))


def _stored(pieces: Iterator[Piece], batch: Batch, stated: dict[str, Any]) -> Recording | None:
    """The batch's neighbours as a recording. If they cannot be read, it is analysed without them."""
    try:
        return reassembly.recording_of(pieces, sensing_settings.parsed(stated), in_memory=True)
    except InputError:
        return None
    except DatabaseError:
        raise
    except Exception:
        _log.exception("Earlier chunks of session %d could not be read", batch.part.session_id)
        return None


def _reception(recording: Recording) -> dict[str, Any]:
    """Duration and packet loss. Loss is judged against the median interval of the busiest transmitter."""
    intervals = np.diff(
        recording.links[0].time_s if isinstance(recording, CsiRecording) else recording.time_s
    )
    usual_s = float(np.sort(intervals)[len(intervals) // 2]) if len(intervals) else 0.0
    if usual_s <= 0:
        return {"new_duration_s": recording.duration_s}
    missing = float(np.maximum(np.floor(intervals / usual_s + 0.25) - 1, 0).sum())
    return {"new_duration_s": recording.duration_s + usual_s, "loss": missing / (missing + len(intervals))}
