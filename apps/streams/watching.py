"""The live worker's job: look at a device's new chunks, and tell the site what they show."""

import logging
import time
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from django.db import DatabaseError, InterfaceError, OperationalError, transaction
from django.db.models import F
from django.utils import timezone

from apps.alerts import live_rules
from apps.core import sensing_settings, transactions
from apps.devices import history, placement
from apps.devices.observation import Observation
from apps.streams import glance, packs, queries, reading, schedule
from apps.streams.models import Chunk, Part
from sensing import Settings
from sensing.formats import read_bytes
from sensing.formats.pieces import cut, join
from sensing.recording import CsiRecording, Recording

_log = logging.getLogger(__name__)

# One task takes no more than this, and sends itself to the back of the queue for the rest.
_BATCH_S, _BATCH_BYTES, _BATCH_CHUNKS = 120, 4 * 2**20, 120
_OVERDUE = timedelta(seconds=10)
MAX_RETRIES = 5
_CACHE_BYTES, _CACHE_S = 256 * 2**20, 60


def watch(device_id: int) -> None:
    """Safe to repeat, and to run twice at once: only one marks the chunks, and only that one reports them."""
    if batch := _next_batch(queries.unwatched(device_id)):
        _watch(batch)
        if queries.has_unwatched(device_id):
            schedule.hint_watch(device_id)


def watch_zones(part_id: int) -> None:
    """Observe the stream's last seconds again, with the zone entries that its track has shown since."""
    part = queries.part_by_id(part_id)
    if part and part.zone_events:
        _report(part, [], _observation(part, [], part.end_s, part.end_s))


def _next_batch(waiting: list[Chunk]) -> list[Chunk]:
    """Chunks that follow each other. The newest go first, so that backfill does not hide the present."""
    if doubted := [chunk for chunk in waiting if chunk.retries > 1]:
        return [min(doubted, key=lambda chunk: (-chunk.retries, chunk.pk))]
    batch: list[Chunk] = []
    for chunk in sorted(waiting, key=lambda each: (each.part_id, each.start_s), reverse=True):
        if batch and (
            chunk.part_id != batch[0].part_id
            or batch[0].end_s - chunk.start_s > _BATCH_S
            or sum(each.size_bytes for each in batch) >= _BATCH_BYTES
            or len(batch) >= _BATCH_CHUNKS
        ):
            break
        batch.append(chunk)
    return batch


def _watch(batch: Sequence[Chunk]) -> None:
    ids = [chunk.pk for chunk in batch]
    part = queries.part_by_id(batch[0].part_id)
    if part is None:
        return
    if batch[0].retries >= MAX_RETRIES:
        _log.error("A chunk of session %d stops its worker each time, and is left out", part.session_id)
        Chunk.objects.filter(pk__in=ids, watched=False).update(watched=True, spoilt=True)
        return
    if timezone.now() - batch[0].received_at > _OVERDUE:
        # Counted beforehand, for a worker that dies counts nothing.
        Chunk.objects.filter(pk__in=ids, watched=False).update(retries=F("retries") + 1)
    start_s, end_s = min(chunk.start_s for chunk in batch), max(chunk.end_s for chunk in batch)
    _report(part, batch, _observation(part, batch, start_s, end_s))


def _observation(part: Part, batch: Sequence[Chunk], start_s: float, end_s: float) -> Observation:
    values: dict[str, Any] = {"unix_s": np.arange(start_s, end_s + 1e-3) + part.shift_s, "events": []}
    try:
        stored = {**part.device.settings, **part.session.settings}
        settings = sensing_settings.parsed({name: stored[name] for name in stored.keys() - {"method"}})
        tail = _tail(part, batch, start_s - glance.LOOK_BACK_S, end_s + glance.LOOK_AHEAD_S, settings)
        bundle = reading.bundle_of(part, tail, settings, part.start_s)
        values = glance.glance(bundle, start_s - part.start_s, end_s - part.start_s)
        values |= _reception(tail, start_s, end_s) if batch else {}
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        # The seconds are reported with no readings, and the stream goes on.
        _log.exception("Chunks of session %d could not be looked at", part.session_id)
    values["events"] += part.zone_events
    offset_s = part.shift_s if part.shift_guessed else part.clock_offset_s
    return Observation(
        device=part.device,
        session=part.session,
        received_at=max((chunk.received_at for chunk in batch), default=part.received_at),
        new_samples=sum(chunk.samples for chunk in batch),
        clock_offset_s=offset_s,
        **values,
    )


