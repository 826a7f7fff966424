"""The chunks that live analysis has not yet seen: which go next, and marking them as seen."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from django.db.models import Max, Q
from django.utils import timezone

from apps.core import rows
from apps.devices.models import Device
from apps.streams import chunk_store, live_queue, queries
from apps.streams.chunk_store import Piece
from apps.streams.models import Chunk, Part

# One turn takes no more than this of a device's chunks, so that the others get theirs.
_BATCH_S, _BATCH_BYTES, _BATCH_CHUNKS = 120, 4 * 2**20, 40
# A chunk whose worker has died this often is looked at alone, so that no other is blamed for it.
ALONE_AFTER = 2
_LATE_AFTER = timedelta(seconds=1.5)
# On a full disk, a chunk stays this long as context for its neighbours; longer if it is still unseen.
_UNKEPT_FOR, _UNKEPT_AT_MOST = timedelta(seconds=30), timedelta(minutes=5)


@dataclass(frozen=True, eq=False)
class Batch:
    """Neighbouring chunks of one part, oldest first. `next_unix_s` is the end of the next that waits."""

    part: Part
    chunks: list[Chunk]
    next_unix_s: float | None

    @property
    def ids(self) -> list[int]:
        return [chunk.pk for chunk in self.chunks]

    @property
    def start_s(self) -> float:
        return self.chunks[0].start_s

    @property
    def end_s(self) -> float:
        return max(chunk.end_s for chunk in self.chunks)

    @property
    def retries(self) -> int:
        return max(chunk.retries for chunk in self.chunks)

    def neighbours(self, from_s: float, to_s: float) -> Iterator[Piece]:
        """The other chunks between two times. Of those after the batch, only the ones that have been seen."""
        unseen = Q(start_s__lt=self.end_s, retries__lt=ALONE_AFTER) if self.retries < ALONE_AFTER else Q()
        near = self.part.chunks.filter(Q(watched=True) | unseen, end_s__gt=from_s, start_s__lte=to_s)
        return chunk_store.pieces(self.part, near.exclude(pk__in=self.ids).defer("readings"), from_s, to_s)


def next_batches(device_ids: Sequence[int]) -> list[Batch]:
    """For each device, its newest unseen chunks, so that backfill does not hide the present."""
    waiting = _newest_unseen(device_ids)
    parts = rows.by(Part, "id", (chunks[0].part_id for chunks in waiting.values()))
    devices = rows.by(Device, "id", waiting)
    batches = {}
    for part in queries.with_sessions(parts.values()):
        part.device = part.session.device = devices[part.device_id]
        chunks = waiting[part.device_id]
        count = _batch_size(chunks)
        following_s = chunks[count].end_unix_s if count < len(chunks) else None
        batches[part.device_id] = Batch(part, sorted(chunks[:count], key=lambda it: it.start_s), following_s)
    return [batches[pk] for pk in device_ids if pk in batches]


def _newest_unseen(device_ids: Sequence[int]) -> dict[int, list[Chunk]]:
    """No query reads more than a few rows for each device, however long the backlog is."""
    most = 3 * len(device_ids)
    where = f"device_id IN ({rows.marks(device_ids)}) AND NOT watched LIMIT %s"
    found = rows.select(Chunk, where, [*device_ids, most])
    if len(found) == most:
        where = "device_id = %s AND NOT watched ORDER BY end_unix_s DESC LIMIT %s"
        found = [chunk for pk in device_ids for chunk in rows.select(Chunk, where, [pk, _BATCH_CHUNKS + 1])]
    waiting = defaultdict(list)
    for chunk in sorted(found, key=lambda each: -each.end_unix_s):
        waiting[chunk.device_id].append(chunk)
    return waiting


def _batch_size(newest_first: Sequence[Chunk]) -> int:
    newest, held_bytes = newest_first[0], 0
    for count, chunk in enumerate(newest_first[:_BATCH_CHUNKS]):
        apart = chunk.part_id != newest.part_id or max(chunk.retries, newest.retries) >= ALONE_AFTER
        if count and (apart or newest.end_s - chunk.start_s > _BATCH_S or held_bytes >= _BATCH_BYTES):
            return count
        held_bytes += chunk.size_bytes
    return min(len(newest_first), _BATCH_CHUNKS)


def mark_seen(readings: Mapping[Batch, bytes]) -> list[Batch]:
    """Lock the devices, and store what was found. Gives the batches that no other worker had marked."""
    rows.lock(Device, {batch.part.device_id for batch in readings})
    ids = [pk for batch in readings for pk in batch.ids]
    sql = f"SELECT id FROM streams_chunk WHERE id IN ({rows.marks(ids)}) AND NOT watched"
    unseen = {pk for (pk,) in rows.fetch(sql, ids)}
    own = [batch for batch in readings if unseen.issuperset(batch.ids)]
    # The last of a batch to arrive holds the readings of them all.
    found = {pk: readings[batch] if pk == max(batch.ids) else b"" for batch in own for pk in batch.ids}
    rows.update(Chunk, {pk: {"watched": True, "readings": data} for pk, data in found.items()})
    return own


def requeue(seen: Sequence[Batch], unread: Sequence[Batch]) -> None:
    """Those that a turn had no time for go first: at the back, the same ones could miss every turn."""
    live_queue.wake([(batch.part.device, batch.next_unix_s) for batch in seen if batch.next_unix_s])
    live_queue.wake([(batch.part.device, batch.chunks[-1].end_unix_s) for batch in unread], first=True)


def sweep() -> int:
    """Wake and count the devices whose chunks have been left waiting. Drop chunks that found no room."""
    now = timezone.now()
    late = Chunk.objects.filter(watched=False, received_at__lt=now - _LATE_AFTER)
    newest_s = dict(late.values_list("device_id").annotate(Max("end_unix_s")))
    live_queue.wake([(device, newest_s[pk]) for pk, device in rows.by(Device, "id", newest_s).items()])
    over = Q(watched=True) | Q(received_at__lt=now - _UNKEPT_AT_MOST)
    if (unkept := Chunk.objects.filter(over, kept=False, received_at__lt=now - _UNKEPT_FOR)).exists():
        unkept.delete()
    return len(newest_s)
