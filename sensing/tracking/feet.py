"""The body's path from the strides of one foot or two, each measured in a drifting frame of its own."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sensing.arrays import Complexes, Floats, runs

_IN_STEP_MOVES = 9
_COMPARED_MOVES = 41


def spread(events: list[dict[str, Any]], amounts: Floats | Complexes, time_s: Floats) -> Complexes:
    """How much falls between each two times, with every event's amount spread over its duration."""
    edges_s = np.maximum.accumulate([event[edge] for event in events for edge in ("start_s", "end_s")])
    so_far = np.repeat(np.concatenate(([0j], np.cumsum(amounts))), 2)[1:-1]
    return np.diff(np.interp(time_s, edges_s, so_far))


def body_shifts(strides: list[dict[str, Any]], time_s: Floats) -> Complexes:
    """The mean of the feet's shifts between each two times. A foot that drops out leaves it to the other."""
    feet = []
    for side in dict.fromkeys(each["foot"] for each in strides):
        own = sorted((each for each in strides if each["foot"] == side), key=lambda each: each["start_s"])
        feet.append(spread(own, np.array([complex(each["dx_m"], each["dy_m"]) for each in own]), time_s))
    if len(feet) == 1:
        return feet[0]
    shifts = np.array(feet[:2])
    moving = np.flatnonzero(np.abs(shifts).max(axis=0) > 1e-6)
    body = np.zeros(len(time_s) - 1, dtype=np.complex128)
    body[moving] = _together(shifts[:, moving])
    return body


def _together(shifts: Complexes) -> Complexes:
    """Turn both feet into one frame, halfway between theirs, so that their drifts average out."""
    present = maximum_filter1d(np.abs(shifts) > 1e-6, _IN_STEP_MOVES, axis=1)
    turn = np.zeros(shifts.shape)
    for first, last in runs(present.all(axis=0)):
        smooth = uniform_filter1d(shifts[:, first:last], 3, axis=1)
        apart = np.unwrap(np.angle(uniform_filter1d(smooth[1] * smooth[0].conj(), _COMPARED_MOVES)))
        # The foot that walked on alone holds the frame for the one that comes back.
        before = max(first - 1, 0)
        held = turn[0, before] if present[0, before] else turn[1, before] + apart[0]
        turn[0, first:last] = held + (apart - apart[0]) / 2
        turn[1, first:last] = turn[0, first:last] - apart
        turn[:, last:] = turn[:, [last - 1]]
    return np.asarray((shifts * np.exp(1j * turn)).sum(axis=0) / present.sum(axis=0))
