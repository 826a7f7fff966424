from typing import Any

from apps.presentation.charts import column, values
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, fact

TITLE = "Track"


def sentence(summary: dict[str, Any]) -> str:
    distance_m = summary["distance_m"]
    return "No track." if distance_m is None else f"A track of about {distance_m:,.0f} m."


def facts(summary: dict[str, Any]) -> list[Fact]:
    return [fact("Distance", summary["distance_m"], "m")]


def figure(view: ResultView) -> dict[str, Any]:
    series = view.table("series")
    trace = {"name": "Track", "x": values(column(series, "x_m")), "y": values(column(series, "y_m"))}
    return {"data": [trace], "layout": {"height": 360, "yaxis": {"scaleanchor": "x"}}}
