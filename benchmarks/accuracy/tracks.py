"""Indoor tracks: real phone walks in two malls, and simulated walks in a care home."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import Table
from benchmarks.loaders import indoor_mall
from sensing import Bundle, Result, Settings, analyze
from sensing.arrays import Floats, runs
from sensing.simulate.care_home import RESTRICTED_ROOM, care_home_plan
from sensing.simulate.route_walks import RouteWalk, random_route, with_insoles, with_phone, with_receiver
from sensing.tracking.plan import Plan

# The tracker's constants were chosen on seeds 0 to 11.
_FIRST_SEED = 100
_SPEEDS_M_S = (0.5, 0.7, 0.9, 1.1)


@dataclass(frozen=True, eq=False)
class Misses:
    """How far each true position lay from the track, from dead reckoning, and the radius claimed there."""

    error_m: Floats
    raw_error_m: Floats
    radius_m: Floats

    @classmethod
    def of(cls, track: Result, time_s: Floats, true_m: Floats) -> "Misses":
        """Where the track has no reading, it is charged with the line between its neighbours."""
        known = np.isfinite(track.series["x_m"])

        def at(name: str) -> Floats:
            return np.asarray(np.interp(time_s, track.series["time_s"][known], track.series[name][known]))

        error, raw = (
            np.hypot(at(f"{prefix}x_m") - true_m[:, 0], at(f"{prefix}y_m") - true_m[:, 1])
            for prefix in ("", "raw_")
        )
        return cls(error, raw, at("uncertainty_m"))

    @classmethod
    def pooled(cls, parts: Iterable["Misses"]) -> "Misses":
        return cls(*np.hstack([(each.error_m, each.raw_error_m, each.radius_m) for each in parts]))

    @property
    def inside(self) -> float:
        return float(np.mean(self.error_m <= self.radius_m))


def mall_misses(floor: str | None = None, **without: Any) -> Misses:
    """Every waypoint after the first. `without` blanks channels of the recording."""
    parts = []
    for walk in indoor_mall.walks():
        if floor in (None, walk.floor):
            x_m, y_m = walk.waypoints_m[0].tolist()
            settings = Settings(start=(x_m, y_m), floorplan=indoor_mall.floorplan(walk.floor))
            track = analyze("track", Bundle.of([replace(walk.imu, **without)], settings))
            parts.append(Misses.of(track, walk.waypoint_s[1:], walk.waypoints_m[1:]))
    return Misses.pooled(parts)


def care_home_misses(simulate: Callable[..., RouteWalk], routes: int) -> tuple[Misses, Floats, Counter[str]]:
    """The misses while walking, each route's final error as a share of its length, and zone entries."""
    parts, shares = [], []
    entries: Counter[str] = Counter()
    plan = Plan.parse(care_home_plan())
    restricted = plan.room_names.index(RESTRICTED_ROOM)
    for seed in range(_FIRST_SEED, _FIRST_SEED + routes):
        walk = simulate(random_route(seed), seed=seed, speed_m_s=_SPEEDS_M_S[seed % len(_SPEEDS_M_S)])
        track = analyze("track", walk.bundle)
        time_s = np.arange(*walk.walking_s, 0.5)
        parts.append(Misses.of(track, time_s, walk.position_at(time_s)))
        shares.append(parts[-1].error_m[-1] / walk.distance_m)
        true = len(runs(plan.room_numbers(walk.position_m) == restricted))
        told = track.summary["zone_entries"]
        entries.update(true=true, found=min(true, told), false=max(told - true, 0))
    return Misses.pooled(parts), np.array(shares), entries


def _mall_table() -> Table:
    floors = {floor: mall_misses(floor) for floor in sorted({walk.floor for walk in indoor_mall.walks()})}
    cases = [
        ("Both floors", Misses.pooled(floors.values()), "2.0 m; about 90% inside"),
        *((f"Floor {floor}", misses, "") for floor, misses in floors.items()),
        ("Gyroscope and compass, no orientation", mall_misses(quat=None), ""),
        ("Orientation, no gyroscope", mall_misses(gyr_rad_s=None), ""),
        ("Gyroscope alone: the plan must find north", mall_misses(quat=None, mag_ut=None), ""),
    ]
    return Table(
        "Tracks of a phone in shopping malls",
        [
            "Walks",
            "Waypoints",
            "Mean error",
            "Dead reckoning",
            "Inside the radius",
            "Median radius",
            "Target",
        ],
        [
            [
                name,
                str(len(misses.error_m)),
                f"{misses.error_m.mean():.2f} m",
                f"{misses.raw_error_m.mean():.2f} m",
                f"{misses.inside:.0%}",
                f"{np.median(misses.radius_m):.1f} m",
                target,
            ]
            for name, misses, target in cases
        ],
        f"{len(indoor_mall.walks())} real walks (indoor-mall), given the plan and the first waypoint "
        "and scored at the others, with one setting for all. Surveyors marked the waypoints by hand, "
        "so their own error is included. The constants for steps and the radius's width were chosen with "
        "these walks in view; none was held out.",
    )


def _care_home_table() -> Table:
    cases: list[tuple[str, Callable[..., RouteWalk], int, str]] = [
        ("Carried receiver, one antenna (WiBall)", with_receiver, 12, "median 0.33 m"),
        ("Carried receiver, three antennas", partial(with_receiver, antennas=3), 4, "median 0.33 m"),
        ("Insoles", with_insoles, 12, "under 1% at the end"),
        ("Phone at the waist", with_phone, 8, ""),
        ("Phone in a pocket", partial(with_phone, placement="pocket"), 8, ""),
    ]
    rows = []
    for name, simulate, routes, target in cases:
        misses, shares, entries = care_home_misses(simulate, routes)
        medians = [f"{np.median(each):.2f} m" for each in (misses.error_m, misses.raw_error_m)]
        ends = f"{shares.mean():.2%} ({shares.max():.2%})"
        zones = f"{entries['found']} of {entries['true']}, {entries['false']} false"
        rows.append([name, str(routes), *medians, ends, f"{misses.inside:.0%}", zones, target])
    return Table(
        "Tracks in a simulated care home",
        [
            "Sensor",
            "Routes",
            "Median error",
            "Dead reckoning",
            "At the end: mean (worst)",
            "Inside the radius",
            "Zone entries found",
            "Target",
        ],
        rows,
        "Simulated from the raw signals onwards: routes of 35 to 70 m between rooms at 0.5 to 1.1 m/s, given "
        "the plan, the start and the first direction, and scored every half second of walking. The error at "
        "the end is a share of the route's length. The plan is exact, which no real one is. The constants "
        "were chosen on other routes in the same building.",
    )


def tables() -> list[Table]:
    return [_mall_table(), _care_home_table()]
