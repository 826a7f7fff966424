"""Stretches of time, as arrays with a row of start and end for each."""

import numpy as np

from sensing.arrays import Bools, Floats, padded
from sensing.faults import Fault, FaultKind

NO_SPANS: Floats = np.empty((0, 2))


def spans_where(time_s: Floats, marked: Bools, join_s: float = 0.0) -> Floats:
    """From each run's first sample to the sample after it. Runs up to `join_s` apart become one."""
    if not marked.any():
        return NO_SPANS
    marks = padded(marked)
    edges = (marks[1:] != marks[:-1]).nonzero()[0].reshape(-1, 2)
    last_s = time_s[edges[:, 1] - 1]
    # The sample after a run may lie beyond an outage.
    step_s = last_s - time_s.take(edges[:, 1] - 2, mode="clip")
    end_s = np.minimum(time_s.take(edges[:, 1], mode="clip"), last_s + step_s)
    return merged(np.column_stack([time_s[edges[:, 0]], end_s]), join_s)


def merged(spans: Floats, join_s: float = 0.0) -> Floats:
    """In order, with none that overlap."""
    if len(spans) < 2:
        return spans
    spans = spans[spans[:, 0].argsort(kind="stable")]
    reach_s = np.maximum.accumulate(spans[:, 1])
    firsts = np.flatnonzero(np.append(True, spans[1:, 0] > reach_s[:-1] + join_s))
    return np.column_stack([spans[firsts, 0], reach_s[np.append(firsts[1:], len(spans)) - 1]])


def between(spans: Floats, start_s: float, end_s: float) -> Floats:
    """What ordered spans leave free between two times."""
    edges = np.concatenate([[start_s], spans.ravel(), [end_s]]).clip(start_s, end_s).reshape(-1, 2)
    free: Floats = edges[edges[:, 1] > edges[:, 0]]
    return free


def total_s(spans: Floats) -> float:
    return float((spans[:, 1] - spans[:, 0]).sum())


def as_faults(
    kind: FaultKind, spans: Floats, sensor: str, channel: str = "", limit: float | None = None
) -> list[Fault]:
    return [Fault(kind, start_s, end_s, sensor, channel, limit) for start_s, end_s in spans.tolist()]


def spans_of(faults: list[Fault]) -> Floats:
    return merged(np.array([(each.start_s, each.end_s) for each in faults])) if faults else NO_SPANS
