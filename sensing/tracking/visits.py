"""Time in rooms, and entries into restricted zones."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from sensing.arrays import Bools, Complexes, Floats, Ints, runs
from sensing.tracking.moves import TICK_S, as_points
from sensing.tracking.plan import Plan


@dataclass(frozen=True)
class Evidence:
    # A shorter look into a room, from which the walker returns, is the track wavering in a doorway.
    min_visit_s: float = 2.0
    # A longer step can fit the room next door as well, so at some moment nearly all particles must agree.
    room_share: float = 0.95
    # A zone event wakes a nurse: nearly all particles must agree, for a while, well inside.
    zone_share: float = 0.9
    zone_s: float = 2.0
    zone_depth_m: float = 0.3
    max_doubt_m: float = 0.75


EVIDENCE = Evidence()


def room_events(
    plan: Plan, time_s: Floats, places: Complexes, samples: Complexes, row: Ints
) -> tuple[list[dict[str, Any]], list[str]]:
    """A visit for each sure stay in a room, and the names of rooms with only unsure ones.

    None spans a time at which the place is unknown. `samples` and `row` are as for `zone_events`.
    """
    numbers: Ints = plan.room_numbers(as_points(places))
    for first, last in _stays(numbers)[1:-1]:
        brief = (last - first) * TICK_S < EVIDENCE.min_visit_s
        if brief and numbers[first - 1] == numbers[last] and np.isfinite(places[first - 1 : last + 1]).all():
            numbers[first:last] = numbers[last]
    events, unsure = [], []
    for first, last in _stays(numbers):
        if numbers[first] < 0 or first == len(time_s) - 1:
            continue
        likely, _ = _likely(places[first:last], samples, row[first:last])
        inside = plan.room_numbers(as_points(likely.ravel())).reshape(likely.shape) == numbers[first]
        name = plan.room_names[numbers[first]]
        # The first room is the one that the start was given in.
        if first == 0 or inside.mean(axis=1).max() >= EVIDENCE.room_share:
            events.append(_event("room", name, time_s, first, last))
        else:
            unsure.append(name)
    visited = {event["name"] for event in events}
    return events, [name for name in dict.fromkeys(unsure) if name not in visited]


def _likely(stay: Complexes, samples: Complexes, row: Ints) -> tuple[Complexes, Ints]:
    """Equally likely places after each move of a stay, and which move each of its times belongs to."""
    rows, firsts, back = np.unique(row, return_index=True, return_inverse=True)
    return stay[firsts, None] + samples[rows], back


def _stays(numbers: Ints) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]))


def _event(kind: str, name: str, time_s: Floats, first: int, last: int) -> dict[str, Any]:
    end_s = time_s[min(last, len(time_s) - 1)]
    return {"kind": kind, "name": name, "start_s": float(time_s[first]), "end_s": float(end_s)}


def seconds_by_room(events: list[dict[str, Any]]) -> dict[str, float]:
    """Longest first."""
    totals: dict[str, float] = {}
    for event in events:
        totals[event["name"]] = totals.get(event["name"], 0.0) + event["end_s"] - event["start_s"]
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def zone_events(
    plan: Plan, time_s: Floats, places: Complexes, samples: Complexes, row: Ints, trusted: Bools
) -> tuple[list[dict[str, Any]], list[str]]:
    """The sure stays in each zone, and the names of zones that the track entered without such evidence.

    `samples[row[k]]` are equally likely offsets from `places[k]`.
    """
    events, unsure = [], []
    for name, zone in plan.areas("zone").items():
        core = zone.buffer(-min(EVIDENCE.zone_depth_m, shapely.maximum_inscribed_circle(zone).length / 2))
        for first, last in runs(shapely.intersects_xy(zone, places.real, places.imag)):
            stay = places[first:last]
            likely, back = _likely(stay, samples, row[first:last])
            share = shapely.intersects_xy(zone, likely.real, likely.imag).mean(axis=1)[back]
            deep = shapely.intersects_xy(core, stay.real, stay.imag)
            sure = deep & trusted[first:last] & (share >= EVIDENCE.zone_share)
            if sure.sum() * TICK_S >= EVIDENCE.zone_s:
                events.append(_event("zone", name, time_s, first, last))
            elif deep.sum() * TICK_S >= EVIDENCE.zone_s:
                unsure.append(name)
    return events, list(dict.fromkeys(unsure))
