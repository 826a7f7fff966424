"""Plotly figures as plain dicts. Colours are "var(--name)" from theme.css; charts.js fills them in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from html import escape
from math import ceil
from typing import Any

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.result import Series

MAX_POINTS = 1500
_SECONDS_UP_TO = 1800
_MOST_TICKS, _TICK_STEPS_S = 6, (300, 600, 900, 1800)

Trace = dict[str, Any]


def label(text: str) -> str:
    """Plotly reads markup and %{...} in labels; a name must stay text."""
    return escape(text, quote=False).replace("%", "&#37;")


def values(numbers: Floats, decimals: int = 3) -> list[float | None]:
    """For JSON, with null for NaN, which Plotly draws as a gap."""
    return [
        None if value != value else value for value in np.round(numbers.astype(np.float64), decimals).tolist()
    ]


def column(table: Series, name: str) -> Floats:
    found: Floats = table.get(name, np.full(len(table["time_s"]), np.nan))
    return found


def thinned(time_s: Floats, numbers: Floats, *, peaks: bool = False) -> tuple[Floats, Floats]:
    """At most MAX_POINTS: each run's mean, or with `peaks` its extremes. An unknown run stays a gap."""
    size = -(-len(time_s) * (2 if peaks else 1) // MAX_POINTS)
    if len(time_s) <= MAX_POINTS:
        return time_s, numbers
    starts = np.arange(0, len(time_s), size)
    if peaks:
        extremes = np.column_stack([np.fmin.reduceat(numbers, starts), np.fmax.reduceat(numbers, starts)])
        return np.repeat(time_s[starts], 2), extremes.ravel()
    known = np.isfinite(numbers)
    counts = np.add.reduceat(known.astype(np.int64), starts)
    sums = np.add.reduceat(np.where(known, numbers, 0).astype(np.float64), starts)
    return time_s[starts], np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


@dataclass(frozen=True)
class Panel:
    """One of the plots stacked on a time axis. `axis` adds to Plotly's y axis."""

    title: str
    traces: list[Trace]
    height_px: int = 200
    axis: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Timeline:
    """Turns seconds from a start into the time of day, or leaves them as seconds if that is unknown.

    Plotly knows no time zones, so the axis keeps the offset at the start, and says so if the clocks change.
    """

    started_at: datetime | None

    @property
    def _origin_ms(self) -> float | None:
        return self.started_at.replace(tzinfo=UTC).timestamp() * 1000 if self.started_at else None

    def x(self, time_s: Floats | Sequence[float]) -> list[float | None]:
        seconds, origin_ms = np.asarray(time_s, dtype=np.float64), self._origin_ms
        return values(seconds) if origin_ms is None else values(origin_ms + 1000 * seconds, 0)

    def line(
        self, name: str, time_s: Floats, numbers: Floats, colour: str, *, unit: str = "", peaks: bool = False
    ) -> Trace:
        time_s, numbers = thinned(time_s, numbers, peaks=peaks)
        known = np.pad(np.isfinite(numbers), 1)
        # A reading with no neighbour makes no line, and would vanish.
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        return {
            "name": name,
            "x": self.x(time_s),
            "y": values(numbers),
            "mode": "lines+markers" if alone.any() else "lines",
            "marker": {
                "size": (4 * alone).tolist() if alone.any() else 0,
                "opacity": 1,
                "line": {"width": 0},
            },
            "line": {"color": f"var(--{colour})", "width": 1.8},
            "hovertemplate": f"%{{y:.3~g}} {unit}<extra>{name}</extra>",
        }

    def spans(
        self, name: str, spans: Iterable[tuple[float, float]], colour: str, low: float, high: float
    ) -> Trace:
        """Shaded stretches of time, with an entry in the legend."""
        corners = [time for start, end in spans for time in (start, start, end, end, np.nan)]
        return {
            "name": name,
            "x": self.x(corners),
            "y": [low, high, high, low, None] * (len(corners) // 5),
            "mode": "none",
            "fill": "toself",
            "fillcolor": f"var(--{colour})",
            "hoverinfo": "skip",
        }

    def figure(self, panels: Sequence[Panel], span_s: tuple[float, float] | None = None) -> dict[str, Any]:
        gap_px = 28
        total_px = sum(panel.height_px for panel in panels) + gap_px * (len(panels) - 1)
        layout: dict[str, Any] = {
            "height": total_px + 100,
            "hovermode": "x unified",
            "meta": {"origin_ms": self._origin_ms},
            "xaxis": {**self._x_axis(span_s), "anchor": f"y{len(panels)}" if len(panels) > 1 else "y"},
        }
        data, top_px = [], total_px
        for number, panel in enumerate(panels, 1):
            suffix = str(number) if number > 1 else ""
            domain = [(top_px - panel.height_px) / total_px, top_px / total_px]
            layout[f"yaxis{suffix}"] = {
                "title": {"text": panel.title},
                "domain": domain,
                "fixedrange": True,
                **panel.axis,
            }
            data += [{**trace, "yaxis": f"y{suffix}"} for trace in panel.traces]
            top_px -= panel.height_px + gap_px
        return {"data": data, "layout": layout}

    def _x_axis(self, span_s: tuple[float, float] | None) -> dict[str, Any]:
        axis: dict[str, Any] = {"range": self.x(span_s)} if span_s else {}
        start = self.started_at
        if start is None:
            return axis | _elapsed_axis(span_s)
        end = (start.astimezone(UTC) + timedelta(seconds=span_s[1] if span_s else 0)).astimezone(start.tzinfo)
        if end.utcoffset() != start.utcoffset():
            axis["title"] = {"text": f"The clocks changed; all times here are {start.tzname()}"}
        elif start.tzinfo is UTC:
            axis["title"] = {"text": "UTC"}
        return {**axis, "type": "date"}


def _elapsed_axis(span_s: tuple[float, float] | None) -> dict[str, Any]:
    """Nobody can read a night in thousands of seconds."""
    if span_s is None or span_s[1] - span_s[0] < _SECONDS_UP_TO:
        return {"title": {"text": "Seconds from the start"}}
    least_s = (span_s[1] - span_s[0]) / _MOST_TICKS
    step_s = next((each for each in _TICK_STEPS_S if each >= least_s), 3600 * ceil(least_s / 3600))
    ticks_s = range(step_s * ceil(span_s[0] / step_s), int(span_s[1]) + 1, step_s)
    return {
        "title": {"text": "Time from the start"},
        "tickvals": list(ticks_s),
        "ticktext": [f"{each // 3600} h {each // 60 % 60:02}" for each in ticks_s],
        "hoverformat": ",.0f",
        "ticksuffix": " s",
    }


def span_of(table: Series, step_s: float = 1) -> tuple[float, float] | None:
    time_s = table["time_s"]
    return (float(time_s[0]), float(time_s[-1]) + step_s) if len(time_s) else None


def stretches(time_s: Floats, mask: Bools, step_s: float = 1) -> list[tuple[float, float]]:
    """When `mask` holds, for rows that each last `step_s`."""
    return [(float(time_s[start]), float(time_s[stop - 1]) + step_s) for start, stop in runs(mask)]
