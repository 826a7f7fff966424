"""Array types and the few array helpers that every estimator needs."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

# Precision is left open: bulk data is float32, clocks are float64.
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
_Number = TypeVar("_Number", bound=np.generic)

GRAVITY_M_S2 = 9.80665
LIGHT_SPEED_M_S = 299_792_458.0
_BLOCK_SAMPLES = 2**15


# On the few numbers of a live chunk, NumPy's pad, percentile, median and sliding_window_view spend most of
# their time on their options. These four do the same work in a tenth of it.


def padded(values: NDArray[_Number]) -> NDArray[_Number]:
    """With a row of zeros before and after."""
    wider = np.zeros((len(values) + 2, *values.shape[1:]), values.dtype)
    wider[1:-1] = values
    return wider


def quantiles(values: Floats, *shares: float) -> list[float]:
    """Of one or more finite numbers, interpolated between the two nearest. Sorts `values` in place."""
    values.sort()
    last = len(values) - 1
    found = []
    for share in shares:
        below, part = divmod(share * last, 1)
        low, high = float(values[int(below)]), float(values[min(int(below) + 1, last)])
        found.append(low + part * (high - low))
    return found


def median(values: Floats) -> float | None:
    """Of the finite numbers; None if there are none."""
    known = values[np.isfinite(values)]
    return quantiles(known, 0.5)[0] if len(known) else None


def windows(values: NDArray[_Number], length: int, hop: int) -> NDArray[_Number]:
    """Overlapping views along the last axis, counted by a new first axis."""
    values = np.ascontiguousarray(values)
    shape = ((values.shape[-1] - length) // hop + 1, *values.shape[:-1], length)
    return np.ndarray(shape, values.dtype, values, strides=(hop * values.itemsize, *values.strides))


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The half-open index ranges over which `mask` is true."""
    marks = padded(mask)
    edges = (marks[1:] != marks[:-1]).nonzero()[0]
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _intervals(time_s: Floats) -> Iterator[tuple[int, Floats]]:
    """From each sample to the next, a block at a time, with the index of the block's first."""
    for start in range(0, len(time_s) - 1, _BLOCK_SAMPLES):
        block = time_s[start : start + _BLOCK_SAMPLES + 1]
        yield start, block[1:] - block[:-1]


def usual_interval_s(time_s: Floats, at_least_s: float) -> float:
    """The median interval, or `at_least_s` if that is more. For a long clock, the median of its blocks'."""
    longer = sum(np.count_nonzero(each > at_least_s) for _, each in _intervals(time_s))
    if longer == 0 or 2 * longer < len(time_s) - 1:
        return at_least_s
    medians = np.array([median(each) for _, each in _intervals(time_s)], dtype=np.float64)
    return max(at_least_s, median(medians) or 0)


def unbroken_spans(time_s: Floats, max_gap_s: float) -> list[tuple[int, int]]:
    """The half-open index ranges inside which no two samples lie more than `max_gap_s` apart."""
    if len(time_s) == 0:
        return []
    gaps = (start + 1 + np.flatnonzero(each > max_gap_s) for start, each in _intervals(time_s))
    cuts = [0, *(index for block in gaps for index in block.tolist()), len(time_s)]
    return [(cuts[index], cuts[index + 1]) for index in range(len(cuts) - 1)]


def mean_rate_hz(time_s: Floats) -> float | None:
    """Samples a second while the sensor ran: outages over 5 s are left out, lost packets are not."""
    longest_s = max(5.0, 3 * usual_interval_s(time_s, 1.5))
    count, total_s = 0, 0.0
    for _, intervals in _intervals(time_s):
        running = intervals[intervals <= longest_s]
        count, total_s = count + len(running), total_s + float(running.sum())
    return count / total_s if total_s > 0 else None
