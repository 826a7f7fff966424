"""The breathing rate in a waveform, such as airflow or a chest belt.

The rate is the first clear peak of the autocorrelation, as in Zhang, "Radio Analytics for Human Activity
Monitoring and Indoor Tracking", 2018, section 5.2, so that a belt and a radio lose their reading for the
same reasons. Departures: the peak is judged against the trough before it, and must also show over a longer
window, because noise often looks periodic for a few breaths. Every filter is finite, so a second's value
depends only on the 80 s either side of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from sensing.arrays import Floats, unbroken_spans

GRID_HZ = 5
MAX_GAP_S = 2.5
_BLOCK_S = 3600
_MARGIN_S = 300
_LOW_PASS_REACH = 12 * GRID_HZ


@dataclass(frozen=True)
class RateParameters:
    slowest_bpm: float = 5.0
    fastest_bpm: float = 50.0
    drift_s: int = 21
    window_s: int = 31
    context_s: int = 91
    shortest_s: int = 15
    min_periodicity: float = 0.5
    min_context_periodicity: float = 0.45


@dataclass(frozen=True)
class Piece:
    """Whole seconds of unbroken, low-passed waveform at GRID_HZ. Seconds outside `own` are only context."""

    first_s: int
    values: Floats
    own: range

    @property
    def own_slice(self) -> slice:
        return slice(self.own.start - self.first_s, self.own.stop - self.first_s)


def pieces(time_s: Floats, values: Floats) -> Iterator[Piece]:
    """The waveform an hour at a time, cut at every gap."""
    known = np.isfinite(values)
    if not known.all():
        time_s, values = time_s[known], values[known]
    for begin, end in unbroken_spans(time_s, MAX_GAP_S):
        times, span = time_s[begin:end], values[begin:end]
        first, last = int(np.floor(times[0])), int(np.floor(times[-1])) + 1
        if last - first < RateParameters.shortest_s:
            continue
        for start in range(first, last, _BLOCK_S):
            own = range(start, min(start + _BLOCK_S, last))
            low, high = max(first, own.start - _MARGIN_S), min(last, own.stop + _MARGIN_S)
            left, right = np.searchsorted(times, (low - MAX_GAP_S, high + MAX_GAP_S))
            yield Piece(low, _on_grid(times[left:right] - low, span[left:right], high - low), own)


def _on_grid(time_s: Floats, values: Floats, seconds: int) -> Floats:
    """Cell means where samples are dense, so that nothing aliases, and straight lines where they are not."""
    size = seconds * GRID_HZ
    centred = values.astype(np.float64) - float(np.median(values))
    cell = np.floor(time_s * GRID_HZ + 0.5 + 1e-4).astype(np.int64)
    cell -= cell[0]
    count = np.bincount(cell)
    filled = count > 0
    times = np.bincount(cell, time_s)[filled] / count[filled]
    means = np.bincount(cell, centred)[filled] / count[filled]
    grid = np.interp(np.arange(size) / GRID_HZ, times, means)
    cutoff_hz = 0.5 if np.median(np.diff(times)) > 0.75 else 1.0
    offsets = np.arange(-_LOW_PASS_REACH, _LOW_PASS_REACH + 1)
    taps = np.sinc(2 * cutoff_hz * offsets / GRID_HZ) * np.hamming(len(offsets))
    filtered: Floats = correlate1d(grid, taps / taps.sum(), mode="nearest")
    return filtered


def breathing_rate(values: Floats, parameters: RateParameters | None = None) -> tuple[Floats, Floats]:
    """Breaths a minute (NaN for no reading) and the waveform's RMS, for each second of a `Piece`."""
    parameters = parameters or RateParameters()
    wave = values - smooth(values, parameters.drift_s * GRID_HZ)
    lags = np.arange(int(60 / parameters.slowest_bpm * GRID_HZ) + 3)
    products, powers = _lagged_products(wave, lags)
    near, wide = (
        smooth(products, length) / np.maximum(smooth(powers, length), np.finfo(np.float64).tiny)
        for length in (parameters.window_s, parameters.context_s)
    )
    lag, periodicity = _first_peak(near, parameters.min_periodicity)
    context_lag, context = _first_peak(wide, parameters.min_context_periodicity)
    rate = 60 * GRID_HZ / lag
    rms = np.sqrt(smooth(powers[0], parameters.drift_s))
    # The slower the rate, the fewer breaths a window holds, and the more easily drift passes for them.
    needed = np.interp(lag / GRID_HZ, (4, 12), (parameters.min_context_periodicity, 0.8))
    read = (periodicity > 0) & (context >= needed) & (rms > 1e-9 * np.abs(values).max())
    read &= (lag < 1.5 * context_lag) & (context_lag < 1.5 * lag)
    read &= (rate >= parameters.slowest_bpm) & (rate <= parameters.fastest_bpm)
    return np.where(read, rate, np.nan), rms


def smooth(values: Floats, length: int) -> Floats:
    """A Hann-weighted moving mean along the last axis."""
    taps = np.hanning(length + 2)[1:-1]
    filtered: Floats = correlate1d(values, taps / taps.sum(), axis=-1, mode="reflect")
    return filtered


def _lagged_products(wave: Floats, lags: np.ndarray) -> tuple[Floats, Floats]:
    """Lags × seconds: the mean product of samples that lag apart, and the mean power of those samples."""
    products, powers = np.zeros((2, len(lags), len(wave)))
    squares = wave**2
    for lag in lags.tolist():
        pairs = len(wave) - lag
        centres = slice(lag // 2, lag // 2 + pairs)
        products[lag, centres] = wave[:pairs] * wave[lag:]
        powers[lag, centres] = (squares[:pairs] + squares[lag:]) / 2
    mean = np.full(GRID_HZ, 1 / GRID_HZ)
    return products.reshape(len(lags), -1, GRID_HZ) @ mean, powers.reshape(len(lags), -1, GRID_HZ) @ mean


def _first_peak(acf: Floats, minimum: float) -> tuple[Floats, Floats]:
    """Each column's lag of one breath, and its periodicity: half the rise from the trough, or 0 for none."""
    before, here, after = acf[:-2], acf[1:-1], acf[2:]
    is_peak = (here > before) & (here >= after) & (here > 0)
    rise = np.where(is_peak, (here - np.minimum.accumulate(acf, axis=0)[1:-1]) / 2, 0)
    # A clear earlier peak wins over a higher one at twice the lag: that would halve the rate.
    index = np.argmax(is_peak & (here >= 0.6 * np.where(is_peak, here, 0).max(axis=0)), axis=0)
    at = (index, np.arange(acf.shape[1]))
    curvature = np.minimum(before[at] - 2 * here[at] + after[at], -1e-12)
    lag = index + 1 + np.clip((before[at] - after[at]) / (2 * curvature), -0.5, 0.5)
    clear = (rise[at] >= minimum) & (here[at] >= 0.7 * minimum)
    return lag, np.where(clear, rise[at], 0)
