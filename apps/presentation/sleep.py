"""A sleep in words, and its hypnogram: for one recording, and for a night joined from several."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from apps.presentation import breathing
from apps.presentation.charts import Panel, Timeline, Trace, column, span_of, stretches, values
from apps.presentation.view import ResultView
from apps.presentation.words import Fact, duration, fact, percent
from sensing.result import Series

TITLE = "Sleep (estimated)"

_EPOCH_S = 30
_Level = tuple[str, tuple[str, ...], str]
# From the bottom of the chart up: its name, the stages that it stands for, and its colour.
_LEVELS: tuple[_Level, ...] = (
    ("NREM", ("nrem",), "series-1"),
    ("REM", ("rem",), "series-3"),
    ("Awake", ("wake",), "series-2"),
    ("Away", ("absent",), "edge"),
)
_SIMPLE_LEVELS: tuple[_Level, ...] = (("Asleep", ("nrem", "rem"), "series-1"), *_LEVELS[2:])


def minutes(value: float | None) -> str:
    if value is not None and value < 2:
        return f"{value:.0f} min" if value == 0 or value >= 1 else "under 1 min"
    return duration(None if value is None else 60 * value)


def times_up(bed_exits: int) -> str:
    return {0: "not seen to get up", 1: "up once", 2: "up twice"}.get(bed_exits, f"up {bed_exits} times")


def sentence(summary: dict[str, Any]) -> str:
    slept_min = summary["total_sleep_min"]
    if slept_min:
        return f"Slept about {minutes(slept_min)}; {times_up(summary['bed_exits'])}."
    if slept_min is None:
        return "No reading of sleep."
    return "No sleep was seen." if summary["time_in_bed_min"] else "Nobody was there."


def facts(summary: Mapping[str, Any]) -> list[Fact]:
    if not summary["total_sleep_min"]:
        return [Fact("Time there, awake", minutes(summary["time_in_bed_min"]))]
    low, high = summary["breathing_low_bpm"], summary["breathing_high_bpm"]
    spread = [] if low is None else [Fact("Mostly between", f"{low:.0f} and {high:.0f}")]
    hourly = "" if summary["pauses"] is None else f"({summary['pauses_per_hour']:.1f} an hour)"
    sometimes = {"Naps": "nap_min", "Away": "absent_min", "No data": "no_data_min"}
    return [
        Fact("In bed", minutes(summary["time_in_bed_min"])),
        Fact("Asleep", minutes(summary["total_sleep_min"])),
        Fact("Efficiency", percent(summary["efficiency"])),
        Fact("To fall asleep", minutes(summary["latency_min"])),
        Fact("Awake after that", minutes(summary["wake_after_onset_min"])),
        fact("Awakenings", summary["awakenings"]),
        fact("Bed exits", summary["bed_exits"]),
        Fact("NREM", minutes(summary["nrem_min"])),
        Fact("REM", minutes(summary["rem_min"])),
        fact("Score", summary["score"]),
        fact("Breathing", summary["breathing_median_bpm"], "a minute", 1),
        *spread,
        fact("Breath pauses", summary["pauses"], hourly),
        *(Fact(label, minutes(summary[name])) for label, name in sometimes.items() if summary[name]),
    ]


def figure(view: ResultView) -> dict[str, Any]:
    return hypnogram(view.table("series"), view.events, view.started_at)


def hypnogram(
    epochs: Series, events: list[dict[str, Any]], started_at: datetime | None, *, simple: bool = False
) -> dict[str, Any]:
    """The stages, over `breaths_per_min` and `moving` if `epochs` has them, on one time axis."""
    timeline, span = Timeline(started_at), span_of(epochs, _EPOCH_S)
    if span is None:
        return timeline.figure([Panel("", [])])
    panels = [_stages(timeline, epochs, events, _SIMPLE_LEVELS if simple else _LEVELS)]
    middles = {**epochs, "time_s": epochs["time_s"] + _EPOCH_S / 2}
    if not simple and np.isfinite(column(epochs, "breaths_per_min")).any():
        panels.append(_breathing(timeline, middles, events))
    if not simple and np.isfinite(column(epochs, "moving")).any():
        line = timeline.line(
            "Moving", middles["time_s"], 100 * epochs["moving"], "series-2", unit="% of the time"
        )
        panels.append(Panel("Moving, %", [{**line, "showlegend": False}], 80, {"range": [-3, 103]}))
    drawn = timeline.figure(panels, span)
    drawn["layout"]["showlegend"] = True
    drawn["layout"]["xaxis"]["fixedrange"] = simple
    if started_at:
        drawn["layout"]["xaxis"] |= {"tickformat": "%H:%M", "hoverformat": "%a %H:%M"}
        _follow_the_clocks(drawn, started_at, span)
    return drawn


def _stages(
    timeline: Timeline, epochs: Series, events: list[dict[str, Any]], levels: tuple[_Level, ...]
) -> Panel:
    time_s, stage, top = epochs["time_s"], epochs["stage"], len(levels) - 0.4
    height, bars = np.full(len(stage), np.nan), []
    for level, (name, stages, colour) in enumerate(levels):
        within = np.isin(stage, stages)
        height[within] = level
        bar = timeline.spans(name, stretches(time_s, within, _EPOCH_S), colour, level - 0.28, level + 0.28)
        bars.append({**bar, "showlegend": False})
    steps = {
        "x": timeline.x(time_s),
        "y": values(height, 0),
        "text": [levels[int(level)][0] if level == level else "" for level in height.tolist()],
        "mode": "lines",
        "line": {"shape": "hv", "width": 1, "color": "var(--edge)"},
        "showlegend": False,
        "hovertemplate": "%{text}<extra>Estimated</extra>",
    }
    shaded = [
        timeline.spans("No data", stretches(time_s, stage == "", _EPOCH_S), "shade-gap", -0.6, top),
        timeline.spans("Out of bed", _spans(events, "bed_exit", time_s), "shade-2", -0.6, top),
    ]
    axis = {
        "range": [-0.6, top],
        "tickvals": list(range(len(levels))),
        "ticktext": [each[0] for each in levels],
    }
    traces = [each for each in (*shaded, steps, *bars) if each["x"]]
    return Panel("", traces, 45 * len(levels), {**axis, "showgrid": False})


def _spans(events: list[dict[str, Any]], kind: str, time_s: np.ndarray) -> list[tuple[float, float]]:
    chosen = [(each["start_s"], each["end_s"]) for each in events if each["kind"] == kind]
    return [(start, end) for start, end in chosen if end >= time_s[0] and start <= time_s[-1] + _EPOCH_S]


def _breathing(timeline: Timeline, epochs: Series, events: list[dict[str, Any]]) -> Panel:
    rate = breathing.panel(timeline, epochs, 130)
    traces: list[Trace] = [{**each, "showlegend": False} for each in rate.traces]
    if pauses := _spans(events, "pause", epochs["time_s"]):
        traces.append(
            {
                "name": "Pause in breathing",
                "x": timeline.x([start for start, _ in pauses]),
                "y": [rate.axis["range"][0] + 1] * len(pauses),
                "text": [f"{end - start:.0f} s" for start, end in pauses],
                "mode": "markers",
                "marker": {
                    "symbol": "line-ns",
                    "size": 9,
                    "line": {"width": 1.5, "color": "var(--series-5)"},
                },
                "hovertemplate": "%{text}<extra>Pause</extra>",
            }
        )
    return Panel("Breaths/min", traces, rate.height_px, rate.axis)


def _follow_the_clocks(drawn: dict[str, Any], started_at: datetime, span_s: tuple[float, float]) -> None:
    """The axis runs in elapsed time. Once the clocks have changed, it is labelled with what they showed."""
    timeline, start = Timeline(started_at), started_at.astimezone(UTC)

    def local(time_s: float) -> datetime:
        return (start + timedelta(seconds=time_s)).astimezone(started_at.tzinfo)

    if local(span_s[1]).utcoffset() == started_at.utcoffset():
        return
    first_s = span_s[0] + -(local(span_s[0]).minute * 60 + local(span_s[0]).second) % 3600
    every_s = 3600 * int(np.ceil((span_s[1] - span_s[0]) / (14 * 3600)))
    ticks_s = np.arange(first_s, span_s[1] + 1, every_s)
    layout = drawn["layout"]
    layout["xaxis"] |= {
        "tickvals": timeline.x(ticks_s),
        "ticktext": [f"{local(each):%H:%M}" for each in ticks_s.tolist()],
        "title": {"text": f"The clocks changed from {started_at.tzname()} to {local(span_s[1]).tzname()}"},
    }
    # A shared hover label would give the axis's own time, so each point carries its own.
    layout["hovermode"] = "closest"
    for trace in (each for each in drawn["data"] if "hovertemplate" in each):
        elapsed_s = [(x - layout["meta"]["origin_ms"]) / 1000 for x in trace["x"]]
        trace["hovertext"] = [f"{local(each):%H:%M %Z}" for each in elapsed_s]
        trace["hovertemplate"] = "%{hovertext}: " + trace["hovertemplate"]
