"""The step state machine of Wu and Liu, "Accurate Stride Length Estimation via Fused Radio and Inertial
Sensing", as printed: it has no floor on amplitude and no check for rhythm.

Departures: the transitions are rebuilt from the prose, the two time limits (which the paper leaves open)
are ours, and gravity is the low-passed acceleration, not a phone's fused gravity sensor.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from sensing.arrays import Floats
from sensing.inertial.phone.blocks import RATE_HZ, Block
from sensing.inertial.phone.detector import Run

_ROUNDING_M_S2 = 1e-6


@dataclass(frozen=True)
class Machine:
    trend_s: float = 2.0
    smoothing_s: float = 0.25
    far_s: float = 0.4
    timeout_s: float = 0.8


MACHINE = Machine()


class _Event(Enum):
    PEAK = auto()
    VALLEY = auto()
    CROSSING = auto()


class _State(Enum):
    """S_ZC, S_PK, S_P2V and S_VL. S_DT claims a step and at once becomes S_ZC."""

    CROSSING = auto()
    PEAK = auto()
    FALLING = auto()
    VALLEY = auto()


def machine_signal(block: Block, machine: Machine = MACHINE) -> Floats:
    """Equation 1, detrended and smoothed by moving averages."""
    projected = (block.acc * block.up).sum(axis=1)
    detrended = projected - uniform_filter1d(projected, round(machine.trend_s * RATE_HZ) | 1)
    signal = uniform_filter1d(detrended, round(machine.smoothing_s * RATE_HZ) | 1)
    return np.where(np.abs(signal) > _ROUNDING_M_S2, signal, 0.0)


def _events(signal: Floats) -> list[tuple[float, _Event]]:
    before = np.flatnonzero((signal[:-1] > 0) != (signal[1:] > 0))
    found = {
        _Event.CROSSING: before + signal[before] / (signal[before] - signal[before + 1]),
        _Event.PEAK: find_peaks(signal, height=_ROUNDING_M_S2)[0],
        _Event.VALLEY: find_peaks(-signal, height=_ROUNDING_M_S2)[0],
    }
    return sorted(((at, event) for event, each in found.items() for at in each.tolist()), key=lambda x: x[0])


def machine_steps(signal: Floats, machine: Machine = MACHINE) -> Run:
    """Each step lasts from the crossing before its peak to the crossing after its valley."""
    steps = []
    state, start, peak, entered = _State.CROSSING, 0.0, 0.0, 0.0
    for at, event in _events(signal):
        waited_s = (at - entered) / RATE_HZ
        if waited_s > machine.timeout_s:
            state = _State.CROSSING
        match state, event:
            case _State.CROSSING, _Event.CROSSING:
                start = at
            case _State.CROSSING, _Event.PEAK if (at - start) / RATE_HZ <= machine.timeout_s:
                state, peak, entered = _State.PEAK, at, at
            case _State.PEAK, _Event.CROSSING:
                state, entered = _State.FALLING, at
            case _State.FALLING, _Event.VALLEY:
                state, entered = _State.VALLEY, at
            case _State.VALLEY, _Event.CROSSING:
                steps.append((peak, start, at))
                state, start = _State.CROSSING, at
            case (_State.PEAK, _Event.PEAK) | (_State.VALLEY, _Event.VALLEY) if waited_s > machine.far_s:
                state = _State.CROSSING
    peaks, starts, ends = np.array(steps).reshape(-1, 3).T
    return Run(peaks.astype(int), starts, ends)
