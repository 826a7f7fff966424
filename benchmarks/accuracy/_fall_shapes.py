"""The course of a movement in time, as 30 to 50 packets a second show it, for telling falls from the rest.

Where a movement happens sets how strongly it disturbs the channel, and which subcarriers. So the subcarriers
are summed, and every power is taken as a share of the movement's own peak. What is left is how fast the
channel changes, which follows the body's speed, and how the movement begins and ends. Random kernels then
sum that up, as in Dempster, Petitjean and Webb's ROCKET.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks, spectrogram

from sensing.arrays import Complexes, Floats
from sensing.recording import CsiLink

_GRID_HZ, _FRAME_HZ = 50, 10
_COMPONENTS = 6
# Up to half of 30 packets a second. At 2.4 GHz, 15 Hz is a path that changes by 1.9 m/s.
_BANDS_HZ = ((1, 3), (3, 6), (6, 10), (10, 15))
_FRAMES = np.arange(-5 * _FRAME_HZ, 7 * _FRAME_HZ)
_APART_S = 8
_LEAST_PEAK = 0.25
# Or the depth of the quiet around a movement would give its strength away.
_LEAST_SHARE = 0.01
_KERNELS, _TAPS = 600, 7


@dataclass(frozen=True)
class Movement:
    """`courses` is views (amplitude, complex) × bands × frames. `strength` is each band's against noise."""

    courses: Floats
    strength: Floats


def movements(link: CsiLink) -> list[Movement]:
    """One for each peak of quick movement, the quickest first: a detector is not told the moment."""
    csi = link.read(0, len(link.time_s))[:, 0, 0]
    used = np.flatnonzero(np.abs(csi).mean(axis=0) > 0.1 * np.abs(csi).mean())
    csi = csi[:, used] / (np.sqrt(np.mean(np.abs(csi[:, used]) ** 2, axis=1, keepdims=True)) + 1e-9)
    views = np.array([_band_powers(link.time_s, each) for each in (np.abs(csi), _without_slope(csi, used))])
    quick = gaussian_filter1d(np.array([0, 1, 2, 2]) @ views[0], 2)
    # Padded, so that a movement at either end is a peak too.
    peaks = find_peaks(np.pad(quick, 1), _LEAST_PEAK * quick.max(), distance=_APART_S * _FRAME_HZ)[0] - 1
    found = []
    for peak in peaks[np.argsort(-quick[peaks])]:
        around = views[..., (peak + _FRAMES).clip(0, len(quick) - 1)]
        top = around[:, :1, np.abs(_FRAMES) <= 4 * _FRAME_HZ].max(axis=2, keepdims=True)
        found.append(Movement(np.log(around / top + _LEAST_SHARE), np.log(views[0, :, peak] + 0.1)))
    return found


def _without_slope(csi: Complexes, subcarriers: np.ndarray) -> Floats:
    """Real and imaginary parts, once each packet's own delay and phase are taken out."""
    slope = np.angle(csi[:, 1:] * csi[:, :-1].conj())[:, np.diff(subcarriers) == 1].mean(axis=1)
    level = csi * np.exp(-1j * np.outer(slope, subcarriers))
    level *= np.exp(-1j * np.angle(level.sum(axis=1, keepdims=True)))
    return np.hstack([level.real, level.imag])


def _band_powers(time_s: Floats, channels: Floats) -> Floats:
    """Bands × frames, above the noise, in the few mixes of channels that change most against that noise."""
    grid_s = np.arange(time_s[0], time_s[-1], 1 / _GRID_HZ)
    odd = np.linalg.norm(channels - median_filter(channels, (5, 1)), axis=1)
    kept = odd < 2.5 * median_filter(odd, 25) + 1e-9
    time_s, channels = time_s[kept], channels[kept] - channels[kept].mean(axis=0)
    sizes, axes = np.linalg.eigh(np.cov(np.diff(channels, 2, axis=0).T))
    white = channels @ axes / np.sqrt(sizes.clip(min=0) + 0.2 * sizes.mean())
    change = gaussian_filter1d(white, 2, axis=0, order=1)
    components = white @ np.linalg.eigh(change.T @ change)[1][:, -_COMPONENTS:]

    even = np.array([np.interp(grid_s, time_s, each) for each in components.T])
    hz, _, power = spectrogram(even, _GRID_HZ, "hann", 30, 30 - _GRID_HZ // _FRAME_HZ, _GRID_HZ)
    power = power.sum(axis=0)
    noise = np.percentile(gaussian_filter1d(power, 5), 15, axis=1, keepdims=True)
    excess = np.maximum(power - noise, 0) / np.median(noise[(hz >= 6) & (hz < 15)])
    bands = np.array([excess[(hz >= low) & (hz < high)].mean(axis=0) for low, high in _BANDS_HZ])
    smoothed: Floats = gaussian_filter1d(bands, 1.5)
    return smoothed


def kernel_features(courses: Floats, examples: Floats) -> Floats:
    """Of each kernel's response: its top, its bottom, and its share above a level drawn from `examples`."""
    random, both = np.random.default_rng(0), np.concatenate([examples, courses])
    features = []
    for _ in range(_KERNELS):
        weights = random.normal(size=(len(_BANDS_HZ), _TAPS)) * (random.random((len(_BANDS_HZ), 1)) < 0.6)
        step = random.choice([1, 2, 3, 5, 8])
        weights -= weights.mean(axis=1, keepdims=True) * (random.random() < 0.5)
        length = len(_FRAMES) - (_TAPS - 1) * step
        response = np.sum(
            [weights[:, tap] @ both[..., tap * step :][..., :length] for tap in range(_TAPS)], 0
        )
        level, own = np.quantile(response[: len(examples)], random.random()), response[len(examples) :]
        features += [own.max(axis=1), own.min(axis=1), (own > level).mean(axis=1)]
    return np.array(features).T
