"""Daily summaries of where a resident was, built from their tracks."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np

from apps.core.clock import day_bounds
from apps.floorplans.models import LocationDay, Track
from apps.presentation.charts import column
from apps.recordings.results import read_events, read_table
from apps.subjects.models import Subject
from sensing.arrays import runs
from sensing.tracking.moves import TICK_S

CELL_M = 0.5


def compute(subject: Subject, day: date) -> Callable[[], object]:
    """Returns the function that saves the day."""
    start, end = day_bounds(day, subject.facility.zone)
    summary = _Summary(start, end)
    for track in _tracks(subject, start, end):
        summary.add(track)
    if not summary.covered.any():
        return LocationDay.objects.filter(subject=subject, day=day).delete
    values = {"facility_id": subject.facility_id, **summary.row_values()}
    return partial(LocationDay.objects.update_or_create, subject=subject, day=day, defaults=values)


def _tracks(subject: Subject, start: datetime, end: datetime) -> list[Track]:
    """The dated tracks on a plan, the most certain first."""
    sessions = subject.sessions.filter(start_known=True, started_at__lt=end, ended_at__gte=start)
    found = Track.objects.filter(result__session__in=sessions, revision__isnull=False)
    tracks = found.select_related("result__session", "revision__floorplan").defer("revision__geojson")
    placed = [each for each in tracks if each.result.summary.get("on_plan")]
    return sorted(placed, key=lambda each: (each.result.summary["median_uncertainty_m"] or np.inf, each.pk))


@dataclass
class _Summary:
    """A moment that two sensors tracked counts once, for the track that was added first."""

    start: datetime
    end: datetime
    visits: list[dict[str, Any]] = field(default_factory=list)
    zone_entries: list[dict[str, Any]] = field(default_factory=list)
    heat: dict[int, Counter[tuple[int, int]]] = field(default_factory=dict)
    simulated: bool = False

    def __post_init__(self) -> None:
        self.length_s = (self.end - self.start).total_seconds()
        self.covered = np.zeros(round(self.length_s / TICK_S), dtype=bool)

    def add(self, track: Track) -> None:
        assert track.revision is not None
        offset_s = (track.session.started_at - self.start).total_seconds()
        span_s = -offset_s, self.length_s - offset_s
        series = read_table(track.result, "series", *span_s)
        time_s, x_m, y_m = (column(series, name) for name in ("time_s", "x_m", "y_m"))
        ticks = np.clip((time_s + offset_s) // TICK_S, 0, len(self.covered) - 1).astype(np.int64)
        # The last sample ends the track, and lasts no time.
        within = time_s + TICK_S <= min(span_s[1], track.session.duration_s) + TICK_S / 2
        new = np.isfinite(x_m) & ~self.covered[ticks] & within
        self.covered[ticks[new]] = True
        self.simulated |= track.session.simulated and bool(new.any())
        cells = np.floor(np.column_stack((x_m[new], y_m[new])) / CELL_M).astype(np.int64)
        self.heat.setdefault(track.revision.pk, Counter()).update(map(tuple, cells.tolist()))
        origin_unix_s = track.session.started_at.timestamp()
        about = {"floor": track.revision.floorplan.name, "track": track.pk}
        for event in read_events(track.result, *span_s):
            if event["kind"] == "zone":
                if span_s[0] <= event["start_s"] < span_s[1]:
                    self._enter(about | _stay(event, origin_unix_s, event["start_s"], event["end_s"]))
                continue
            first, last = np.searchsorted(time_s, (event["start_s"], event["end_s"]))
            for low, high in runs(new[first:last]):
                from_s, to_s = time_s[first + low], time_s[first + high - 1] + TICK_S
                self.visits.append(about | _stay(event, origin_unix_s, from_s, to_s))

    def _enter(self, entry: dict[str, Any]) -> None:
        if not any(
            (each["name"], each["floor"]) == (entry["name"], entry["floor"])
            and each["start_unix_s"] <= entry["end_unix_s"]
            and entry["start_unix_s"] <= each["end_unix_s"]
            for each in self.zone_entries
        ):
            self.zone_entries.append(entry)

    def row_values(self) -> dict[str, Any]:
        return {
            "tracked_s": float(self.covered.sum()) * TICK_S,
            "visits": sorted(self.visits, key=lambda each: each["start_unix_s"]),
            "zone_entries": sorted(self.zone_entries, key=lambda each: each["start_unix_s"]),
            "heat": [
                {
                    "revision": revision_id,
                    "cell_m": CELL_M,
                    "cells": [[*cell, ticks * TICK_S] for cell, ticks in sorted(cells.items())],
                }
                for revision_id, cells in self.heat.items()
                if cells
            ],
            "simulated": self.simulated,
        }


def _stay(event: dict[str, Any], origin_unix_s: float, from_s: float, to_s: float) -> dict[str, Any]:
    start, end = (round(origin_unix_s + float(each), 2) for each in (from_s, to_s))
    return {"name": event["name"], "start_unix_s": start, "end_unix_s": end}


def room_seconds(days: list[LocationDay]) -> list[dict[str, Any]]:
    """Time in each room, longest first."""
    totals: dict[tuple[str, str], float] = {}
    for visit in (visit for day in days for visit in day.visits):
        room = visit["floor"], visit["name"]
        totals[room] = totals.get(room, 0) + visit["end_unix_s"] - visit["start_unix_s"]
    return [
        {"floor": floor, "name": name, "seconds": round(seconds, 1)}
        for (floor, name), seconds in sorted(totals.items(), key=lambda item: -item[1])
    ]
