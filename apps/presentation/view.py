"""A result as the charts take it, whether it was stored or has just been worked out."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from sensing import Bundle, Result
from sensing.result import Series, jsonable


@dataclass(frozen=True)
class ResultView:
    """`table("series")` or a detail's name gives its columns: only an empty `time_s` if there are none.

    `started_at` is in the zone to show, or None if the time of day is unknown.
    `plan` is the GeoJSON of the floorplan that a track lies on.
    """

    summary: dict[str, Any]
    table: Callable[[str], Series]
    events: list[dict[str, Any]]
    started_at: datetime | None
    plan: dict[str, Any] | None = None

    @classmethod
    def of(cls, result: Result, bundle: Bundle) -> Self:
        tables = {"series": result.series, **result.details}
        unix_s = bundle.started_unix_s
        return cls(
            summary=jsonable(result.summary),
            table=lambda name: tables.get(name, {"time_s": np.empty(0)}),
            events=jsonable(result.events),
            started_at=None if unix_s is None else datetime.fromtimestamp(unix_s, UTC),
            plan=_plan_under(result, bundle),
        )


def _plan_under(result: Result, bundle: Bundle) -> dict[str, Any] | None:
    settings = bundle.settings
    if result.analysis != "track" or settings.floorplan is None or settings.start is None:
        return None
    from sensing.tracking.plan import Plan

    return Plan.load(settings.floorplan).to_geojson()


def between(series: Series, from_s: float, to_s: float) -> Series:
    keep = (series["time_s"] >= from_s) & (series["time_s"] <= to_s)
    return {name: values[keep] for name, values in series.items()}