def _reception(tail: Recording, start_s: float, end_s: float) -> dict[str, Any]:
    """Loss is judged against the usual interval, on the busiest transmitter."""
    time_s = tail.links[0].time_s if isinstance(tail, CsiRecording) else tail.time_s
    intervals = np.diff(time_s)
    usual_s = float(np.median(intervals)) if len(intervals) else 0.0
    new = intervals[(time_s[:-1] >= start_s) & (time_s[1:] <= end_s)]
    if usual_s <= 0 or not len(new):
        return {"new_duration_s": end_s - start_s + usual_s}
    missing = float(np.maximum(np.floor(new / usual_s + 0.25) - 1, 0).sum())
    return {"new_duration_s": end_s - start_s + usual_s, "loss": missing / (missing + len(new))}


def _report(part: Part, batch: Sequence[Chunk], observation: Observation) -> None:
    # Should the power fail, the chunks are only watched again. A notice is durable before it is sent.
    with transactions.brief(durable=False):
        # One device at a time, and never between two steps of its intake.
        queries.lock_device(part.device_id)
        if queries.mark_watched([chunk.pk for chunk in batch]) < len(batch):
            transaction.set_rollback(True)
            return
        if part.zone_events:
            Part.objects.filter(pk=part.pk, zone_events=part.zone_events).update(zone_events=[])
        _send(observation)


def _send(observation: Observation) -> None:
    live_rules.report_events(observation, timezone.now())
    live_rules.observe([observation], timezone.now())
    with suppress(DatabaseError), transaction.atomic():
        if observation.new_samples:
            history.note_data([observation])
            placement.measure(observation)


def _tail(part: Part, batch: Sequence[Chunk], from_s: float, to_s: float, settings: Settings) -> Recording:
    near = queries.chunks_between(part.pk, from_s, to_s)
    if batch and batch[0].retries > 1:
        # A chunk that is doubted must not be blamed for an unseen neighbour.
        near = [(pk, digest, watched) for pk, digest, watched in near if watched or pk == batch[0].pk]
    is_late = to_s - glance.LOOK_AHEAD_S < part.end_s or not batch
    older = list(packs.packed_pieces(part, from_s, to_s)) if is_late else []
    if part.sensor == "csi":
        found = _recent.recordings(part, [(pk, digest) for pk, digest, _ in near], settings)
        tail = join([*found, reading.recording_of(older, settings)] if older else found)
    else:
        rows = Chunk.objects.filter(pk__in=[pk for pk, _, _ in near])
        tail = reading.recording_of([*older, *map(packs.Piece.of, rows)], settings)
    return replace(cut(tail, from_s, to_s) or tail, warnings=())


class _Recent:
    """The CSI chunks that this process has lately read, since each is context for the next ten."""

    def __init__(self) -> None:
        self._by_part: OrderedDict[int, tuple[float, int, dict[Any, Recording]]] = OrderedDict()
        self._held_bytes = 0

    def recordings(self, part: Part, chunks: list[tuple[int, int]], settings: Settings) -> list[Recording]:
        known = self._forget(part.pk)
        keys = {pk: (pk, digest, settings.carrier_mhz, settings.rate_hz) for pk, digest in chunks}
        found = {key: known[key] for key in keys.values() if key in known}
        for pk, data in queries.chunk_bytes([pk for pk, key in keys.items() if key not in known]).items():
            found[keys[pk]] = _in_memory(read_bytes(data, settings)[0])
        now_s = time.monotonic()
        while self._by_part and next(iter(self._by_part.values()))[0] < now_s - _CACHE_S:
            self._forget(next(iter(self._by_part)))
        size = sum(map(_size_bytes, found.values()))
        # When it is full, newcomers stay out. Streams take turns, so pushing out the oldest would miss all.
        if self._held_bytes + size <= _CACHE_BYTES:
            self._by_part[part.pk] = (now_s, size, found)
            self._held_bytes += size
        return list(found.values())

    def _forget(self, part_id: int) -> dict[Any, Recording]:
        _, size, known = self._by_part.pop(part_id, (0, 0, {}))
        self._held_bytes -= size
        return known


def _in_memory(recording: Any) -> Recording:
    def loaded(link: Any) -> Any:
        values = link.read(0, len(link.time_s))
        return replace(link, read=lambda start, stop: values[start:stop])

    kept: Recording = replace(recording, links=tuple(map(loaded, recording.links)))
    return kept


def _size_bytes(recording: Any) -> int:
    return sum(link.read(0, len(link.time_s)).nbytes for link in recording.links)


_recent = _Recent()
