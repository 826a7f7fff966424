"""Fitting a person's `step_length_scale`, from a measured walk or from travel measured by radio."""

from collections.abc import Sequence

import numpy as np

from sensing.arrays import Floats
from sensing.errors import InputError
from sensing.gait.bouts import Footfall

# The range that the setting accepts.
_SCALE_RANGE = (0.2, 3.0)
_MIN_RADIO_STEPS = 10
_MAX_TRAVEL_GAP_S = 2.0


def scale_from_walk(steps: Sequence[Footfall], walked_distance_m: float) -> float:
    """The scale that makes these steps add up to the measured distance. Raises `InputError`."""
    estimated_m = sum(step.length_m or 0.0 for step in steps)
    if not estimated_m:
        raise InputError("walked_distance_m was given, but no steps were found to calibrate")
    scale = walked_distance_m / estimated_m
    if not _SCALE_RANGE[0] <= scale <= _SCALE_RANGE[1]:
        raise InputError(
            f"walked_distance_m is {walked_distance_m:g} m, but the {len(steps)} steps found make about "
            f"{estimated_m:.0f} m; record the measured walk and nothing else"
        )
    return scale


def scale_from_travel(steps: Sequence[Footfall], time_s: Floats, distance_m: Floats) -> float | None:
    """What to multiply these steps' lengths by to match travel (cumulative metres) on the same clock.

    Only steps that the radio watched throughout and saw move are used, and those that disagree by more
    than half with the typical one are left out. None if too few remain or the answer is not believable.
    """
    known = np.isfinite(time_s) & np.isfinite(distance_m)
    time_s, distance_m = time_s[known], distance_m[known]
    rows = [(step.start_s, step.end_s, step.length_m) for step in steps if step.length_m]
    if len(time_s) < 2 or not rows:
        return None
    starts, ends, lengths = np.array(rows, dtype=np.float64).T
    outages = np.append(0, np.cumsum(np.diff(time_s) > _MAX_TRAVEL_GAP_S))
    first = np.searchsorted(time_s, starts, side="right") - 1
    last = np.searchsorted(time_s, ends)
    watched = (first >= 0) & (last < len(time_s)) & (outages[first] == outages[last % len(time_s)])
    measured = np.interp(ends, time_s, distance_m) - np.interp(starts, time_s, distance_m)
    ratios = measured / lengths
    usable = watched & (ratios >= _SCALE_RANGE[0]) & (ratios <= _SCALE_RANGE[1])
    if usable.sum() < max(_MIN_RADIO_STEPS, watched.sum() / 2):
        return None
    usable &= np.abs(ratios / np.median(ratios[usable]) - 1) <= 0.5
    if usable.sum() < _MIN_RADIO_STEPS:
        return None
    return float(measured[usable].sum() / lengths[usable].sum())
