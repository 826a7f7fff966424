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
_SPEED_STEP_M_S = 0.02
_SPEEDS_M_S = np.arange(_SPEED_STEP_M_S / 2, 4, _SPEED_STEP_M_S)
_LAGS_S_M = np.geomspace(0.1, 5, 100)
# Slow echoes, the trunk and the swinging leg, as multiples of the walking speed.
_SURGE_PACES = np.array([0.3, 0.5, 0.7, 0.9, 1.0, 1.1, 1.45, 1.7, 1.95])
_SURGE_WEIGHTS = np.repeat([-0.2, 1 / 3, -0.4 / 3], 3)
# Changes faster than this, in turns a packet, are taken to be noise.
_NOISE_FROM_TURNS = 1 / 3


@dataclass(frozen=True)
class Parameters:
    window_s_m: float = 1.4  # the window's standard deviation, per metre of wavelength
    max_window_s: float = 0.16
    min_excess: float = 6.0  # of the slow part of the spectrum over the noise floor, for any movement
    slow_m_s: float = 0.5
    max_walk_m_s: float = 2.0
    regression_width: float = 0.12  # as a share of the lag
    peak_smoothing_s: float = 0.1
    width_quantile: float = 0.9
    width_share: float = 0.9  # of a walker's speed, at which that quantile lies
    fastest_quantile: float = 0.975
    noise_margin: float = 1.2
    window_blur: float = 0.12  # the width of a still body's spectrum, times window_s_m
    min_line_m_s: float = 1.2


PARAMETERS = Parameters()


@dataclass(frozen=True)
class BodySpeed:
    """One value for each frame: 0 where nothing moves, NaN without data.

    `walking_m_s` is the body as a whole. `fastest_m_s` is its fastest sizeable part, as the head in a fall.
    `surge` rises and falls once with each step.
    `clarity` is the log of the movement's power over the noise. `top_m_s` is what the packet rate can show.
    """

    frames: range
    walking_m_s: Floats
    fastest_m_s: Floats
    surge: Floats
    clarity: Floats
    top_m_s: float
    warnings: list[str]


@once_per_bundle
def body_speed(bundle: Bundle) -> BodySpeed:
    """Links count by how clearly each sees the movement."""
    links, warnings = speed_links(bundle, MIN_RATE_HZ)
    frames = frames_of(bundle)
    weight, clearest = np.zeros((2, len(frames)), dtype=np.float32)
    totals = np.zeros((3, len(frames)), dtype=np.float32)
    seen = np.zeros(len(frames), dtype=bool)
    for link in links:
        own = np.full((4, len(frames)), np.nan, dtype=np.float32)
        for block in echoes(link):
            known = covered(block.time_s, frame_times(block.frames), MIN_RATE_HZ)
            if known.any():
                store(
                    own,
                    frames,
                    block.frames,
                    np.where(known, _read(block, link.wavelength_m, PARAMETERS), np.nan),
                )
        seen |= np.isfinite(own[0])
        clarity = np.nan_to_num(own, copy=False)[0]
        weight += clarity
        totals += clarity * own[1:]
        clearest = np.maximum(clearest, clarity)
    walking, fastest, surge = totals / np.where(seen, np.maximum(weight, 1e-9), np.nan)
    top_m_s = max(link.rate_hz * _NOISE_FROM_TURNS * link.wavelength_m / 2 for link in links)
    return BodySpeed(frames, walking, fastest, surge, clearest, top_m_s, warnings)


def _read(block: Echoes, wavelength_m: float, parameters: Parameters) -> Floats:
    """Four rows: how clearly each frame shows movement, its two speeds and its surge."""
    if not len(block.signals):
        return np.zeros((4, len(block.frames)))
    window_s = min(parameters.window_s_m * wavelength_m, parameters.max_window_s)
    excess, floor = _spectra(block, wavelength_m, window_s, parameters)
    strength = excess[:, parameters.slow_m_s > _SPEEDS_M_S].mean(axis=1) / floor
    clarity = np.where(strength > parameters.min_excess, np.log1p(strength.clip(0)), 0)

    blurred = excess @ _blur()
    below = _power_below(excess, blurred, floor * parameters.noise_margin / np.sqrt(len(block.signals)))
    blur_m_s = parameters.window_blur * wavelength_m / window_s
    width = _quantile_m_s(below, parameters.width_quantile) / parameters.width_share
    width = np.sqrt((width**2 - blur_m_s**2).clip(0))

    smooth = gaussian_filter1d(excess, parameters.peak_smoothing_s * FRAME_RATE_HZ, axis=0)
    slopes = smooth @ _differential(round(window_s / wavelength_m, 1), parameters)
    peak = first_peak_after_valley(slopes, half_width=2)
    by_peak = FIRST_PEAK_WAVELENGTHS / np.interp(peak, np.arange(len(_LAGS_S_M)), _LAGS_S_M)
    # A peak far from the width is a later one, or noise.
    by_peak = np.where(np.isfinite(peak), by_peak, width).clip(width / 1.5, width * 1.5)
    walking = np.sqrt(by_peak * width)
    surge = _surge(np.log(blurred.clip(0) / floor[:, None] + 0.5), walking, clarity)
    return np.array([clarity, walking, _quantile_m_s(below, parameters.fastest_quantile), surge])


