"""A track followed chunk by chunk, beside the same walk uploaded whole."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.accuracy.tracks import Misses
from benchmarks.common import Table
from benchmarks.loaders import indoor_mall
from sensing import Bundle, Result, Settings, analyze
from sensing.arrays import Floats, runs
from sensing.formats.pieces import cut
from sensing.live import splicing
from sensing.live.mirrored_track import EitherWayTrack
from sensing.live.stretch import SERIES
from sensing.simulate.care_home import RESTRICTED_ROOM, care_home_plan
from sensing.simulate.route_walks import RouteWalk, random_route, with_insoles, with_phone
from sensing.tracking.plan import Plan

_FIRST_SEED, _ROUTES = 100, 16
_CHUNK_S = 5
# A walk, the times and places of its truth, and its true entries into the zone if they are known.
_Walk = tuple[Bundle, Floats, Floats, int | None]


def _followed(bundle: Bundle, like: Result) -> tuple[Result, float]:
    """The live track, and the share of the chunks after which it called itself lost."""
    follower, stretches, lost = EitherWayTrack(bundle.settings, 0), [], []
    for start_s in np.arange(0, bundle.end_s, _CHUNK_S):
        if chunk := cut(bundle.recordings[0], start_s, start_s + _CHUNK_S):
            stretches += follower.add(chunk, 0)
            lost.append(follower.is_lost)
    series = splicing.merged_table([each.tables[SERIES] for each in stretches])
    return replace(like, series=series, events=splicing.merged_events([], stretches)), float(np.mean(lost))


def _mall() -> Iterator[_Walk]:
    for walk in indoor_mall.walks():
        x_m, y_m = walk.waypoints_m[0].tolist()
        settings = Settings(start=(x_m, y_m), floorplan=indoor_mall.floorplan(walk.floor))
        yield Bundle.of([walk.imu], settings), walk.waypoint_s[1:], walk.waypoints_m[1:], None


def _with_iphone(points: Floats, **options: Any) -> RouteWalk:
    walk = with_phone(points, **options)
    negated = tuple(replace(imu, acc_m_s2=-imu.acc_m_s2) for imu in walk.bundle.imu)
    return replace(walk, bundle=Bundle(negated, walk.bundle.settings))


def _care_home(simulate: Callable[..., RouteWalk], first_seed: int, routes: int) -> Iterator[_Walk]:
    plan = Plan.parse(care_home_plan())
    for seed in range(first_seed, first_seed + routes):
        walk = simulate(random_route(seed), seed=seed, speed_m_s=0.5 + 0.2 * (seed % 4))
        time_s = np.arange(*walk.walking_s, 0.5)
        inside = plan.room_numbers(walk.position_m) == plan.room_names.index(RESTRICTED_ROOM)
        yield walk.bundle, time_s, walk.position_at(time_s), len(runs(inside))


def _row(name: str, walks: Iterator[_Walk]) -> list[str]:
    misses: dict[str, list[Misses]] = {"upload": [], "live": []}
    entries, lost = Counter[str](), []
    for bundle, time_s, true_m, true in walks:
        whole = analyze("track", bundle)
        live, lost_share = _followed(bundle, whole)
        lost.append(lost_share)
        # A live track has not yet reached its stream's last seconds.
        reached = time_s <= live.series["time_s"][-1]
        for kind, track in (("upload", whole), ("live", live)):
            misses[kind].append(Misses.of(track, time_s[reached], true_m[reached]))
            told = sum(event["kind"] == "zone" for event in track.events)
            entries.update({kind: min(true or 0, told), f"false {kind}": max(told - (true or 0), 0)})
        entries["true"] += true or 0
    upload, streamed = (Misses.pooled(each) for each in misses.values())
    zones = [f"{entries[kind]} of {entries['true']}, {entries[f'false {kind}']} false" for kind in misses]
    errors = [f"{each.error_m.mean():.2f} m" for each in (upload, streamed)]
    return [
        name,
        str(len(lost)),
        *errors,
        f"{streamed.inside:.0%}",
        f"{np.mean(lost):.0%}",
        *(zones if true is not None else ["", ""]),
    ]


def tables() -> list[Table]:
    header = [
        "Walks",
        "Count",
        "Error, upload",
        "Error, live",
        "Live, inside the radius",
        "Live, said to be lost",
    ]
    rows = [
        _row("Phone in shopping malls", _mall()),
        _row("Phone at the waist, simulated", _care_home(with_phone, _FIRST_SEED, _ROUTES)),
        _row("The same with an iPhone's signs", _care_home(_with_iphone, _FIRST_SEED, _ROUTES)),
        _row("Insoles, simulated", _care_home(with_insoles, _FIRST_SEED, _ROUTES)),
    ]
    note = (
        f"Mean errors, with {_CHUNK_S} s chunks. The live track uses the upload's constants, and was "
        "developed on simulated routes other than these. The upload's were chosen with the malls in view."
    )
    return [Table("Live tracks", [*header, "Zone entries, upload", "Zone entries, live"], rows, note)]
