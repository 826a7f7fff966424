"""A device's status in words."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

from django.template.defaultfilters import filesizeformat
from django.utils import timezone

from apps.devices.models import Device
from apps.devices.status import Quality, State, Status, statuses
from apps.presentation import words

TABLE_COLUMNS = ("Packet rate", "Loss", "Signal", "Clock", "Battery", "Version", "Uptime, 24\u00a0h")


@dataclass(frozen=True)
class Figure:
    """`text` is None if unknown."""

    label: str
    text: str | None
    stale: bool = False
    worrying: bool = False


@dataclass(frozen=True)
class Shown:
    device: Device
    status: Status

    @classmethod
    def of(cls, device: Device) -> Self:
        return cls(device, statuses([device])[device.pk])

    @property
    def seen(self) -> str:
        return _ago(self.status.last_seen_at)

    @property
    def headline(self) -> str:
        status = self.status
        since = f"The last came {_ago(status.last_data_at)}." if status.last_data_at else ""
        return {
            State.ONLINE: "Online, and sending data.",
            State.NO_DATA: f"Online, but sending no live data. {since}",
            State.OFFLINE: f"Offline. It was last heard {self.seen}.",
            State.NEVER: "Nothing has come from it yet. Start its gateway with its token.",
            State.REVOKED: "It has no token, so it can send nothing.",
        }[status.state]

    @property
    def table_figures(self) -> list[Figure]:
        status = self.status
        old_data, old_beat = status.data_is_stale, status.heartbeat_is_stale
        rate_hz, battery, quality = status.packet_rate_hz, status.battery_percent, status.signal_quality
        cells: list[tuple[str | None, bool, bool]] = [
            (None if rate_hz is None else f"{rate_hz:.{0 if rate_hz >= 10 else 1}f}/s", old_data, False),
            (_percent(status.loss), old_data, False),
            (quality and str(quality.label), old_data, quality == Quality.POOR),
            (_clock(status.clock_offset_s), old_data and old_beat, status.clock_is_wrong),
            (None if battery is None else f"{battery:.0f}%", old_beat, status.battery_is_low),
            (status.version, old_beat, False),
            (_percent(status.uptime_24h) if status.last_seen_at else None, False, False),
        ]
        return [Figure(label, *cell) for label, cell in zip(TABLE_COLUMNS, cells, strict=True)]

    @property
    def figures(self) -> list[Figure]:
        size, dropped, old = (
            self.status.spool_bytes,
            self.status.dropped_chunks,
            self.status.heartbeat_is_stale,
        )
        return [
            Figure("Last seen", self.seen),
            *self.table_figures,
            Figure("Waiting to be sent", None if size is None else filesizeformat(size), old),
            Figure("Chunks dropped", None if dropped is None else f"{dropped:,}", old, bool(dropped)),
        ]


def _percent(share: float | None) -> str | None:
    return None if share is None else words.percent(share)


def _ago(moment: datetime | None) -> str:
    return words.ago(timezone.now() - moment) if moment else "Never"


def _clock(offset_s: float | None) -> str | None:
    if offset_s is None:
        return None
    return (
        "Right"
        if abs(offset_s) < 1
        else f"{words.long_duration(abs(offset_s))} {'slow' if offset_s > 0 else 'fast'}"
    )
