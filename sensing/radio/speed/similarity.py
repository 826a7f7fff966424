"""How alike two packets are, tabled by the true time between them, however unevenly they came."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sensing.arrays import Complexes, Floats
from sensing.radio.speed.links import FRAME_RATE_HZ, Link
from sensing.radio.subcarriers import live_subcarriers

Likeness = Callable[[Complexes, Complexes], Floats]

_MAX_RATE_HZ = 500
_MAX_SUBCARRIERS = 32
_RUN = 64
# A packet's phase slope is first taken out by its own mean, which the channel disturbs a little.
_SLOPES_RAD = (-0.8, -0.4, 0.0, 0.4, 0.8)


@dataclass(frozen=True)
class Channels:
    """`values` is packets × antenna pairs × subcarriers, of unit power, with no mean phase slope."""

    time_s: Floats
    values: Complexes


def channels(link: Link, start_s: float, stop_s: float) -> Channels | None:
    """The usable packets between two times, thinned to what is needed. None if there are too few."""
    time_s, csi = link.between(start_s, stop_s)
    if len(time_s) < 2 or (live := live_subcarriers(csi)).sum() < 4:
        return None
    kept = np.diff(np.floor(time_s * _MAX_RATE_HZ), prepend=-np.inf) > 0
    with np.errstate(all="ignore"):
        time_s, csi = time_s[kept], np.where(live, csi[kept], np.complex64(0))
        csi /= np.abs(csi).max(axis=(1, 2), keepdims=True)
    usable = np.isfinite(csi).all(axis=(1, 2))
    time_s, csi = time_s[usable], csi[usable]
    if len(time_s) < 2:
        return None
    slope = np.angle((csi[..., 1:] * csi[..., :-1].conj()).sum(axis=(1, 2)))
    csi *= np.exp(-1j * slope[:, None, None] * np.arange(len(live), dtype=np.float32))
    group = -(-len(live) // _MAX_SUBCARRIERS)
    if group > 1:
        csi = np.add.reduceat(csi, np.arange(0, len(live), group), axis=2)
    return Channels(time_s, unit_power(csi))


def unit_power(values: Complexes) -> Complexes:
    norm = np.sqrt((values.real**2 + values.imag**2).sum(axis=(1, 2), keepdims=True))
    return np.asarray(values / np.maximum(norm, 1e-20))


def resonance(one: Complexes, other: Complexes) -> Floats:
    """The time-reversal resonating strength (TRRS) of each packet with each other, at their best slope."""
    band = np.linspace(-1, 1, one.shape[-1])
    turns = np.exp(1j * np.array(_SLOPES_RAD)[:, None] * band).astype(np.complex64)
    turned = (one * turns[:, None, None]).reshape(len(turns) * len(one), -1)
    products = turned @ other.reshape(len(other), -1).conj().T
    strength: Floats = (products.real**2 + products.imag**2).reshape(len(turns), len(one), -1).max(axis=0)
    return strength


def power_correlation(one: Complexes, other: Complexes) -> Floats:
    """One less half the mean squared change of power: its autocorrelation, in Rayleigh fading."""
    first, second = ((each.real**2 + each.imag**2).reshape(len(each), -1) for each in (one, other))
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    return np.asarray(1 - squares * first.shape[1] / 2)


def _unevenness_s(time_s: Floats) -> float:
    intervals_s = np.diff(time_s)
    return min(float(np.abs(intervals_s - np.median(intervals_s)).clip(max=0.02).mean()), 0.005)


def lag_curves(
    one: Channels, other: Channels, likeness: Likeness, frames: range, lags_s: Floats, smoothing_s: float
) -> Floats:
    """Frames × evenly spaced `lags_s`: how like `one` is `other` that much later. NaN rows have no pairs.

    A pair counts in the frame midway between its packets.
    """
    step_s, size = lags_s[1] - lags_s[0], len(frames) * len(lags_s)
    parts = []
    for start in range(0, len(one.time_s), _RUN):
        early_s = one.time_s[start : start + _RUN, None]
        later = slice(
            *np.searchsorted(other.time_s, [early_s[0, 0] + lags_s[0], early_s[-1, 0] + lags_s[-1]])
        )
        if later.stop <= later.start:
            continue
        apart_s = other.time_s[later] - early_s
        frame = np.floor((early_s + apart_s / 2) * FRAME_RATE_HZ).astype(int) - frames.start
        wanted = (apart_s >= lags_s[0]) & (apart_s <= lags_s[-1]) & (frame >= 0) & (frame < len(frames))
        # A packet shares its noise with itself.
        wanted &= (apart_s != 0) | (one is not other)
        place = (apart_s[wanted] - lags_s[0]) / step_s
        alike = likeness(one.values[start : start + _RUN], other.values[later])[wanted]
        parts.append((frame[wanted] * len(lags_s) + np.rint(place).astype(int), alike, place))
    curves = np.full((len(frames), len(lags_s)), np.nan)
    if not parts:
        return curves
    cell, alike, place = (np.concatenate(each) for each in zip(*parts, strict=True))
    sums = np.array([np.bincount(cell, weights, size) for weights in (None, alike, place)], dtype=np.float64)
    sums = gaussian_filter1d(sums.reshape(3, *curves.shape), smoothing_s * FRAME_RATE_HZ, axis=1, truncate=3)
    # Uneven packets give each lag its own few moments, and so a ragged curve.
    sums = gaussian_filter1d(sums, max(_unevenness_s(one.time_s) / step_s, 0.1), axis=2, mode="constant")
    for curve, (pairs, total, places) in zip(curves, sums.transpose(1, 0, 2), strict=True):
        # A lag that only a stray pair or two reach is better told by its neighbours.
        known = pairs > 0.15 * pairs.max()
        if known.any():
            curve[:] = np.interp(
                np.arange(len(lags_s)), places[known] / pairs[known], total[known] / pairs[known]
            )
    return curves
