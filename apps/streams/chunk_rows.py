"""Writes the rows for new chunks, and extends their sessions. The caller holds the devices' locks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from apps.alerts.redating import move_alerts
from apps.core import rows
from apps.core.clock import from_unix
from apps.recordings.models import Session, Status
from apps.streams import schedule
from apps.streams.arrivals import Arrival
from apps.streams.clocks import Clock
from apps.streams.models import Chunk, Part
from apps.streams.session_routing import Share

# A stream is not quiet just because its second chunk is still being captured.
_USUAL_PACE_S = 5.0


@dataclass(frozen=True)
class NewChunk:
    """`key` names its file, and is empty if the bytes go into its row."""

    arrival: Arrival
    clock: Clock
    share: Share
    data: bytes
    key: str
    kept: bool

    @property
    def start_s(self) -> float:
        return float(self.share.recording.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.share.recording.time_s[-1])

    @property
    def end_unix_s(self) -> float:
        return self.end_s + self.clock.shift_s

    @property
    def part_span_s(self) -> tuple[float, float]:
        """From when to when its part reaches, with this chunk in it."""
        return min(self.share.part.start_s, self.start_s), max(self.share.part.end_s, self.end_s)


def append(chunks: Sequence[NewChunk]) -> None:
    if firsts := [each for each in chunks if each.share.part.pk is None]:
        _open_sessions(firsts)
    # One that could not be kept is sent again and again, and need be looked at only once.
    new = [
        it for it in chunks if it.kept or not it.share.part.chunks.filter(digest=it.arrival.digest).exists()
    ]
    ids = dict(rows.insert(Chunk, [_row(each) for each in new], "RETURNING part_id, id"))
    kept = [(each, each.share.part) for each in new if each.kept]
    # Sessions first: a worker that stores results locks a session and then its part.
    rows.update(Session, {part.session_id: _grown_session(each) for each, part in kept}, adding="samples")
    rows.update(Part, {part.pk: _grown_part(each, ids[part.pk]) for each, part in kept})
    for each, part in kept:
        if each.clock.guessed and not part.shift_guessed and each.clock.shift_s > part.shift_s:
            move_alerts(part.session, timedelta(seconds=each.clock.shift_s - part.shift_s), each.arrival.at)


def _row(chunk: NewChunk) -> dict[str, Any]:
    return {
        "part_id": chunk.share.part.pk,
        "device_id": chunk.arrival.device.pk,
        "number": chunk.arrival.stamps.number,
        "digest": chunk.arrival.digest,
        "start_s": chunk.start_s,
        "end_s": chunk.end_s,
        "end_unix_s": chunk.end_unix_s,
        "samples": chunk.share.recording.samples,
        "size_bytes": len(chunk.data),
        "received_at": chunk.arrival.at,
        "kept": chunk.kept,
        "key": chunk.key,
        "data": b"" if chunk.key else chunk.data,
    }


def _grown_part(chunk: NewChunk, chunk_id: int) -> dict[str, Any]:
    part, arrival = chunk.share.part, chunk.arrival
    start_s, end_s = chunk.part_span_s
    # A stream that was analysed once it had gone quiet was due only at its end. Any other keeps its turn.
    was_settled = part.chunk_count and part.settled_id == part.last_chunk_id
    resumed = part.due_at is None or (was_settled and arrival.at >= part.quiet_at)
    return dict(
        shift_s=chunk.clock.shift_s,
        shift_guessed=chunk.clock.guessed,
        clock_offset_s=arrival.stamps.offset_s,
        first_number=min(part.first_number, arrival.stamps.number),
        last_number=max(part.last_number, arrival.stamps.number),
        start_s=start_s,
        end_s=end_s,
        chunk_count=part.chunk_count + 1,
        samples=part.samples + chunk.share.recording.samples,
        size_bytes=part.size_bytes + len(chunk.data),
        last_chunk_id=chunk_id,
        received_at=arrival.at,
        quiet_at=arrival.at + timedelta(seconds=1 + 1.25 * _pace_s(chunk)),
        **({"due_at": arrival.at + schedule.refresh_after(end_s - start_s)} if resumed else {}),
    )


def _pace_s(chunk: NewChunk) -> float:
    """How long until the next chunk, if they come as they are captured. In a burst, 0."""
    part, arrival = chunk.share.part, chunk.arrival
    if arrival.stamps.now_s - chunk.end_unix_s > schedule.FRESH_S:
        return 0
    if not part.chunk_count:
        return min(chunk.end_s - chunk.start_s, _USUAL_PACE_S)
    new_s = chunk.end_s - part.end_s
    return new_s if (arrival.at - part.received_at).total_seconds() >= new_s / 2 > 0 else 0


def _grown_session(chunk: NewChunk) -> dict[str, Any]:
    part, shift_s, session = chunk.share.part, chunk.clock.shift_s, chunk.share.part.session
    changes: dict[str, Any] = {"status": Status.LIVE, "samples": chunk.share.recording.samples}
    if not session.stated_start:
        # Stored results count from `started_at`, so it moves back only when they are made again.
        start_s, end_s = chunk.part_span_s
        origin_s = start_s if part.origin_s is None else part.origin_s
        changes |= {"started_at": from_unix(origin_s + shift_s), "ended_at": from_unix(end_s + shift_s)}
    if session.status != Status.LIVE:
        changes |= {"claim": None, "attempts": 0, "error": "", "stage": ""}
    if chunk.share.recording.simulated:
        changes["simulated"] = True
    return changes


def _open_sessions(firsts: Sequence[NewChunk]) -> None:
    """All at once, since every stream of a site begins a session at noon, or when its hub starts."""
    starting = Part.objects.filter(due_at__gt=firsts[0].arrival.at, origin_s=None).count()
    parts = [_opened(chunk, ahead) for ahead, chunk in enumerate(firsts, starting)]
    Session.objects.bulk_create([part.session for part in parts])
    Part.objects.bulk_create(parts)


def _opened(chunk: NewChunk, ahead: int) -> Part:
    """Its first results are due after those of the streams `ahead` of it, so that they are spread out."""
    part, arrival, recording = chunk.share.part, chunk.arrival, chunk.share.recording
    part.session = Session(
        facility_id=arrival.device.facility_id,
        device=arrival.device,
        status=Status.LIVE,
        start_known=True,
        started_at=from_unix(chunk.start_s + chunk.clock.shift_s),
        ended_at=from_unix(chunk.end_unix_s),
        sensors=[recording.sensor],
        simulated=recording.simulated,
        **chunk.share.owner._asdict(),
    )
    part.facility_id, part.device, part.stream = arrival.device.facility_id, arrival.device, arrival.stream
    part.sensor, part.shift_s, part.shift_guessed = recording.sensor, chunk.clock.shift_s, chunk.clock.guessed
    part.first_number = part.last_number = arrival.stamps.number
    part.start_s, part.end_s = chunk.start_s, chunk.end_s
    part.received_at = part.quiet_at = arrival.at
    wait = schedule.refresh_after(chunk.end_s - chunk.start_s, ahead % schedule.CROWDED_REFRESH_S)
    part.due_at = arrival.at + wait
    return part
