"""Labelled lines on a trend's chart."""

from datetime import date, timedelta
from typing import Any

_SMALL_TEXT = {"showarrow": False, "font": {"size": 12}}


def upright(layout: dict[str, Any], day: date, words: str, colour: str, height: float) -> None:
    """Just before a day, with the words at `height`, a share of the chart's."""
    x = f"{day - timedelta(days=1)} 12:00"
    line = {"color": f"var(--{colour})", "width": 1.5, "dash": "dot"}
    layout["shapes"].append(
        {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
    )
    if words:
        where = {"x": x, "yref": "paper", "y": height, "xanchor": "right", "yanchor": "top"}
        layout["annotations"].append({"text": words, **_SMALL_TEXT, **where})


def level(layout: dict[str, Any], value: float, words: str) -> None:
    line = {"color": "var(--edge)", "width": 1, "dash": "dash"}
    across = {"xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
    layout["shapes"].append({"type": "line", "layer": "below", "line": line, **across})
    where = {"xref": "paper", "x": 0, "y": value, "xanchor": "left", "yanchor": "bottom"}
    layout["annotations"].append({"text": words, **_SMALL_TEXT, **where})
