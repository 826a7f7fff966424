"""A daily figure drawn in front of the person's own usual range. For any series of (date, value)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Self

from apps.core.clock import days_between
from apps.presentation.charts import Trace, label
from sensing.usual import Points, Usual, usual_ranges

SPANS_DAYS = (7, 30, 90, 365)
HOW_USUAL_IS_FOUND = (
    "The usual range is this person's own, from the older half of the twelve weeks before each day, so a "
    "decline does not soon become usual. It needs seven days."
)
AGAINST_USUAL = {"below": ", less than usual", "within": ", about as usual", "above": ", more than usual"}

_DAY = timedelta(days=1)
_DAY_MS = 86_400_000


@dataclass(frozen=True)
class Measure:
    """`least_reach` is the smallest difference from the median that is worth calling unusual."""

    title: str
    unit: str = ""
    decimals: int = 0
    least_reach: float = 0.0
    lowest: float = 0.0
    highest: float = float("inf")

    def times(self, scale: float) -> Self:
        """For values that have been multiplied by `scale`."""
        bounds = {name: scale * getattr(self, name) for name in ("least_reach", "lowest", "highest")}
        return replace(self, **bounds)


def bands(
    values: Mapping[date, float | None], days: Sequence[date], measure: Measure, doubtful: Collection[date]
) -> list[Usual | None]:
    """The usual range that a chart draws on each day. It ends with the last reading."""
    last = max((day for day, value in values.items() if value is not None), default=date.min)
    ranges = usual_ranges(values.items(), days, measure, doubtful=doubtful)
    return [usual if day <= last else None for day, usual in zip(days, ranges, strict=True)]


def chosen_span(text: str | None, default: int = 30) -> int:
    """The span that a `?days=` names, or the default."""
    return next((days for days in SPANS_DAYS if str(days) == text), default)


def trend_figure(
    points: Points,
    first: date,
    last: date,
    measure: Measure,
    *,
    links: Mapping[date, str] | None = None,
    doubtful: Collection[date] = (),
    height_px: int = 240,
) -> dict[str, Any]:
    """Give `points` from USUAL_WINDOW before `first`, so that the band is there from the start.

    A day with no value is a gap. `doubtful` days are drawn hollow.
    `links` are paths that a click on a day opens.
    """
    by_day, days = dict(points), days_between(first, last)
    ranges = bands(by_day, days, measure, doubtful)
    kinds: dict[str, list[date]] = {"within": [], "below": [], "above": [], "doubtful": []}
    for day, usual in zip(days, ranges, strict=True):
        if (value := by_day.get(day)) is not None:
            kinds["doubtful" if day in doubtful else usual.place(value) if usual else "within"].append(day)

    def trace(shown: list[date]) -> Trace:
        rounded = [None if (value := by_day.get(day)) is None else round(value, 3) for day in shown]
        return {"x": [day.isoformat() for day in shown], "y": rounded}

    line = {"mode": "lines", "line": {"color": "var(--series-1)", "width": 1.5}, "hoverinfo": "skip"}
    data = [*_band(days, ranges), {**trace(days), **line, "showlegend": False}]
    for kind, (name, symbol, colour, size) in _MARKERS.items():
        if kinds[kind]:
            marker = {"symbol": symbol, "color": f"var(--{colour})", "size": size - 3 * (len(days) > 100)}
            hover = (
                f"%{{x|%a %-d %b}}: %{{y:,.{measure.decimals}f}} {label(measure.unit)}<extra>{name}</extra>"
            )
            data.append(
                {
                    **trace(kinds[kind]),
                    "name": name,
                    "mode": "markers",
                    "marker": marker,
                    "cliponaxis": False,
                    "showlegend": bool(name),
                    "hovertemplate": hover,
                    "customdata": [(links or {}).get(day) for day in kinds[kind]],
                }
            )
    return {"data": data, "layout": _layout(days, measure, height_px)}


_MARKERS = {
    "within": ("", "circle", "series-1", 7),
    "below": ("Below", "triangle-down", "series-2", 12),
    "above": ("Above", "triangle-up", "series-2", 12),
    "doubtful": ("Uncertain", "circle-open", "muted", 9),
}


def _band(days: list[date], ranges: list[Usual | None]) -> list[Trace]:
    """One closed shape for each run of days that has a range."""
    stretches: list[list[tuple[str, Usual]]] = [[]]
    for day, usual in zip(days, ranges, strict=True):
        if usual is None:
            stretches += [[]] if stretches[-1] else []
        else:
            # Steps, so that each day's marker stands against that day's own range.
            stretches[-1] += [(f"{day - _DAY} 12:00", usual), (f"{day} 12:00", usual)]
    corners: list[tuple[str | None, float | None]] = []
    for stretch in filter(None, stretches):
        corners += [(x, round(usual.high, 3)) for x, usual in stretch]
        corners += [(x, round(usual.low, 3)) for x, usual in reversed(stretch)]
        corners.append((None, None))
    shape = {
        "name": "Usual range",
        "x": [x for x, _ in corners],
        "y": [y for _, y in corners],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": "var(--shade-1)",
        "hoverinfo": "skip",
    }
    return [shape] if corners else []


def _layout(days: list[date], measure: Measure, height_px: int) -> dict[str, Any]:
    ticks = {"dtick": _DAY_MS, "tickformat": "%a<br>%-d"} if len(days) <= 8 else {"tickformat": "%-d %b"}
    return {
        "height": height_px,
        "hovermode": "closest",
        "showlegend": True,
        "legend": {"itemclick": False, "itemdoubleclick": False, "traceorder": "normal"},
        "xaxis": {
            "type": "date",
            "range": [f"{days[0] - _DAY} 12:00", f"{days[-1]} 12:00"],
            "fixedrange": True,
            "showgrid": False,
            **ticks,
        },
        "yaxis": {"title": {"text": label(measure.unit)}, "fixedrange": True},
    }
