"""What a trend of walking adds to the common chart: marks for a change, and a range that is held still."""

from datetime import date, timedelta
from typing import Any

from apps.presentation.charts import Trace
from apps.presentation.trends import Usual

_PLACES = {
    "within": ("", "circle", "series-1", 7),
    "below": ("Below", "triangle-down", "series-2", 12),
    "above": ("Above", "triangle-up", "series-2", 12),
}
SMALL_TEXT = {"showarrow": False, "font": {"size": 12}}


def upright(layout: dict[str, Any], day: date, words: str, colour: str, height: float) -> None:
    x = f"{day - timedelta(days=1)} 12:00"
    line = {"color": f"var(--{colour})", "width": 1.5, "dash": "dot"}
    layout["shapes"].append(
        {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}
    )
    if words:
        where = {"x": x, "yref": "paper", "y": height, "xanchor": "right", "yanchor": "top"}
        layout["annotations"].append({"text": words, **SMALL_TEXT, **where})


def held_traces(traces: list[Trace], usual: Usual) -> list[Trace]:
    """A trend's traces, set against one fixed range in place of the moving one."""
    line = next(each for each in traces if each["mode"] == "lines" and "fill" not in each)
    left, right = f"{date.fromisoformat(line['x'][0]) - timedelta(days=1)} 12:00", f"{line['x'][-1]} 12:00"
    band = {
        **line,
        "name": "Usual range",
        "x": [left, right, right, left],
        "y": [round(each, 3) for each in (usual.high, usual.high, usual.low, usual.low)],
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": "var(--shade-1)",
    }
    marked = [each for each in traces if each["mode"] == "markers"]
    sure = [each for each in marked if each["name"] != "Uncertain"]
    points = [point for each in sure for point in zip(each["x"], each["y"], each["customdata"], strict=True)]
    held = [band, line, *(each for each in marked if each not in sure)]
    for place, (name, symbol, colour, size) in _PLACES.items():
        if own := [point for point in points if usual.place(point[1]) == place]:
            x, y, links = zip(*own, strict=True)
            hover = sure[0]["hovertemplate"].partition("<extra>")[0] + f"<extra>{name}</extra>"
            marker = {"symbol": symbol, "color": f"var(--{colour})", "size": size}
            held.append(
                {
                    **sure[0],
                    "name": name,
                    "x": x,
                    "y": y,
                    "customdata": links,
                    "marker": marker,
                    "hovertemplate": hover,
                }
            )
    return held
