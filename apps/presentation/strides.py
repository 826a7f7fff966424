"""Many steps or strides at once: over time, left against right, their spread, and the load under the feet."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from apps.presentation.charts import Trace, column, values
from apps.presentation.signal import FEET
from sensing.result import Series

# An event of a gait result, with `at`, its local time as a datetime, `bout`, and `link`, a path.
Stride = dict[str, Any]
Figure = dict[str, Any]

# Forward and inward, in insole lengths, from the heel round the big toe and back.
_OUTLINE = (
    *((-0.03, 0), (0.02, 0.11), (0.15, 0.15), (0.42, 0.13), (0.7, 0.22), (0.93, 0.2), (1.04, 0.08)),
    *((0.98, -0.1), (0.75, -0.22), (0.42, -0.18), (0.15, -0.15), (0.02, -0.11), (-0.03, 0)),
)
_FOOT_APART = 0.3
_MAX_PATH_POINTS = 1500
_FIXED = {"fixedrange": True}


def _by_foot(strides: Sequence[Stride], name: str) -> dict[str | None, list[Stride]]:
    groups = {
        foot: [each for each in strides if each["foot"] == foot and each.get(name) is not None]
        for foot in FEET
    }
    return {foot: group for foot, group in groups.items() if group}


def history(strides: Sequence[Stride], name: str, title: str) -> Figure:
    data = []
    for foot, group in _by_foot(strides, name).items():
        side, colour, symbol = FEET[foot]
        data.append(
            {
                "name": side,
                "showlegend": bool(side),
                "x": [each["at"].replace(tzinfo=None).isoformat(" ", "milliseconds") for each in group],
                "y": [round(each[name], 3) for each in group],
                "customdata": [each["link"] for each in group],
                "mode": "markers",
                "marker": {"color": f"var(--{colour})", "symbol": symbol, "size": 6, "opacity": 0.6},
                "hovertemplate": f"%{{x|%a %-d %b, %H:%M:%S}}: %{{y:.2f}}<extra>{side}</extra>",
            }
        )
    axes = {"xaxis": {"type": "date"}, "yaxis": {"title": {"text": title}, "rangemode": "tozero", **_FIXED}}
    return {"data": data, "layout": {"height": 320, "hovermode": "closest", "meta": {"origin_ms": 0}, **axes}}


def distribution(strides: Sequence[Stride], name: str, title: str) -> Figure | None:
    groups = {foot: [each[name] for each in group] for foot, group in _by_foot(strides, name).items()}
    if not groups:
        return None
    every = np.concatenate(list(groups.values()))
    width = max(0.02, round(float(np.ptp(every)) / 40, 2))
    edges = width * np.arange(every.min() // width - 1, every.max() // width + 3)
    data = [
        {
            "type": "bar",
            "name": FEET[foot][0],
            "showlegend": bool(foot),
            "x": values(edges[:-1] + width / 2),
            "y": np.histogram(numbers, edges)[0].tolist(),
            "marker": {
                "color": f"var(--{FEET[foot][1]})",
                "pattern": {"shape": "/" if foot == "right" else ""},
            },
        }
        for foot, numbers in groups.items()
    ]
    axes = {"xaxis": {"title": {"text": title}, **_FIXED}, "yaxis": {"title": {"text": "How many"}, **_FIXED}}
    return {"data": data, "layout": {"height": 280, "bargap": 0.1, **axes}}


def left_against_right(strides: Sequence[Stride], name: str, title: str) -> Figure | None:
    """Each left stride against the right one that followed it. An even walk lies along the line.

    A walk's first and last strides are left out: they start or end standing, and would look like a limp.
    """
    inner = [each for _, walk in groupby(strides, lambda each: each["bout"]) for each in list(walk)[1:-1]]
    pairs = [
        (left, right)
        for left, right in pairwise(inner)
        if (left["foot"], right["foot"]) == ("left", "right")
        and left["bout"] == right["bout"]
        and None not in (left.get(name), right.get(name))
    ]
    if not pairs:
        return None
    numbers = np.array([(left[name], right[name]) for left, right in pairs])
    reach = [float(numbers.min()) - 0.03, float(numbers.max()) + 0.03]
    even = {"name": "Even", "x": reach, "y": reach, "mode": "lines", "hoverinfo": "skip"}
    points = {
        "x": values(numbers[:, 0]),
        "y": values(numbers[:, 1]),
        "customdata": [left["link"] for left, _ in pairs],
        "mode": "markers",
        "showlegend": False,
        "marker": {"color": "var(--series-3)", "size": 6, "opacity": 0.5},
        "hovertemplate": "Left %{x:.2f}, right %{y:.2f}<extra></extra>",
    }
    axes = {
        axis: {"title": {"text": f"{side} {title}"}, "range": reach, **_FIXED}
        for axis, side in (("xaxis", "Left"), ("yaxis", "Right"))
    }
    line = {"color": "var(--edge)", "dash": "dash", "width": 1}
    return {
        "data": [{**even, "line": line}, points],
        "layout": {"height": 280, "hovermode": "closest", **axes},
    }


def _across(foot: str, inward: Any) -> list[float | None]:
    """As one sees one's own feet from above."""
    return values((np.asarray(inward, dtype=np.float64) - _FOOT_APART) * (-1 if foot == "right" else 1))


