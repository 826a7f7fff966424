"""The signal that steps were found in, with each step marked on it."""

from typing import Any

import numpy as np

from apps.presentation.charts import Panel, Timeline, Trace, values
from sensing.result import Series

# Name, colour and marker, so that the feet differ in more than colour.
FEET = {
    "left": ("Left", "series-1", "circle"),
    "right": ("Right", "series-2", "diamond"),
    None: ("", "series-3", "circle"),
}
_QUANTITIES = {
    "acceleration_m_s2": ("Acceleration", "m/s²"),
    "speed_m_s": ("Speed", "m/s"),
    "path_loss_db": ("Path loss", "dB"),
    "pitch_rate_rad_s": ("Foot pitch", "rad/s"),
    "pressure": ("Pressure", ""),
}
_GAP_S = 0.5


def broken_at_gaps(table: Series) -> Series:
    """A signal is kept only around events. A row of NaN in each gap stops a line from joining two."""
    time_s = table["time_s"]
    rows = np.flatnonzero(np.diff(time_s) > _GAP_S) + 1
    return {
        name: np.insert(numbers, rows, time_s[rows - 1] if name == "time_s" else np.nan)
        for name, numbers in table.items()
    }


def signal_panels(timeline: Timeline, signal: Series, events: list[dict[str, Any]]) -> list[Panel]:
    """A panel for each quantity, with a mark where each step or stride ends."""
    signal = broken_at_gaps(signal)
    panels: list[Panel] = []
    time_s = signal["time_s"]
    for quantity, (title, unit) in _QUANTITIES.items():
        traces: list[Trace] = []
        for name in [name for name in signal if name.endswith(quantity) and len(time_s)]:
            foot = next((side for side in ("left", "right") if name.startswith(side)), None)
            side, colour, _ = FEET[foot]
            line = timeline.line(
                side or title, time_s, signal[name], colour if foot else "series-1", unit=unit, peaks=True
            )
            line["line"]["dash"] = "dot" if foot == "right" else "solid"
            traces.append(line)
            if own := [event for event in events if foot in (None, event["foot"])]:
                traces.append(_marks(timeline, signal, name, own, foot))
        if traces:
            shown = [{**trace, "showlegend": not panels} for trace in traces]
            panels.append(Panel(f"{title}, {unit}" if unit else title, shown, 170))
    return panels


def _marks(
    timeline: Timeline, signal: Series, name: str, events: list[dict[str, Any]], foot: str | None
) -> Trace:
    side, colour, symbol = FEET[foot]
    ends_s = np.array([event["end_s"] for event in events], dtype=np.float64)
    known = np.isfinite(signal[name])
    heights = np.interp(ends_s, signal["time_s"][known], signal[name][known]) if known.any() else 0 * ends_s
    return {
        "name": f"{side} {events[0]['kind']}".strip().capitalize(),
        "x": timeline.x(ends_s),
        "y": values(heights),
        "text": [_described(event) for event in events],
        "mode": "markers",
        "marker": {
            "symbol": symbol,
            "size": 9,
            "color": f"var(--{colour})",
            "line": {"width": 1, "color": "var(--surface)"},
        },
        "hovertemplate": "%{text}<extra></extra>",
    }


def _described(event: dict[str, Any]) -> str:
    length = "" if event["length_m"] is None else f"{event['length_m']:.2f} m in "
    return f"{event['kind'].capitalize()}: {length}{event['end_s'] - event['start_s']:.2f} s"
