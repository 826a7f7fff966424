from typing import Any

import numpy as np

from apps.presentation.charts import Panel, Timeline, column, span_of, stretches
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, percent
from sensing.result import Series

TITLE = "Movement"


def sentence(summary: dict[str, Any]) -> str:
    share = summary["motion_fraction"]
    if share is None:
        return "No reading of movement."
    if share in (0, 1):
        return "Moving throughout." if share else "No movement was seen."
    return f"Moving for {percent(share)} of the time."


def facts(summary: dict[str, Any]) -> list[Fact]:
    return [Fact("Time moving", percent(summary["motion_fraction"]))]


def panel(timeline: Timeline, series: Series, height_px: int = 200) -> Panel:
    time_s, moving = series["time_s"], column(series, "moving")
    traces = [
        timeline.spans("Moving", stretches(time_s, moving == 1), "shade-2", 0, 1),
        timeline.spans("No data", stretches(time_s, np.isnan(moving)), "shade-gap", 0, 1),
        timeline.line("Movement level", time_s, column(series, "statistic"), "series-2"),
    ]
    return Panel("Movement", traces, height_px, {"range": [0, 1.02]})


def figure(view: ResultView) -> dict[str, Any]:
    timeline, series = Timeline(view.started_at), view.table("series")
    return timeline.figure([panel(timeline, series)], span_of(series))