def _surge(log_power: Floats, walking_m_s: Floats, clarity: Floats) -> Floats:
    """How the spectrum bulges at the walker's own speed.

    At heel strike the trunk is fastest and both feet are down; in mid-step it slows while a leg swings past.
    """
    weight, total = gaussian_filter1d([clarity, clarity * walking_m_s], 0.6 * FRAME_RATE_HZ)
    pace_m_s = np.maximum(total / np.maximum(weight, 1e-9), 0.15)
    place = (pace_m_s[:, None] * _SURGE_PACES / _SPEED_STEP_M_S).astype(int).clip(max=len(_SPEEDS_M_S) - 1)
    return np.asarray(np.take_along_axis(log_power, place, axis=1) @ _SURGE_WEIGHTS)


def _spectra(
    block: Echoes, wavelength_m: float, window_s: float, parameters: Parameters
) -> tuple[Floats, Floats]:
    """Power above the noise, frames × speeds, and the noise floor of each frame."""
    interval_s = beat_s(block.time_s)
    middles_s = frame_times(block.frames)
    anchor_s = block.time_s[nearest(block.time_s, middles_s[0] - CONTEXT_S)]
    centres = np.rint((middles_s - anchor_s) / interval_s).astype(int)
    reach = max(4, round(np.pi * window_s / interval_s))
    grid_s = anchor_s + np.arange(centres[0] - reach, centres[-1] + reach + 1) * interval_s
    packet = nearest(block.time_s, grid_s)
    near = np.abs(block.time_s[packet] - grid_s) < MAX_GAP_S / 10
    even = block.signals.take(packet, axis=1)
    # A jump across a hole would look like a burst of speed. Frames inside a true gap are discarded later.
    if not near.all():
        for row, signal in zip(even, block.signals, strict=True):
            row[~near] = np.interp(grid_s[~near], block.time_s, signal)

    size = next_fast_len(2 * reach + 1, real=True)
    # Nearly a Gaussian, but with no cut ends for a strong signal beside the frame to splash from.
    window = np.square(np.hanning(2 * reach + 1)).astype(np.float32)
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
    filled = near[centres - centres[0] + reach]
    filled |= not filled.any()
    lasting = np.sort(power[filled], axis=0)[filled.sum() // 2] + 1e-30
    line = lasting / median_filter(lasting, 11, mode="mirror")
    power = power / np.where((line > 1.3) & (speeds_m_s > parameters.min_line_m_s), line, 1)

    noisy = turns > _NOISE_FROM_TURNS
    floor = (power[:, noisy] / tilt[noisy]).mean(axis=1) + 1e-30
    # Interference raises a frame's floor. Only chance lowers it, and noise would then pass for speed.
    floor = np.maximum(floor, np.sort(floor[filled])[filled.sum() // 2])
    excess = np.where(noisy, 0, power - floor[:, None] * tilt)
    place = (_SPEEDS_M_S / speeds_m_s[1]).clip(max=len(turns) - 1.001)
    below = place.astype(int)
    return excess[:, below] * (below + 1 - place) + excess[:, below + 1] * (place - below), floor


def _power_below(excess: Floats, blurred: Floats, noise: Floats) -> Floats:
    """The power up to each speed, counted as far as where the spectrum sinks into the noise."""
    sunk = (blurred < noise[:, None]) & (np.arange(len(_SPEEDS_M_S)) > blurred.argmax(axis=1)[:, None])
    return np.cumsum(np.where(np.logical_or.accumulate(sunk, axis=1), 0, excess.clip(0)), axis=1)


def _quantile_m_s(below: Floats, quantile: float) -> Floats:
    wanted = quantile * below[:, -1]
    rows, index = np.arange(len(below)), (below >= wanted[:, None]).argmax(axis=1).clip(1)
    upper, lower = below[rows, index], below[rows, index - 1]
    over = ((upper - wanted) / np.maximum(upper - lower, 1e-30)).clip(0, 1)
    return np.asarray((index + 1 - over) * _SPEED_STEP_M_S)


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
