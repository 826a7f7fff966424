"""Lays the stretches that live analysis gave over a stored result. Later ones replace earlier ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sensing.arrays import Floats
from sensing.live.stretch import Stretch
from sensing.result import Series

Spans = list[dict[str, Any]]


def merged_table(tables: Sequence[Series]) -> Series:
    """Each table replaces the rows of those before it within its own times."""
    tables = [table for table in tables if len(table["time_s"])]
    if not tables:
        return {"time_s": np.empty(0)}
    firsts_s, lasts_s = np.array([table["time_s"][[0, -1]] for table in tables]).T
    kept = []
    for later, table in enumerate(tables, 1):
        depth = np.zeros(len(table["time_s"]) + 1, dtype=int)
        np.add.at(depth, table["time_s"].searchsorted(firsts_s[later:]), 1)
        np.add.at(depth, table["time_s"].searchsorted(lasts_s[later:], "right"), -1)
        kept.append(depth.cumsum()[:-1] == 0)
    kinds = {name: values for table in tables for name, values in table.items()}
    columns = {
        name: np.concatenate(
            [each[name] if name in each else _blank(like, each["time_s"]) for each in tables]
        )
        for name, like in kinds.items()
    }
    rows = np.flatnonzero(np.concatenate(kept))
    rows = rows[np.argsort(columns["time_s"][rows], kind="stable")]
    return {name: values[rows] for name, values in columns.items()}


def without_gaps(series: Series) -> Series:
    """The seconds of an outage get rows of unknowns, as in an upload. The series keeps its own step."""
    time_s = series["time_s"]
    step_s = float(np.diff(time_s).min(initial=1.0))
    places = np.round(time_s / step_s).astype(int) if step_s > 0.1 else np.arange(len(time_s))
    if not len(places) or places[-1] < len(places):
        return series
    filled = {"time_s": np.arange(places[-1] + 1) * step_s}
    for name, values in series.items():
        filled.setdefault(name, _blank(values, filled["time_s"]))[places] = values
    return filled


def _blank(like: np.typing.NDArray[Any], time_s: Floats) -> np.typing.NDArray[Any]:
    return np.full(len(time_s), "", like.dtype) if like.dtype.kind == "U" else np.full(len(time_s), np.nan)


def merged_events(events: Spans, stretches: Sequence[Stretch]) -> Spans:
    for stretch in stretches:
        events = [each for each in events if not stretch.from_s <= each["start_s"] <= stretch.to_s]
        for event in stretch.events:
            # A stay in a room or a zone may have begun before the stretch did.
            if "name" in event and (earlier := [each for each in events if _goes_on(each, event)]):
                events[events.index(earlier[-1])] = {**earlier[-1], "end_s": event["end_s"]}
            else:
                events.append(event)
    return sorted(events, key=lambda each: each["start_s"])


def _goes_on(earlier: dict[str, Any], event: dict[str, Any]) -> bool:
    same = (earlier["kind"], earlier.get("name")) == (event["kind"], event["name"])
    return same and bool(earlier["start_s"] <= event["start_s"] <= earlier["end_s"])


def merged_bouts(bouts: Spans, stretches: Sequence[Stretch]) -> Spans:
    for stretch in stretches:
        bouts = [each for each in bouts if not stretch.from_s - 0.5 <= each["start_s"] <= stretch.to_s]
        # After a restart in mid-walk, a stretch holds the end of a walk that is known already.
        known_s = max((each["end_s"] for each in bouts if each["start_s"] < stretch.from_s), default=-np.inf)
        bouts += [each for each in stretch.bouts if (each["start_s"] + each["end_s"]) / 2 > known_s]
    return sorted(bouts, key=lambda each: each["start_s"])
