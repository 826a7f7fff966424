"""Every analysis, by its default method for each sensor, on a recording and on one ten times as long."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import Table, cpu_seconds
from sensing import Bundle, analyze
from sensing.analyses import analyses_for, methods_for
from sensing.arrays import Complexes
from sensing.recording import CsiLink, CsiRecording, Foot, Recording, VitalsRecording
from sensing.simulate.ankle import simulate_ankles
from sensing.simulate.bedroom import breathing_chest, simulate_bedroom
from sensing.simulate.body_radio import fixed_link, moving_body
from sensing.simulate.care_home import ROOMS, route
from sensing.simulate.multipath import Radio
from sensing.simulate.night import simulate_day
from sensing.simulate.route_walks import RouteWalk, with_insoles, with_phone
from sensing.simulate.walking_path import plan_walk
from sensing.simulate.walking_radio import carried_session

_TIMES = 10
_NIGHT_S, _BEDTIME_S = 8 * 3600, 10 * 3600
_WALK_MIN, _SPEED_M_S, _ROUTE_POINTS_PER_M = 2, 0.8, 20
_MOST_ROUNDS, _ENOUGH_S = 3, 5
# What counts as in proportion, and as level.
_MOST_TIME_RATIO = 13
_MOST_MEMORY_RATIO, _SLACK_MB = 1.5, 5


def _tiled(part: Any, times: int) -> Any:
    """A recording or a foot, with every channel repeated."""
    changes = {}
    for name, value in ((each.name, getattr(part, each.name)) for each in fields(part)):
        if isinstance(value, Foot):
            changes[name] = _tiled(value, times)
        elif isinstance(value, np.ndarray) and name != "cell_xy":
            changes[name] = np.concatenate([value] * times)
    return replace(part, **changes)


def _looped(csi: Complexes, start: int, stop: int) -> Complexes:
    return csi.take(np.arange(start, stop), axis=0, mode="wrap")


def _repeated(bundle: Bundle) -> tuple[Bundle, Bundle]:
    """Once and ten times over. CSI is simulated beforehand, and each read copies it, as from a file."""
    period_s = bundle.end_s + max(float(np.median(np.diff(each.time_s))) for each in bundle.recordings)
    held = {link: link.read(0, len(link.time_s)) for link in bundle.links}

    def over(recording: Recording, times: int) -> Recording:
        def clock(of: Recording | CsiLink) -> Any:
            return np.add.outer(period_s * np.arange(times), of.time_s).ravel()

        longer: Recording = replace(_tiled(recording, times), time_s=clock(recording))
        if isinstance(longer, CsiRecording):
            links = (
                replace(each, time_s=clock(each), read=partial(_looped, held[each])) for each in longer.links
            )
            return replace(longer, links=tuple(links))
        return longer

    once, longer = (
        Bundle(tuple(over(each, times) for each in bundle.recordings), bundle.settings)
        for times in (1, _TIMES)
    )
    return once, longer


def _tour(simulate: Callable[..., RouteWalk]) -> tuple[Bundle, Bundle]:
    """Not repeated, because a walk on a plan cannot jump back to its start."""
    hops = np.random.default_rng(0).integers(1, len(ROOMS), 3 * _WALK_MIN * _TIMES)
    points = route([ROOMS[index] for index in np.cumsum(hops) % len(ROOMS)])
    count = round(60 * _WALK_MIN * _SPEED_M_S * _ROUTE_POINTS_PER_M)
    once, longer = (simulate(points[: count * times], seed=0).bundle for times in (1, _TIMES))
    return once, longer


def _recordings() -> Iterator[tuple[str, tuple[Bundle, Bundle]]]:
    bed = simulate_bedroom(1260, seed=1, movements=[(600, 615)])
    yield "Bedside WiFi", _repeated(Bundle.of([bed]))
    day, night = simulate_day(seed=1).recording, slice(_BEDTIME_S, _BEDTIME_S + _NIGHT_S)
    columns = {name: getattr(day, name)[night] for name in ("time_s", "breaths_per_min", "motion")}
    yield "Bedside monitor", _repeated(Bundle.of([replace(day, **columns)]))
    time_s, chest_m = breathing_chest(2 * 3600, 15, seed=1)
    belt = VitalsRecording(format="simulated", time_s=time_s, breathing=chest_m, simulated=True)
    yield "Breathing waveform", _repeated(Bundle.of([belt]))
    yield "Phone", _tour(with_phone)
    yield "Insoles", _tour(with_insoles)
    yield "Ankle radios", _repeated(Bundle.of([simulate_ankles([(0, 0), (0, 170)])[0]]))
    walk = plan_walk(_SPEED_M_S, (28, 28), seed=1, curve_deg_m=35)
    radio = Radio(rate_hz=400, antennas=2, subcarriers=15, bandwidth_mhz=20)
    yield "Room WiFi", _repeated(Bundle.of([fixed_link(moving_body(walk, seed=1), seed=1, radio=radio)]))
    walk = plan_walk(_SPEED_M_S, (40, 40), seed=1)
    yield "Carried WiFi", _repeated(carried_session(walk, seed=1, radio=Radio(antennas=1)))
    array = carried_session(walk, seed=1, radio=Radio(antennas=2), imu=True)
    yield "Carried antennas", _repeated(array)


def _run(analysis: str, bundle: Bundle) -> object:
    # A copy, so that no run reuses the work of the last.
    return analyze(analysis, bundle.with_settings())


def _working_mb(analysis: str, bundle: Bundle) -> float:
    tracemalloc.start()
    result = _run(analysis, bundle)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def _length(bundle: Bundle) -> str:
    minutes = bundle.end_s / 60
    return f"{minutes / 60:.0f} h" if minutes > 90 else f"{minutes:.0f} min"


def _seconds(analysis: str, usual: Bundle, longer: Bundle) -> tuple[float, float]:
    """Ten short runs take turns with a long one, so that the machine's noise falls alike on both."""
    _run(analysis, usual)  # pays for imports
    taken: list[tuple[float, float]] = []
    while len(taken) < _MOST_ROUNDS and sum(map(sum, taken)) < _ENOUGH_S:
        ten_s = cpu_seconds(lambda: [_run(analysis, usual) for _ in range(_TIMES)], 1)
        taken.append((ten_s, cpu_seconds(partial(_run, analysis, longer), 1)))
    return min(ten_s for ten_s, _ in taken) / _TIMES, min(long_s for _, long_s in taken)


