from typing import Any

import numpy as np

from apps.presentation.charts import Panel, Timeline, column, span_of, stretches
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, count, fact

TITLE = "Walking"


def sentence(summary: dict[str, Any]) -> str:
    steps, distance_m, speed_m_s = summary["steps"], summary["distance_m"], summary["speed_m_s"]
    if not steps and not distance_m:
        if steps is None and distance_m is None:
            return "The sensor was not worn." if summary.get("not_worn_s") else "No reading of walking."
        return "No walking was seen."
    amounts = [count(steps, "step") if steps else "", f"about {distance_m:,.0f} m" if distance_m else ""]
    pace = f", at {speed_m_s:.2f} m/s" if speed_m_s else ""
    return f"Walked {', '.join(filter(None, amounts))}{pace}."


def facts(summary: dict[str, Any]) -> list[Fact]:
    return [
        fact("Steps", summary["steps"]),
        fact("Distance", summary["distance_m"], "m"),
        fact("Speed", summary["speed_m_s"], "m/s", 2),
        fact("Cadence", summary["cadence_spm"], "steps a minute"),
        fact("Step length", summary["step_length_m"], "m", 2),
    ]


def figure(view: ResultView) -> dict[str, Any]:
    timeline, series = Timeline(view.started_at), view.table("series")
    time_s, speed, worn = series["time_s"], column(series, "speed_m_s"), column(series, "worn")
    top = float(np.fmax.reduce(speed, initial=1.0)) * 1.1
    traces = [
        timeline.spans("Not worn", stretches(time_s, worn == 0), "shade-2", 0, top),
        timeline.spans("No data", stretches(time_s, np.isnan(worn)), "shade-gap", 0, top),
        timeline.line("Speed", time_s, speed, "series-1", unit="m/s"),
    ]
    ends = np.array([event["end_s"] for event in view.events], dtype=np.float64)
    counted = timeline.line("Counted so far", ends, np.arange(1.0, len(ends) + 1), "series-3")
    panels = [Panel("Speed, m/s", traces, axis={"range": [0, top]}), Panel("Steps", [counted], 110)]
    return timeline.figure(panels, span_of(series))
