"""A device's hours, as figures and as a chart."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.utils import timezone

from apps.core.clock import from_unix
from apps.devices import history
from apps.devices.models import Device, Hour
from apps.devices.status import uptime
from apps.presentation.charts import Panel, Timeline, values

RANGES = {1: "24 hours", 7: "7 days", 30: "30 days"}


@dataclass(frozen=True)
class HourFigures:
    """Shares are of the hour's minutes since enrolment that have passed. Unknown is None."""

    start: datetime
    heard: float | None
    uptime: float | None
    packet_rate_hz: float | None
    loss: float | None


@dataclass(frozen=True)
class History:
    uptime: float | None
    hours: list[HourFigures]


def history_of(device: Device, days: int) -> History:
    now = timezone.now()
    since = max(now - timedelta(days=days), device.created_at)
    rows = {row.number: row for row in device.hours.filter(number__gte=history.hour_of(since))}
    hours = []
    for number in range(history.hour_of(since), history.hour_of(now) + 1):
        row, start = rows.get(number) or Hour(), from_unix(3600 * number)
        span = max(start, since), min(start + timedelta(hours=1), now)
        hours.append(
            HourFigures(
                start,
                uptime({number: row.heard_minutes}, *span),
                uptime({number: row.data_minutes}, *span),
                row.samples / row.duration_s if row.duration_s else None,
                row.lost_s / row.loss_known_s if row.loss_known_s else None,
            )
        )
    return History(uptime({number: row.data_minutes for number, row in rows.items()}, since, now), hours)


def figure(hours: list[HourFigures], days: int) -> dict[str, Any]:
    timeline = Timeline(timezone.localtime(hours[0].start))
    middle_s = 3600.0 * np.arange(len(hours)) + 1800
    heard, up, rate_hz, loss = np.array(
        [(each.heard, each.uptime, each.packet_rate_hz, each.loss) for each in hours], dtype=float
    ).T

    def bars(name: str, share: Any, colour: str, pattern: str) -> dict[str, Any]:
        return {
            "type": "bar",
            "name": name,
            "x": timeline.x(middle_s),
            "y": values(100 * share, 0),
            "width": 3_600_000 * (0.85 if days == 1 else 1),
            "marker": {"color": f"var(--{colour})", "pattern": {"shape": pattern}, "line": {"width": 0}},
            "hovertemplate": f"%{{y}}%<extra>{name}</extra>",
        }

    states = [
        bars("Sending data", up, "series-1", ""),
        bars("Online, no data", heard - up, "series-2", "/"),
        bars("Offline", 1 - heard, "shade-gap", ""),
    ]
    from_zero = {"rangemode": "tozero"}
    panels = [Panel("% of the hour", states, 150, {"range": [0, 100]})]
    unlisted = {"showlegend": False}
    if np.isfinite(rate_hz).any():
        line = timeline.line("Packet rate", middle_s, rate_hz, "series-3", unit="a second") | unlisted
        panels.append(Panel("Packets/s", [line], 90, from_zero))
    if np.isfinite(loss).any():
        line = timeline.line("Loss", middle_s, 100 * loss, "series-5", unit="%") | unlisted
        panels.append(Panel("Loss, %", [line], 90, {"range": [0, max(10, 110 * float(np.nanmax(loss)))]}))
    end_s = 3600.0 * len(hours)
    drawn = timeline.figure(panels, (min(0, end_s - days * 86_400), end_s))
    drawn["layout"] |= {"barmode": "stack", "legend": {"traceorder": "normal"}}
    return drawn