def _feet(feet: Sequence[str], data: list[Trace]) -> Figure:
    forward, inward = zip(*_OUTLINE, strict=True)
    line = {"color": "var(--edge)", "width": 1.5, "shape": "spline"}
    outlines = [
        {"x": _across(foot, inward), "y": forward, "mode": "lines", "line": line, "hoverinfo": "skip"}
        for foot in feet
    ]
    names = [
        {"x": _across(foot, [0])[0], "y": -0.09, "text": foot.capitalize(), "showarrow": False}
        for foot in feet
    ]
    layout = {
        "height": 400,
        "showlegend": False,
        "hovermode": "closest",
        "annotations": names,
        "margin": {"l": 0, "r": 0, "b": 0},
        "xaxis": {"visible": False, "range": [-0.56, 0.56], **_FIXED},
        "yaxis": {"visible": False, "range": [-0.14, 1.08], "scaleanchor": "x", **_FIXED},
    }
    return {"data": [*outlines, *data], "layout": layout}


def pressure_map(maps: dict[str, Any]) -> Figure:
    """Each cell's share of its foot's load, by the area of its disc."""
    data = []
    for foot, cells in maps.items():
        load = np.nan_to_num(np.array(cells["mean_load"], dtype=np.float64)).clip(0)
        share = load / (load.sum() or 1)
        colour = FEET.get(foot, FEET[None])[1]
        data.append(
            {
                "x": _across(foot, np.array(cells["y"]) - np.mean(cells["y"])),
                "y": cells["x"],
                "text": [f"{each:.0%}" for each in share],
                "mode": "markers+text" if len(share) <= 16 else "markers",
                "textfont": {"size": 11, "color": "var(--text)"},
                "marker": {
                    "size": values(np.clip(115 * np.sqrt(share), 3, 60), 1),
                    "color": f"var(--{colour})",
                    "opacity": 0.4,
                    "line": {"width": 0},
                },
                "hovertemplate": "%{text} of this foot's load<extra></extra>",
            }
        )
    return _feet(list(maps), data)


def pressure_path(maps: dict[str, Any], centre: Series) -> Figure:
    """A line for each time that the foot was down."""
    data = [
        {
            "x": _across(foot, column(centre, f"{foot}_y")[:_MAX_PATH_POINTS] - np.mean(cells["y"])),
            "y": values(column(centre, f"{foot}_x")[:_MAX_PATH_POINTS]),
            "mode": "lines",
            "opacity": 0.6,
            "line": {"color": f"var(--{FEET.get(foot, FEET[None])[1]})", "width": 1.2},
            "hoverinfo": "skip",
        }
        for foot, cells in maps.items()
    ]
    return _feet(list(maps), data)
