"""The queries that every chunk makes. See apps/core/rows.py for why they are SQL."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import connection

from apps.accounts.models import Facility
from apps.core import rows
from apps.devices.models import Device, Owner
from apps.recordings.models import Session
from apps.streams.models import Chunk, Part

_HISTORY = """
SELECT 1, count(*), max(id), count("end"), count(CASE WHEN start > %s OR "end" > %s THEN 1 END)
    FROM devices_assignment WHERE device_id = %s
UNION ALL SELECT 2, count(*), max(id), count("end"), count(CASE WHEN start > %s OR "end" > %s THEN 1 END)
    FROM subjects_stay WHERE room_id = %s OR subject_id IN ({sensed})
UNION ALL SELECT 3, count(*), max(id), count(withdrawn_at), 0
    FROM subjects_consent WHERE subject_id IN ({sensed})
"""


def history_mark(device: Device, owner: Owner, since: datetime) -> tuple[Any, ...] | None:
    """Changes with any assignment, move or consent that bears on this owner. None if one moved since then."""
    at, sensed = connection.ops.adapt_datetimefield_value(since), [each.pk for each in owner.sensed]
    values = [at, at, device.pk, at, at, owner.room and owner.room.pk, *sensed, *sensed]
    found = rows.fetch(_HISTORY.format(sensed=rows.marks(sensed)), values)
    return None if any(row[-1] for row in found) else tuple(sorted(found))


def latest_parts(device: Device, stream: UUID, most: int) -> list[Part]:
    """With their sessions, the highest numbers first."""
    where = "device_id = %s AND stream = %s ORDER BY last_number DESC LIMIT %s"
    parts = rows.select(Part, where, [device.pk, stream.hex, most])
    ids = [part.session_id for part in parts]
    found = rows.select(Session, f"id IN ({rows.marks(ids)})", ids)
    sessions = {session.pk: session for session in found}
    parts = [part for part in parts if part.session_id in sessions]
    for part in parts:
        part.session = sessions[part.session_id]
    return parts


def part_by_id(pk: int) -> Part | None:
    """With its session, device and facility."""
    part = rows.first(Part, "id", pk)
    if part is None:
        return None
    session, device = rows.first(Session, "id", part.session_id), rows.first(Device, "id", part.device_id)
    facility = rows.first(Facility, "id", part.facility_id)
    if not (session and device and facility):
        return None
    part.session, part.device, session.device = session, device, device
    session.facility = device.facility = facility
    return part


def unwatched(device_id: int) -> list[Chunk]:
    """Without their bytes."""
    return rows.select(Chunk, "device_id = %s AND NOT watched", [device_id], defer="data")


def has_unwatched(device_id: int) -> bool:
    return bool(
        rows.fetch("SELECT 1 FROM streams_chunk WHERE device_id = %s AND NOT watched LIMIT 1", [device_id])
    )


def chunks_between(part_id: int, from_s: float, to_s: float) -> list[tuple[int, int, bool]]:
    """Each one's id, digest and whether it has been watched."""
    sql = "SELECT id, digest, watched FROM streams_chunk WHERE part_id = %s AND end_s >= %s AND start_s <= %s"
    return rows.fetch(f"{sql} AND NOT spoilt", [part_id, from_s, to_s])


def chunk_bytes(ids: Sequence[int]) -> dict[int, bytes]:
    found = rows.fetch(f"SELECT id, data FROM streams_chunk WHERE id IN ({rows.marks(ids)})", ids)
    return {pk: bytes(data) for pk, data in found}


def mark_watched(ids: Sequence[int]) -> int:
    """How many were not marked already."""
    sql = f"UPDATE streams_chunk SET watched = TRUE WHERE id IN ({rows.marks(ids)}) AND NOT watched"
    return rows.execute(sql, ids)


def lock_device(pk: int) -> None:
    """Until the transaction ends. In SQLite, a transaction is alone anyway."""
    if connection.features.has_select_for_no_key_update:
        rows.fetch("SELECT 1 FROM devices_device WHERE id = %s FOR NO KEY UPDATE", [pk])
