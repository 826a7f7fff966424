from typing import Any

from apps.presentation.charts import Panel, Timeline, span_of
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, count, fact

TITLE = "Falls"


def sentence(summary: dict[str, Any]) -> str:
    if summary["falls"] is None:
        return "No reading of falls."
    return f"{count(summary['falls'], 'possible fall')}." if summary["falls"] else "No fall was seen."


def facts(summary: dict[str, Any]) -> list[Fact]:
    return [fact("Possible falls", summary["falls"])]


def figure(view: ResultView) -> dict[str, Any]:
    timeline = Timeline(view.started_at)
    falls = timeline.spans("Possible fall", [(e["start_s"], e["end_s"]) for e in view.events], "bad", 0, 1)
    return timeline.figure([Panel("", [falls], 60, {"visible": False})], span_of(view.table("series")))