def _row(analysis: str, usual: Bundle, longer: Bundle) -> list[str]:
    usual_s, longer_s = _seconds(analysis, usual, longer)
    usual_mb, longer_mb = (_working_mb(analysis, each) for each in (usual, longer))
    misses = {
        "time": longer_s > _MOST_TIME_RATIO * usual_s,
        "memory": longer_mb > max(_MOST_MEMORY_RATIO * usual_mb, usual_mb + _SLACK_MB),
    }
    missed = " and ".join(name for name, is_missed in misses.items() if is_missed)
    return [
        f"{analysis}, `{methods_for(analysis, usual)[0].name}`",
        f"{1000 * usual_s:,.0f}",
        f"{longer_s / usual_s:.1f}",
        f"{usual_mb:.1f}",
        f"{longer_mb:.1f}",
        f"no: {missed}" if missed else "yes",
    ]


def tables() -> list[Table]:
    rows = [
        [f"{name}, {_length(usual)}", *_row(analysis, usual, longer)]
        for name, (usual, longer) in _recordings()
        for analysis in analyses_for(usual)
        # The phone's rows cover what a receiver's own motion sensor adds.
        if not (usual.csi and usual.imu) or analysis == "gait"
    ]
    return [
        Table(
            "Ten times the recording",
            [
                "Recording",
                "Analysis",
                "CPU, ms",
                "Ten times: CPU ratio",
                "Memory, MB",
                "Ten times: MB",
                "Met",
            ],
            rows,
            "Simulated recordings, with the analyses that an upload gets, by their default methods. The "
            "longer one is the same ten times over or, for the phone and insoles, a longer tour of the plan. "
            "Each analysis starts afresh, so sleep includes breathing and a track includes gait. Memory is "
            "the peak that tracemalloc sees beyond the recording and the result. The target counts as met "
            f"with at most {_MOST_TIME_RATIO} times the CPU time, and memory within {_MOST_MEMORY_RATIO} "
            f"times or {_SLACK_MB} MB of the shorter recording's. Memory also rises where the shorter one "
            "does not fill a block. Sleep compares each epoch with the whole night, so it keeps about "
            "15 bytes for each second of a monitor's recording.",
        )
    ]
