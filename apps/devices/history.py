"""Keeps each device's hourly rows, from live analysis and from heartbeats."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db import transaction
from django.utils import timezone

from apps.core import rows
from apps.core.clock import from_unix
from apps.devices.models import Device, Heartbeat, Hour, Node
from apps.devices.observation import Observation

KEPT = timedelta(days=35)
# Older data is backfill.
LIVE_S = 120.0

_BITS = ("heard_minutes", "data_minutes")
_SUMS = ("samples", "duration_s", "loss_known_s", "lost_s", "clarity_s", "clarity_sum")
_LATEST = ("is_raw_csi", "data_unix_s", "rate_hz", "loss", "clock_offset_s")
_NOTHING = dict.fromkeys((*_BITS, *_SUMS), 0) | dict.fromkeys(_LATEST)
_TABLE = Hour._meta.db_table
# This runs for every chunk of every bed. The ORM cannot add to a row in an upsert, and is far slower.
_MERGED = "ON CONFLICT (device_id, number) DO UPDATE SET " + ", ".join(
    [f"{name} = {_TABLE}.{name} | excluded.{name}" for name in _BITS]
    + [f"{name} = {_TABLE}.{name} + excluded.{name}" for name in _SUMS]
    + [f"{name} = COALESCE(excluded.{name}, {_TABLE}.{name})" for name in _LATEST]
)


def hour_of(moment: datetime) -> int:
    return int(moment.timestamp() // 3600)


def first_heard_at(device: Device) -> datetime | None:
    """The end of that minute, as far back as the rows are kept."""
    hour = device.hours.filter(heard_minutes__gt=0).order_by("number").first()
    if hour is None:
        return None
    return from_unix(3600 * hour.number + 60 * (hour.heard_minutes & -hour.heard_minutes).bit_length())


def _row(device: Device, at: datetime, **values: float | None) -> dict[str, Any]:
    whose = {"facility_id": device.facility_id, "device_id": device.pk, "number": hour_of(at)}
    return whose | _NOTHING | values


def _minutes(until: datetime, span_s: float = 0) -> int:
    """A bit for each minute of the hour of `until` that the span overlaps."""
    second = until.timestamp() % 3600
    return (2 << int(second // 60)) - (1 << int(max(0, second - span_s) // 60))


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def clarity(observation: Observation, since_unix_s: float) -> tuple[int, float]:
    """The count of still seconds since then, and the sum of how clearly each shows breathing, 0 to 1.

    A device that sends vitals tells no strength, only whether it has a reading.
    """
    recent = observation.unix_s >= since_unix_s
    if observation.moving is not None:
        recent &= observation.moving != 1
    if observation.strength is not None and np.isfinite(observation.strength).any():
        values = observation.strength[recent]
        values = values[np.isfinite(values)].clip(0, 1)
    elif observation.breaths_per_min is not None:
        values = np.isfinite(observation.breaths_per_min[recent]).astype(float)
    else:
        return 0, 0.0
    return len(values), float(values.sum())


def is_live(observation: Observation) -> bool:
    unix_s = observation.unix_s
    return bool(len(unix_s) and observation.received_at.timestamp() - unix_s[-1] <= LIVE_S)


def note_data(observations: Sequence[Observation]) -> None:
    in_order = sorted(observations, key=lambda each: each.device.pk)
    rows.insert(Hour, [_data_row(each) for each in in_order], _MERGED)


def _data_row(observation: Observation) -> dict[str, Any]:
    at, span_s, loss = observation.received_at, observation.new_duration_s, _known(observation.loss)
    if not is_live(observation):
        return _row(observation.device, at, heard_minutes=_minutes(at))
    minutes = _minutes(at, min(span_s, LIVE_S))
    clarity_s, clarity_sum = clarity(observation, observation.unix_s[-1] + 1 - span_s)
    packets = _packets(int(observation.new_samples), float(span_s), loss)
    return _row(
        observation.device,
        at,
        **({} if observation.device.hub_id else packets),
        heard_minutes=minutes,
        data_minutes=minutes,
        clarity_s=clarity_s,
        clarity_sum=clarity_sum,
        is_raw_csi="csi" in observation.session.sensors,
        data_unix_s=at.timestamp(),
        clock_offset_s=_known(observation.clock_offset_s),
    )


def _packets(count: int, span_s: float, loss: float | None) -> dict[str, float | None]:
    return {
        "samples": count,
        "duration_s": span_s,
        "loss_known_s": 0 if loss is None else span_s,
        "lost_s": (loss or 0) * span_s,
        "rate_hz": count / span_s if span_s > 0 else None,
        "loss": loss,
    }


def note_nodes(heard: Sequence[tuple[Device, Node]], now: datetime, span_s: float) -> None:
    """A hub hears these devices' nodes. Their figures stand for `span_s`."""
    in_order = sorted(heard, key=lambda each: each[0].pk)
    seen, hours = {}, []
    for device, node in in_order:
        heard_at = node.heard_at or now
        # Chunks usually keep this fresh. A needless write makes the intake plan a concurrent chunk again.
        if device.last_seen_at is None or (heard_at - device.last_seen_at).total_seconds() >= span_s:
            seen[device.pk] = {"last_seen_at": heard_at}
        counted = device.is_hub_radio and node.rate_hz is not None
        packets = _packets(round((node.rate_hz or 0) * span_s), span_s, node.loss) if counted else {}
        hours.append(_row(device, now, **packets, heard_minutes=_minutes(now)))
    rows.lock(Device, seen)
    rows.update(Device, seen)
    rows.insert(Hour, hours, _MERGED)


@transaction.atomic
def note_heartbeat(device: Device, clock_s: float | None = None, **report: Any) -> None:
    now = timezone.now()
    offset_s = None if clock_s is None else now.timestamp() - clock_s
    Device.objects.filter(pk=device.pk).update(last_seen_at=now)
    # Saved whole, so that what this heartbeat leaves out is unknown and not left over.
    Heartbeat(facility_id=device.facility_id, device=device, at=now, clock_offset_s=offset_s, **report).save()
    rows.insert(Hour, [_row(device, now, heard_minutes=_minutes(now))], _MERGED)


def prune() -> None:
    Hour.objects.filter(number__lt=hour_of(timezone.now() - KEPT)).delete()
