"""Takes a chunk in, by whatever road it came: check it, place it, store it once, and tell a worker."""

import hashlib
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.utils import timezone

from apps.core import rows, sensing_settings, transactions
from apps.core.clock import from_unix
from apps.core.queue import gather
from apps.devices.models import Device, Sensor
from apps.recordings.models import Session, Status
from apps.streams import limits, packs, queries, schedule
from apps.streams.models import Chunk, Part
from apps.streams.placing import Placement, place
from apps.streams.timing import Stamps
from sensing import InputError
from sensing.formats import read_bytes
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import CsiRecording, Recording

_RECENT_PARTS, _ALL_PARTS = 2, 5000


@dataclass(frozen=True)
class Receipt:
    """`outcome` is "stored", "repeat", or "differs" for other bytes under a number that is taken."""

    session: int
    outcome: str
    warnings: tuple[str, ...] = ()

    @property
    def status(self) -> int:
        return 201 if self.outcome == "stored" else 200

    def to_json(self) -> dict[str, Any]:
        return {"session": self.session, "outcome": self.outcome, "warnings": list(self.warnings)}


@dataclass(frozen=True)
class _Arrival:
    device: Device
    stream: UUID
    data: bytes
    recording: Recording
    stamps: Stamps
    at: datetime

    @property
    def digest(self) -> int:
        return int.from_bytes(hashlib.sha256(self.data).digest()[:8], signed=True)


def accept(device: Device, stream: UUID, number: int, data: bytes, sent_at: str | None = None) -> Receipt:
    """Returns once the chunk is durable. Raises `InputError`, `NoConsentError` or an `APIException`."""
    now = timezone.now()
    limits.check_size(len(data))
    limits.spend(device.token_digest, len(data))
    if not 0 <= number <= limits.MAX_NUMBER:
        raise InputError(f"a chunk's number must be from 0 to {limits.MAX_NUMBER}")
    offset_s = _offset_s(sent_at, now)
    recording = _read(device, data)
    start_s, end_s = recording.time_s[[0, -1]].tolist()
    stamps = Stamps(number=number, start_s=start_s, end_s=end_s, now_s=now.timestamp(), offset_s=offset_s)
    arrival = _Arrival(device, stream, data, recording, stamps, now)
    # SQLite has one writer, so the reading is done first. It is done again if the device has sent meanwhile.
    plan = _plan(arrival)
    with transactions.brief():
        if not Device.objects.filter(pk=device.pk, last_seen_at=device.last_seen_at).update(last_seen_at=now):
            note_seen(device)
            plan = _plan(arrival)
        return plan if isinstance(plan, Receipt) else _store(arrival, plan)


def note_seen(device: Device) -> None:
    """In a transaction, this also keeps the device's other chunks and its worker waiting until the end."""
    Device.objects.filter(pk=device.pk).update(last_seen_at=timezone.now())


def _offset_s(sent_at: str | None, now: datetime) -> float | None:
    try:
        if sent_at and not abs(float(sent_at)) < 1e11:
            raise ValueError
    except ValueError:
        raise InputError("X-Sent-At must be the device's clock in Unix seconds") from None
    return now.timestamp() - float(sent_at) if sent_at else None


def _read(device: Device, data: bytes) -> Recording:
    if not data:
        raise InputError("the chunk is empty")
    recording, *others = read_bytes(data, sensing_settings.parsed(device.settings))
    if others:
        raise InputError("a chunk must be one recording, not an archive of several")
    # A gateway may work out a receiver's vitals itself, and send those instead.
    its_vitals = device.sensor == Sensor.CSI and recording.sensor == Sensor.VITALS and device.senses_a_room
    if recording.sensor != device.sensor and not its_vitals:
        raise InputError(f"this is {recording.sensor} data, and the device's sensor is {device.sensor}")
    if isinstance(recording, CsiRecording):
        values = sum(len(link.time_s) * math.prod(link.shape) for link in recording.links)
        limits.check_size(8 * values, limits.MAX_UNPACKED_BYTES)
    if recording.duration_s > limits.MAX_CHUNK_S or abs(recording.time_s[0]) > 1e11:
        raise InputError(
            f"time_s must be Unix time in seconds, and span {limits.MAX_CHUNK_S // 3600} hours at most"
        )
    return recording


def _plan(arrival: _Arrival) -> Receipt | list[Placement]:
    number = arrival.stamps.number
    parts = queries.latest_parts(arrival.device, arrival.stream, _RECENT_PARTS)
    if len(parts) == _RECENT_PARTS and number <= parts[0].last_number:
        parts = queries.latest_parts(arrival.device, arrival.stream, _ALL_PARTS)
    for part in sorted(parts, key=lambda each: -each.start_s):
        if part.first_number <= number <= part.last_number and (digest := _digest_of(part, number)):
            if digest == arrival.digest:
                return Receipt(part.session_id, "repeat")
            note = f"Chunk {number} came before with other bytes. Those are kept, and these are not."
            return Receipt(part.session_id, "differs", (note,))
    return place(arrival.device, arrival.recording, arrival.stamps, parts)


