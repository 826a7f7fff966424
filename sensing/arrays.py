"""Array types and the few array helpers that every estimator needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Precision is left open: bulk data is float32, clocks are float64.
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

GRAVITY_M_S2 = 9.80665
LIGHT_SPEED_M_S = 299_792_458.0


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The half-open index ranges over which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.concatenate(([0], mask.astype(np.int8), [0]))))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def unbroken_spans(time_s: Floats, max_gap_s: float) -> list[tuple[int, int]]:
    """The half-open index ranges inside which no two samples lie more than `max_gap_s` apart."""
    if len(time_s) == 0:
        return []
    cuts = [0, *(np.flatnonzero(np.diff(time_s) > max_gap_s) + 1).tolist(), len(time_s)]
    return [(cuts[index], cuts[index + 1]) for index in range(len(cuts) - 1)]


def mean_rate_hz(time_s: Floats) -> float | None:
    """Samples a second while the sensor ran: outages over 5 s are left out, lost packets are not."""
    intervals = np.diff(time_s)
    if len(intervals) == 0:
        return None
    running = intervals[intervals <= max(5.0, 3 * float(np.median(intervals)))]
    total_s = float(running.sum())
    return len(running) / total_s if total_s > 0 else None
