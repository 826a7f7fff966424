from typing import Any

from apps.presentation.charts import Panel, Timeline, span_of
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, duration, percent

TITLE = "Sleep"


def sentence(summary: dict[str, Any]) -> str:
    minutes = summary["total_sleep_min"]
    return f"Slept about {duration(60 * minutes)}." if minutes else "No sleep was seen."


def facts(summary: dict[str, Any]) -> list[Fact]:
    return [Fact("Asleep, of the time in bed", percent(summary["efficiency"]))]


def figure(view: ResultView) -> dict[str, Any]:
    timeline, series = Timeline(view.started_at), view.table("series")
    stages = [stage or None for stage in series["stage"].tolist()] if "stage" in series else []
    trace = {
        "name": "Estimated stage",
        "x": timeline.x(series["time_s"]),
        "y": stages,
        "line": {"shape": "hv"},
    }
    axis = {"type": "category", "categoryarray": ["nrem", "rem", "wake", "absent"]}
    return timeline.figure([Panel("", [trace], axis=axis)], span_of(series, 30))
