"""Strides that fell into a short hole in the data, counted from the rhythm around it."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

from sensing.inertial.feet.swings import Swing

Span = tuple[float, float]

_MAX_HOLE_S = 2.0
_RHYTHM_REACH_S = 15.0
_MAX_STRIDE_S = 3.0
_MAX_MISSED = 4
# How far from a whole number of strides the time across a hole may be.
_SLACK = 0.3


def bridged(spans: list[Span], swings: list[list[Swing]]) -> tuple[list[Span], list[list[Swing]]]:
    """One foot's unbroken stretches, joined wherever it walked into a short hole and out of it in step."""
    rhythm = [
        (after.heel_strike_s, after.heel_strike_s - before.heel_strike_s)
        for stretch in swings
        for before, after in pairwise(stretch)
        if after.heel_strike_s - before.heel_strike_s <= _MAX_STRIDE_S
    ]
    joined: list[tuple[Span, list[Swing]]] = []
    # Stretches too short to hold a stride may lie between two that do.
    waiting: list[tuple[Span, list[Swing]]] = []
    for span, stretch in zip(spans, swings, strict=True):
        waiting.append((span, list(stretch)))
        if not stretch:
            continue
        edges = [each for each, _ in (*joined[-1:], *waiting)]
        short = all(after[0] - before[1] <= _MAX_HOLE_S for before, after in pairwise(edges))
        missed = _missed(joined[-1][1][-1], stretch[0], rhythm) if joined and short else None
        if missed is None:
            joined += waiting
        else:
            (start_s, _), so_far = joined[-1]
            so_far += [*missed, *stretch]
            joined[-1] = ((start_s, span[1]), so_far)
        waiting = []
    joined += waiting
    return [span for span, _ in joined], [stretch for _, stretch in joined]


def _missed(before: Swing, after: Swing, rhythm: list[tuple[float, float]]) -> list[Swing] | None:
    """The swings between two that were seen; None if the rhythm does not tell how many."""
    first, last = (
        bisect_left(rhythm, (before.heel_strike_s + each,)) for each in (-_RHYTHM_REACH_S, _RHYTHM_REACH_S)
    )
    if first == last:
        return None
    across_s = after.heel_strike_s - before.heel_strike_s
    strides = across_s / float(np.median([stride_s for _, stride_s in rhythm[first:last]]))
    count = round(strides)
    if abs(strides - count) > _SLACK or not 1 <= count <= _MAX_MISSED + 1:
        return None
    travel_m = (
        None if before.travel_m is None or after.travel_m is None else (before.travel_m + after.travel_m) / 2
    )
    later_s = [across_s * number / count for number in range(1, count)]
    return [
        Swing(before.toe_off_s + each, before.heel_strike_s + each, travel_m, in_hole=True)
        for each in later_s
    ]
