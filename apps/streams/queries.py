"""The queries that every chunk makes, each for many devices at once. In SQL for speed: see core/rows.py."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime

from django.db import connection

from apps.core import rows
from apps.devices.models import Device
from apps.recordings.models import Session
from apps.streams.arrivals import Arrival
from apps.streams.models import Part


def mark_heard(devices: Sequence[Device], now: datetime) -> list[Device]:
    """Lock these devices and set `last_seen_at`. Returns those that another request has updated since."""
    ids, stored = [each.pk for each in devices], connection.ops.adapt_datetimefield_value
    if len(ids) > 1:
        rows.lock(Device, ids)
    values = [each for device in devices for each in (device.pk, stored(device.last_seen_at or now))]
    same = " OR ".join(["(id = %s AND (last_seen_at IS NULL OR last_seen_at = %s))"] * len(ids))
    sql = f"UPDATE devices_device SET last_seen_at = %s WHERE {same} RETURNING id"
    marked = {pk for (pk,) in rows.fetch(sql, [stored(now), *values])}
    rows.update(Device, {pk: {"last_seen_at": now} for pk in ids if pk not in marked})
    for device in devices:
        device.last_seen_at = now
    return [device for device in devices if device.pk not in marked]


def parts_near(arrivals: Sequence[Arrival]) -> list[list[Part]]:
    """For each chunk, the part that it continues, or else all parts of its stream. Sessions are loaded."""
    found = _parts_from({each: each.stamps.number - 1 for each in arrivals})
    unusual = [
        each
        for each in arrivals
        if {part.last_number for part in found[each.device.pk]} != {each.stamps.number - 1}
    ]
    found |= _parts_from(dict.fromkeys(unusual, 0)) if unusual else {}
    return [found[each.device.pk] for each in arrivals]


def _parts_from(numbers: dict[Arrival, int]) -> dict[int, list[Part]]:
    where = " OR ".join(["(device_id = %s AND stream = %s AND last_number >= %s)"] * len(numbers))
    values = [value for each, least in numbers.items() for value in (each.device.pk, each.stream.hex, least)]
    found = defaultdict(list)
    for part in with_sessions(rows.select(Part, where, values)):
        found[part.device_id].append(part)
    return found


def with_sessions(parts: Collection[Part]) -> list[Part]:
    """Leaves out any whose session has just been deleted."""
    sessions = rows.by(Session, "id", (part.session_id for part in parts))
    for part in (found := [part for part in parts if part.session_id in sessions]):
        part.session = sessions[part.session_id]
    return found