def _digest_of(part: Part, number: int) -> int | None:
    # In this order, a chunk that is being packed cannot slip between the two.
    unpacked = part.chunks.filter(number=number).values_list("digest", flat=True).first()
    return unpacked or packs.digest_of(part, number)


def _store(arrival: _Arrival, placements: list[Placement]) -> Receipt:
    device = arrival.device
    # Backfill keeps one task in the queue, so that other devices' chunks do not wait behind an hour of it.
    if _is_paced(arrival, placements[-1]) or not queries.has_unwatched(device.pk):
        # A fall counts in seconds, and what a bed can show in minutes.
        gather(schedule.WATCH_TASK, device.pk, urgent=not device.senses_a_room)
    for placement in placements:
        _append(arrival, placement)
    warnings = list(arrival.recording.warnings)
    if sum(len(each.recording.time_s) for each in placements) < len(arrival.recording.time_s):
        warnings.append("Some of this chunk was captured without consent, and that was not kept.")
    return Receipt(placements[-1].part.session_id, "stored", tuple(warnings))


def _is_paced(arrival: _Arrival, placement: Placement) -> bool:
    """It came as it was captured, and not in a burst."""
    part, stamps = placement.part, arrival.stamps
    if not part.chunk_count or stamps.now_s - stamps.end_s - placement.clock.shift_s > schedule.FRESH_S:
        return False
    return (arrival.at - part.received_at).total_seconds() >= (stamps.end_s - part.end_s) / 2 > 0


def _append(arrival: _Arrival, placement: Placement) -> None:
    part, recording, clock = placement.part, placement.recording, placement.clock
    number, (start_s, end_s) = arrival.stamps.number, recording.time_s[[0, -1]].tolist()
    quiet_s = 1 + (1.25 * (end_s - part.end_s) if _is_paced(arrival, placement) else 0)
    if part.pk is None:
        _open(arrival, placement)
    data = arrival.data if recording is arrival.recording else plain_bytes(recording)
    row = {
        "part_id": part.pk,
        "device_id": arrival.device.pk,
        "number": number,
        "digest": arrival.digest,
        "start_s": start_s,
        "end_s": end_s,
        "samples": recording.samples,
        "size_bytes": len(data),
        "received_at": arrival.at,
        "data": data,
    }
    ((chunk_id,),) = rows.insert(Chunk, [row], "id")
    part.start_s, part.end_s = min(part.start_s, start_s), max(part.end_s, end_s)
    # Once a stream has gone quiet, nothing is due but its end.
    resumed = part.due_at is None or arrival.at >= part.quiet_at
    due = {"due_at": arrival.at + schedule.refresh_after(part)} if resumed else {}
    grown = dict(
        shift_s=clock.shift_s,
        shift_guessed=clock.guessed,
        clock_offset_s=arrival.stamps.offset_s,
        first_number=min(part.first_number, number),
        last_number=max(part.last_number, number),
        start_s=part.start_s,
        end_s=part.end_s,
        chunk_count=part.chunk_count + 1,
        samples=part.samples + recording.samples,
        size_bytes=part.size_bytes + len(data),
        last_chunk_id=chunk_id,
        received_at=arrival.at,
        quiet_at=arrival.at + timedelta(seconds=quiet_s),
        **due,
    )
    rows.update(Part, {part.pk: grown})
    _extend_session(part, recording, clock.shift_s)


def _extend_session(part: Part, recording: Recording, shift_s: float) -> None:
    session = part.session
    changes: dict[str, Any] = {"status": Status.LIVE}
    if not session.stated_start:
        changes["ended_at"] = from_unix(part.end_s + shift_s)
        # Stored results count from `started_at`, so it moves back only when they are made again.
        changes["started_at"] = from_unix(
            shift_s + (part.start_s if part.origin_s is None else part.origin_s)
        )
    if session.status != Status.LIVE:
        changes |= {"claim": None, "attempts": 0, "error": "", "stage": ""}
    if recording.simulated:
        changes["simulated"] = True
    rows.update(Session, {session.pk: changes | {"samples": recording.samples}}, adding="samples")


def _open(arrival: _Arrival, placement: Placement) -> None:
    part, device, recording = placement.part, arrival.device, placement.recording
    part.session = Session.objects.create(
        facility_id=device.facility_id,
        subject=placement.owner.subject,
        room=placement.owner.room,
        device=device,
        status=Status.LIVE,
        start_known=True,
        sensors=[recording.sensor],
    )
    part.facility_id, part.device, part.stream = device.facility_id, device, arrival.stream
    part.sensor = recording.sensor
    part.first_number = part.last_number = arrival.stamps.number
    part.start_s, part.end_s = recording.time_s[[0, -1]].tolist()
    part.save()
