"""The default step detector: one bounce of the body for each step, in a rhythm, with the sensor at rest on it.

It follows the cycle of Wu et al. (rise, peak, fall, valley) and departs from their state machine in judging
each peak against its neighbours, not against zero: soft steps between firm ones need not cross zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from sensing.arrays import Floats, Ints
from sensing.inertial.phone.blocks import RATE_HZ, Block, angle_deg, smooth


@dataclass(frozen=True)
class Detector:
    smoothing_s: float = 0.09
    min_prominence_m_s2: float = 0.15
    # A run of steps must somewhere be firmer than a fidget.
    firm_prominence_m_s2: float = 0.35
    min_step_s: float = 0.28
    max_step_s: float = 1.7
    ripple_share: float = 0.35
    max_tilt_deg: float = 25.0
    min_steps: int = 4


DETECTOR = Detector()


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive steps: each one's peak, start and end, as samples of the block."""

    peaks: Ints
    starts: Floats
    ends: Floats


def step_signal(block: Block, detector: Detector = DETECTOR) -> Floats:
    return smooth(block.vertical, detector.smoothing_s)


def find_runs(block: Block, detector: Detector = DETECTOR) -> list[Run]:
    signal = step_signal(block, detector)
    peaks, found = find_peaks(
        signal,
        prominence=detector.min_prominence_m_s2,
        distance=detector.min_step_s * RATE_HZ,
        wlen=int(1.5 * RATE_HZ),
    )
    prominence = found["prominences"]
    keep = ~_ripples(peaks, prominence, detector) & _settled(block, peaks, detector)
    peaks, prominence = peaks[keep], prominence[keep]
    cuts = np.flatnonzero(np.diff(peaks) > detector.max_step_s * RATE_HZ) + 1
    return [
        _timed(run, len(signal))
        for run, sizes in zip(np.split(peaks, cuts), np.split(prominence, cuts), strict=True)
        if (sizes >= detector.firm_prominence_m_s2).sum() >= detector.min_steps
    ]


def _ripples(peaks: Ints, prominence: Floats, detector: Detector) -> Floats:
    ripple = np.zeros(len(peaks), dtype=bool)
    ripple[1:-1] = (
        prominence[1:-1] < detector.ripple_share * np.minimum(prominence[:-2], prominence[2:])
    ) & (peaks[2:] - peaks[:-2] < detector.max_step_s * RATE_HZ)
    return ripple


def _settled(block: Block, peaks: Ints, detector: Detector) -> Floats:
    if not block.has_gravity:
        return np.ones(len(peaks), dtype=bool)
    before, after = (np.clip(peaks + shift, 0, len(block.acc) - 1) for shift in (-RATE_HZ // 2, RATE_HZ // 2))
    return angle_deg(block.gravity[before], block.gravity[after]) < detector.max_tilt_deg


def _timed(peaks: Ints, samples: int) -> Run:
    intervals = np.diff(peaks)
    durations = np.append(intervals, intervals[-1])
    starts = peaks - 0.25 * np.append(intervals[0], intervals)
    ends = np.append(starts[1:], starts[-1] + durations[-1])
    return Run(peaks, np.maximum(starts, 0), np.minimum(ends, samples - 1))
