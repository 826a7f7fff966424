"""An hour of walking, tracked on the plan, beside dead reckoning."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import Table, cpu_seconds
from sensing import Bundle, analyze
from sensing.simulate.care_home import ROOMS, route
from sensing.simulate.route_walks import RouteWalk, with_insoles, with_phone

_SPEED_M_S = 0.8
_ROUTE_POINTS_PER_M = 20


def _walk(simulate: Callable[..., RouteWalk], minutes: int) -> Bundle:
    hops = np.random.default_rng(0).integers(1, len(ROOMS), 3 * minutes)
    points = route([ROOMS[index] for index in np.cumsum(hops) % len(ROOMS)])
    count = round(60 * minutes * _SPEED_M_S * _ROUTE_POINTS_PER_M)
    return simulate(points[:count], seed=0, speed_m_s=_SPEED_M_S).bundle


def _track(bundle: Bundle, method: str) -> None:
    # A copy, so that no run reuses the gait analysis of the last.
    analyze("track", bundle.with_settings(method=method))


def _peak_mb(bundle: Bundle) -> float:
    tracemalloc.start()
    _track(bundle, "particles")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def tables() -> list[Table]:
    rows = []
    for name, simulate, minutes in (
        ("Phone", with_phone, 6),
        ("Phone", with_phone, 60),
        ("Insoles", with_insoles, 60),
    ):
        bundle = _walk(simulate, minutes)
        _track(bundle, "dead-reckoning")
        seconds = [
            cpu_seconds(partial(_track, bundle, method), 1) for method in ("particles", "dead-reckoning")
        ]
        figures = [f"{each:.1f} s" for each in seconds]
        target = "20 s" if minutes == 60 else ""
        rows.append([name, f"{bundle.end_s / 60:.0f} min", *figures, f"{_peak_mb(bundle):.0f} MB", target])
    return [
        Table(
            "Tracking",
            ["Sensor", "Walking", "On the plan", "Dead reckoning", "Working memory", "Target"],
            rows,
            "Processor time on one core for simulated walking without a pause, from the samples in memory to "
            "the result. Both methods include the gait analysis and the uncertainty.",
        )
    ]
