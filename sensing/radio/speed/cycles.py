"""Steps from a speed curve: the body surges once with each (Zhang 2018, 3.2.2.3)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from sensing.arrays import Floats
from sensing.radio.speed.links import FRAME_RATE_HZ

_STEP_LENGTHS_M = (0.18, 1.0)
_STEP_TIMES_S = (0.38, 1.5)
_PIECE_S = 15
_MIN_SURGES = 3
# Noise alone tops a contrast of 1 + this / √seconds in about one walk of twenty.
_CHANCE_CONTRAST = 7.0


def persistent_peaks(speed_m_s: Floats, min_persistence_m_s: float, min_apart_s: float = 0.0) -> Floats:
    """Seconds from the first value to each maximum that outlives its paired minimum by so much."""
    distance = max(1, min_apart_s * FRAME_RATE_HZ)
    peaks, _ = find_peaks(
        speed_m_s, prominence=min_persistence_m_s, distance=distance, wlen=4 * FRAME_RATE_HZ
    )
    before, top, after = (speed_m_s[peaks + shift] for shift in (-1, 0, 1))
    vertex = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-12)
    return np.asarray((peaks + vertex) / FRAME_RATE_HZ)


def step_edges(speed_m_s: Floats, surge: Floats) -> Floats:
    """When the steps of one unbroken walk begin and end, in seconds from its first value.

    `surge` is anything that peaks with each step. Empty if it has no walking rhythm, as on wheels. The paper
    takes every persistent peak; here the curve is first narrowed to its own rhythm, because a missed or
    doubled peak halves or doubles a step.
    """
    pace_m_s = float(np.median(speed_m_s))
    first, last = np.flatnonzero(speed_m_s > pace_m_s / 2)[[0, -1]]
    surge = surge[first : last + 1] - gaussian_filter1d(surge[first : last + 1], 0.4 * FRAME_RATE_HZ)
    step_s = _step_time_s(surge, pace_m_s)
    if step_s is None:
        return np.empty(0)
    period = step_s * FRAME_RATE_HZ
    offsets = np.arange(-round(3 * period), round(3 * period) + 1) / period
    wavelet = np.cos(2 * np.pi * offsets) * np.exp(-0.5 * offsets**2)
    narrowed = np.convolve(surge, wavelet)[len(wavelet) // 2 :][: len(surge)]
    peaks_s = persistent_peaks(narrowed, 0.2 * float(narrowed.std()), 0.6 * step_s)
    # A walk begins and ends with a step that has no surge on its far side.
    end_s = (last - first) / FRAME_RATE_HZ
    peaks_s = peaks_s[(peaks_s > step_s / 2) & (peaks_s < end_s - step_s / 2)]
    if len(peaks_s) < _MIN_SURGES:
        return np.empty(0)
    return np.asarray(np.concatenate([[0], peaks_s, [end_s]]) + first / FRAME_RATE_HZ)


def _step_time_s(surge: Floats, pace_m_s: float) -> float | None:
    """The rhythm that holds most of the surges' power, among those that give a human step length."""
    pieces = np.array_split(surge, -(-len(surge) // (_PIECE_S * FRAME_RATE_HZ)))
    size = 4 * _PIECE_S * FRAME_RATE_HZ
    rates_hz = np.fft.rfftfreq(size, 1 / FRAME_RATE_HZ)
    # Fading adds more noise the slower the rate.
    power = rates_hz * np.sum([np.abs(np.fft.rfft(piece, size)) ** 2 for piece in pieces], axis=0)
    lowest_hz = max(1 / _STEP_TIMES_S[1], pace_m_s / _STEP_LENGTHS_M[1])
    highest_hz = min(1 / _STEP_TIMES_S[0], pace_m_s / _STEP_LENGTHS_M[0])
    possible = (rates_hz >= lowest_hz) & (rates_hz <= highest_hz)
    if not possible.any() or not power.any():
        return None
    smooth = gaussian_filter1d(power, 0.08 / rates_hz[1])
    best_hz = float(rates_hz[possible][smooth[possible].argmax()])
    near = np.abs(rates_hz - best_hz) < 0.12 * best_hz + FRAME_RATE_HZ / len(pieces[0]) / 2
    usual = (rates_hz > 0.5) & (rates_hz < 3)
    contrast = power[near].mean() / power[usual & ~near].mean() if (usual & ~near).any() else 0
    return 1 / best_hz if contrast > 1 + _CHANCE_CONTRAST / np.sqrt(len(surge) / FRAME_RATE_HZ) else None
