"""The speed of a body in a fixed link: WiSpeed, mended for real captures.

After Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking" (2018), 3.2. Departures:
- the streams are the whitened echoes of `echoes.py`, not each subcarrier's raw power;
- the autocorrelation comes from the summed power spectrum, less its noise floor and any steady line;
- its differential is a local regression whose width grows with the lag, so slow and fast walks are alike;
- the first peak is averaged with a second reading, the width of the same spectrum. A path shortens by at
  most twice the body's speed, so the width holds where one strong echo misplaces the peak.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, median_filter

from sensing.arrays import Floats
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.speed.echoes import CONTEXT_S, Echoes, beat_s, echoes
from sensing.radio.speed.links import (
    FRAME_RATE_HZ,
    MAX_GAP_S,
    covered,
    frame_times,
    frames_of,
    nearest,
    speed_links,
    store,
)
from sensing.radio.speed.peaks import first_peak_after_valley

MIN_RATE_HZ = 150
FIRST_PEAK_WAVELENGTHS = 0.54

# Spectra are kept on an axis of speed, Doppler shift × wavelength / 2, and lags as seconds per metre.
_SPEEDS_M_S = np.arange(0.01, 4, 0.02)
_LAGS_S_M = np.geomspace(0.1, 5, 100)


@dataclass(frozen=True)
class Parameters:
    window_s_m: float = 1.4  # the Gaussian window's standard deviation, per metre of wavelength
    max_window_s: float = 0.16
    min_excess: float = 6.0  # of the slow part of the spectrum over the noise floor, for any movement
    slow_m_s: float = 0.5
    max_walk_m_s: float = 2.0
    regression_width: float = 0.12  # as a share of the lag
    peak_smoothing_s: float = 0.1
    width_quantile: float = 0.9
    width_share: float = 0.9  # of a walker's speed, at which that quantile lies
    noise_margin: float = 1.2
    window_blur: float = 0.12  # the width of a still body's spectrum, times window_s_m
    min_line_m_s: float = 1.2


PARAMETERS = Parameters()


@dataclass(frozen=True)
class BodySpeed:
    """One value for each frame: 0 where nothing moves, NaN without data.

    `walking_m_s` is the steadier reading. `quick_m_s` is the spectrum's width alone, which follows
    single steps and falls. `top_m_s` is the highest speed that the packet rate can show.
    """

    frames: range
    walking_m_s: Floats
    quick_m_s: Floats
    top_m_s: float
    warnings: list[str]


@once_per_bundle
def body_speed(bundle: Bundle) -> BodySpeed:
    """Links count by how clearly each sees the movement."""
    links, warnings = speed_links(bundle, MIN_RATE_HZ)
    frames = frames_of(bundle)
    totals = np.zeros((4, len(frames)))
    for link in links:
        own = np.zeros_like(totals)
        for block in echoes(link):
            seen = covered(block.time_s, frame_times(block.frames), MIN_RATE_HZ)
            if seen.any():
                clarity, walking, quick = _read(block, link.wavelength_m, PARAMETERS)
                store(
                    own,
                    frames,
                    block.frames,
                    seen * np.array([seen, clarity, clarity * walking, clarity * quick]),
                )
        totals += own
    walking, quick = np.where(totals[0] > 0, totals[2:] / np.maximum(totals[1], 1e-9), np.nan)
    top_m_s = max(link.rate_hz / 3 * link.wavelength_m / 2 for link in links)
    return BodySpeed(frames, walking, quick, top_m_s, warnings)


def _read(block: Echoes, wavelength_m: float, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
    """How clearly each frame shows movement, and its two speeds."""
    if not block.signals.shape[1]:
        nothing = np.zeros(len(block.frames))
        return nothing, nothing, nothing
    window_s = min(parameters.window_s_m * wavelength_m, parameters.max_window_s)
    excess, floor = _spectra(block, wavelength_m, window_s, parameters)
    strength = excess[:, parameters.slow_m_s > _SPEEDS_M_S].mean(axis=1) / floor
    clarity = np.where(strength > parameters.min_excess, np.log1p(strength.clip(0)), 0)

    width = _width_m_s(excess, floor, block.signals.shape[1], parameters)
    blur_m_s = parameters.window_blur * wavelength_m / window_s
    width = np.sqrt((width**2 - blur_m_s**2).clip(0))
    smooth = gaussian_filter1d(excess, parameters.peak_smoothing_s * FRAME_RATE_HZ, axis=0)
    slopes = smooth @ _differential(round(window_s / wavelength_m, 1), parameters)
    peak = first_peak_after_valley(slopes, half_width=2)
    by_peak = FIRST_PEAK_WAVELENGTHS / np.interp(peak, np.arange(len(_LAGS_S_M)), _LAGS_S_M)
    # A peak far from the width is a later one, or noise.
    by_peak = np.where(np.isfinite(peak), by_peak, width).clip(width / 1.5, width * 1.5)
    return clarity, np.sqrt(by_peak * width), width


def _spectra(
    block: Echoes, wavelength_m: float, window_s: float, parameters: Parameters
) -> tuple[Floats, Floats]:
    """Power above the noise, frames × speeds, and the noise floor of each frame."""
    interval_s = beat_s(block.time_s)
    middles_s = frame_times(block.frames)
    anchor_s = block.time_s[nearest(block.time_s, middles_s[0] - CONTEXT_S)]
    centres = np.rint((middles_s - anchor_s) / interval_s).astype(int)
    reach = max(4, round(3 * window_s / interval_s))
    grid_s = anchor_s + np.arange(centres[0] - reach, centres[-1] + reach + 1) * interval_s
    packet = nearest(block.time_s, grid_s)
    near = np.abs(block.time_s[packet] - grid_s) < MAX_GAP_S / 10
    even = np.ascontiguousarray(block.signals[packet].T)
    # A jump across a hole would look like a burst of speed. Frames inside a true gap are discarded later.
    if not near.all():
        for row, signal in zip(even, block.signals.T, strict=True):
            row[~near] = np.interp(grid_s[~near], block.time_s, signal)

    size = next_fast_len(2 * reach + 1, real=True)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) * interval_s / window_s) ** 2).astype(np.float32)
    pieces = np.lib.stride_tricks.sliding_window_view(even, 2 * reach + 1, axis=1)[:, centres - centres[0]]
    parts = rfft(pieces * window, size).view(np.float32)
    squares = np.einsum("sfk,sfk->fk", parts, parts)
    power = squares[:, ::2] + squares[:, 1::2]

    # A packet that stands in for a lost one repeats its noise, which tilts the floor.
    turns = np.arange(power.shape[1]) / size
    lags = np.arange(1, 8)
    repeats = np.array([np.count_nonzero((packet[lag:] == packet[:-lag]) & near[lag:]) for lag in lags])
    tilt = 1 + 2 * np.cos(2 * np.pi * turns[:, None] * lags) @ (repeats / max(1, near.sum()))
    tilt = tilt.clip(0.05)
    speeds_m_s = turns / interval_s * wavelength_m / 2

    # Mains hum and fans make lines that outlast the block; nothing that a body does is so narrow.
    lasting = np.sort(power, axis=0)[len(power) // 2] + 1e-30
    line = lasting / median_filter(lasting, 11, mode="mirror")
    power = power / np.where((line > 1.3) & (speeds_m_s > parameters.min_line_m_s), line, 1)

    fastest = turns > 1 / 3
    floor = (power[:, fastest] / tilt[fastest]).mean(axis=1) + 1e-30
    # The signals are scaled to unit noise, so a floor far below that is chance, or a hole.
    floor = np.maximum(floor, 0.5 * len(even) * np.square(window).sum())
    excess = np.where(fastest, 0, power - floor[:, None] * tilt)
    place = (_SPEEDS_M_S / speeds_m_s[1]).clip(max=len(turns) - 1.001)
    below = place.astype(int)
    return excess[:, below] * (below + 1 - place) + excess[:, below + 1] * (place - below), floor


def _width_m_s(excess: Floats, floor: Floats, signals: int, parameters: Parameters) -> Floats:
    """The speed that most of the power lies below, counting up to where it sinks into the noise."""
    smooth = excess @ _blur()
    sunk = (smooth < floor[:, None] * (parameters.noise_margin / np.sqrt(signals))) & (
        np.arange(len(_SPEEDS_M_S)) > smooth.argmax(axis=1)[:, None]
    )
    below = np.cumsum(np.where(np.logical_or.accumulate(sunk, axis=1), 0, excess.clip(0)), axis=1)
    wanted = parameters.width_quantile * below[:, -1]
    rows, index = np.arange(len(below)), (below >= wanted[:, None]).argmax(axis=1)
    over = (below[rows, index] - wanted) / np.maximum(excess[rows, index], 1e-30)
    step_m_s = _SPEEDS_M_S[1] - _SPEEDS_M_S[0]
    width: Floats = (index + 1 - over.clip(0, 1)) * step_m_s / parameters.width_share
    return width


@cache
def _blur() -> Floats:
    weights = np.exp(-0.5 * ((_SPEEDS_M_S[:, None] - _SPEEDS_M_S) / (0.05 + 0.1 * _SPEEDS_M_S)) ** 2)
    return np.asarray(weights / weights.sum(axis=0))


@cache
def _differential(window_s_m: float, parameters: Parameters) -> Floats:
    """The matrix from a spectrum to the slope of its autocorrelation, by regression about each lag."""
    lags = np.arange(0.02, 7, 0.02)
    cosines = (
        np.cos(4 * np.pi * _SPEEDS_M_S[:, None] * lags) * (parameters.max_walk_m_s > _SPEEDS_M_S)[:, None]
    )
    # The window fades the autocorrelation, which would draw every peak earlier.
    cosines /= np.exp(-0.25 * (lags / window_s_m) ** 2).clip(0.2)
    width = np.maximum(parameters.regression_width * _LAGS_S_M, 0.08)
    weights = np.exp(-0.5 * ((lags[:, None] - _LAGS_S_M) / width) ** 2)
    offsets = lags[:, None] - (weights * lags[:, None]).sum(axis=0) / weights.sum(axis=0)
    return np.asarray(cosines @ (weights * offsets / (weights * offsets**2).sum(axis=0)))
