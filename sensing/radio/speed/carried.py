"""The speed of a carried receiver, from how its channel decorrelates and recovers as it moves.

WiBall (Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, 6.1): two channels
a distance d apart resonate as J0²(2πd/λ), with a first peak at 0.61 λ. Departures, for 20 or 40 MHz, where
one moment's curve seldom shows that peak:
- the lag at which the curve has half fallen gives a rough speed, whose scale depends on the room;
- curves are averaged over many wavelengths on that rough distance axis, and their first peak sets the scale;
- the peak is placed by its rising flank and by its curvature, which a direct path's slow trend hardly shifts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import binary_closing, gaussian_filter1d, median_filter
from scipy.special import j0

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.radio.speed.links import (
    FRAME_RATE_HZ,
    Link,
    busy_blocks,
    covered,
    frame_times,
    frames_of,
    speed_links,
    store,
)
from sensing.radio.speed.peaks import first_peak_after_valley
from sensing.radio.speed.similarity import Likeness, channels, lag_curves

MIN_RATE_HZ = 100

_BLOCK_S = 30
_CONTEXT_S = 5
# Lags in seconds per metre of wavelength, so that links on different channels share an axis.
_LAGS_S_M = np.arange(0, 10, 0.04)
_WAVELENGTHS = np.arange(0, 2, 0.02)
_SCALES = np.geomspace(0.7, 1.7, 120)
_HALF_FALLEN_WAVELENGTHS = 0.18
# The shortest lag must lie well before the first valley, at 0.38 λ.
_MAX_WAVELENGTHS_A_PACKET = 0.2


@dataclass(frozen=True)
class Parameters:
    smoothing_s: float = 0.07
    min_speed_m_s: float = 0.06
    # Somebody passing a receiver that lies still also changes its channel, but less.
    min_fall: float = 0.03
    sure_fall: float = 0.075
    max_lull_s: float = 1.5
    surge_wavelengths: float = 2.0
    room_wavelengths: float = 15.0


@dataclass(frozen=True)
class CarriedSpeed:
    """One value for each frame: 0 while still, NaN with no reading."""

    frames: range
    speed_m_s: Floats
    warnings: list[str]


def carried_speed(
    bundle: Bundle, likeness: Likeness, ruler: Callable[[Floats], Floats], parameters: Parameters
) -> CarriedSpeed:
    """`ruler` takes curves over rough wavelengths and gives how many of those make a true one."""
    links, warnings = speed_links(bundle, MIN_RATE_HZ)
    frames = frames_of(bundle)
    speed_m_s = np.full(len(frames), np.nan)
    wavelength_m = float(np.mean([link.wavelength_m for link in links]))
    context = _CONTEXT_S * FRAME_RATE_HZ
    faint_frames = 0
    for block in busy_blocks(links, _BLOCK_S):
        wide = range(max(frames.start, block.start - context), min(frames.stop, block.stop + context))
        curves = _mean_curves(links, likeness, wide, parameters)
        measured, faint = _speeds(curves, wavelength_m, ruler, parameters)
        own = range(max(frames.start, block.start), min(frames.stop, block.stop))
        inside = slice(own.start - wide.start, own.stop - wide.start)
        store(speed_m_s, frames, own, measured[inside])
        faint_frames += int(faint[inside].sum())
    if faint_frames >= FRAME_RATE_HZ:
        warnings.append(
            f"No reading for {faint_frames / FRAME_RATE_HZ:.0f} s in which the channel changed little: "
            "somebody moved near the receiver, or it was very close to its transmitter."
        )
    top_m_s = _MAX_WAVELENGTHS_A_PACKET * max(link.rate_hz * link.wavelength_m for link in links)
    if np.count_nonzero(speed_m_s > top_m_s) > 0.25 * np.count_nonzero(speed_m_s > 0):
        warnings.append(f"The packet rate is too low for speeds over {top_m_s:.1f} m/s, which may read low.")
    return CarriedSpeed(frames, speed_m_s, warnings)


def _mean_curves(links: list[Link], likeness: Likeness, frames: range, parameters: Parameters) -> Floats:
    """Over all transmitters heard in each frame."""
    total, heard = np.zeros((len(frames), len(_LAGS_S_M))), np.zeros((len(frames), 1))
    for link in links:
        lags_s = _LAGS_S_M * link.wavelength_m
        packets = channels(link, frames.start / FRAME_RATE_HZ - 1, frames.stop / FRAME_RATE_HZ + 1)
        if packets is not None:
            curves = lag_curves(packets, packets, likeness, frames, lags_s, parameters.smoothing_s)
            known = covered(packets.time_s, frame_times(frames), MIN_RATE_HZ) & np.isfinite(curves[:, 0])
            total[known] += curves[known]
            heard[known] += 1
    return total / np.where(heard > 0, heard, np.nan)


def _speeds(
    curves: Floats, wavelength_m: float, ruler: Callable[[Floats], Floats], parameters: Parameters
) -> tuple[Floats, Floats]:
    """Each frame's speed, and whether it changed too faintly to be told from a passer-by."""
    known = np.isfinite(curves[:, 0])
    speed_m_s, faint = np.where(known, 0.0, np.nan), np.zeros(len(curves))
    rough, fall = np.zeros((2, len(curves)))
    if known.any():
        rough[known], fall[known] = _rough_speed(curves[known], parameters)
    moving = np.flatnonzero(rough)
    if not len(moving):
        return speed_m_s, faint
    rough, gone = rough[moving], np.cumsum(rough[moving]) / FRAME_RATE_HZ / wavelength_m
    apart = gone[:, None] - gone
    close = np.exp(-0.5 * (apart / parameters.surge_wavelengths) ** 2)
    steady = close @ rough / close.sum(axis=1)
    by_distance = np.array(
        [
            np.interp(_WAVELENGTHS / each, _LAGS_S_M, curve)
            for each, curve in zip(steady, curves[moving], strict=True)
        ]
    )
    around = np.exp(-0.5 * (apart / parameters.room_wavelengths) ** 2) * steady
    around /= around.sum(axis=1, keepdims=True)
    faint[moving] = around @ fall[moving] < parameters.sure_fall
    speed_m_s[moving] = np.where(faint[moving], np.nan, rough / ruler(around @ by_distance))
    return speed_m_s, faint


def _rough_speed(curves: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
    """From the lag at which each curve has fallen halfway to its plateau; and the depth of that fall."""
    top = gaussian_filter1d(curves[:, :6].max(axis=1), 0.4 * FRAME_RATE_HZ)
    plateau = gaussian_filter1d(curves[:, _LAGS_S_M > 2.4].mean(axis=1), 0.4 * FRAME_RATE_HZ)
    half = (top + plateau) / 2
    rows, index = np.arange(len(curves)), (curves < half[:, None]).argmax(axis=1).clip(1)
    above, below = curves[rows, index - 1], curves[rows, index]
    lag = _LAGS_S_M[1] * (index - 1 + ((above - half) / np.maximum(above - below, 1e-9)).clip(0, 1))
    speed = _HALF_FALLEN_WAVELENGTHS / lag.clip(0.06)
    own_fall = curves[:, :4].max(axis=1) - curves[:, (_LAGS_S_M > 1) & (_LAGS_S_M < 2.4)].mean(axis=1)
    # A noisy link's curve is low from the start, and ragged.
    needed = parameters.min_fall + 0.2 * (1 - top)
    clear = (np.minimum(top - plateau, own_fall) > needed) & (speed > parameters.min_speed_m_s)
    clear = median_filter(clear & (below < half), 5, mode="nearest") & (below < half)
    if not clear.any():
        return np.zeros(len(curves)), top - plateau
    # Now and then one strong path holds the channel steady for a wavelength or so, though never quite still.
    hole = np.ones(round(parameters.max_lull_s * FRAME_RATE_HZ) | 1, dtype=bool)
    lull = binary_closing(clear, hole) & (own_fall > needed / 8)
    speed = np.interp(rows, rows[clear], median_filter(speed[clear], 3, mode="nearest"))
    return np.where(median_filter(clear | lull, 5, mode="nearest"), speed, 0), top - plateau


def _derivative(curves: Floats, order: int, width_wavelengths: float) -> Floats:
    sigma = width_wavelengths / _WAVELENGTHS[1]
    return np.asarray(gaussian_filter1d(curves, sigma, axis=1, order=order, mode="mirror"))


def steepest_rise(curves: Floats) -> Floats:
    """Where the differential of each curve has its first peak, in rough wavelengths, or NaN."""
    peak = first_peak_after_valley(_derivative(curves, 1, 0.06)[:, _WAVELENGTHS < 1.1], half_width=2)
    return np.asarray(peak * _WAVELENGTHS[1])


@cache
def _bessel_shapes() -> tuple[Floats, float]:
    """The curvature of J0² about its first peak at each of `_SCALES`, and its steepest rise."""
    true = _WAVELENGTHS / _SCALES[:, None]
    shapes = _derivative(j0(2 * np.pi * true) ** 2, 2, 0.06)
    shapes *= np.exp(-0.5 * ((true - 0.61) / 0.4) ** 2) * (1 - np.exp(-((true / 0.3) ** 4)))
    rise = steepest_rise(j0(2 * np.pi * _WAVELENGTHS)[None] ** 2)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True), float(rise[0])


def bessel_ruler(curves: Floats) -> Floats:
    shapes, true_rise = _bessel_shapes()
    by_shape = _SCALES[(_derivative(curves, 2, 0.06) @ shapes.T).argmax(axis=1)]
    by_rise = np.fmin(steepest_rise(curves) / true_rise, 1.3 * by_shape)
    return np.asarray(np.sqrt(by_shape * np.where(by_rise < 1.3 * by_shape, by_rise, by_shape)))
