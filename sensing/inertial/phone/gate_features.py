"""What the locomotion gates see of each 1 s window. Windows overlap by half."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Floats, Ints
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth

_HOP = RATE_HZ // 2
# Gaussian widths that, after gravity's, part sway, the step's own rhythm and the heel strike.
_BAND_EDGES_S = (0.16, 0.07, 0.03)
# One stride outlasts a window, so the default pools each window with two on either side.
_POOLED_WINDOWS = 5
_NOISE_POWER = 1e-4
_COLUMNS_A_BAND = 12


def window_centres(block: Block) -> Ints:
    return np.arange(1, len(block.time_s) // _HOP) * _HOP


def _window_means(values: Floats) -> Floats:
    """Time is the last axis, here and in the helpers below."""
    whole = values[..., : values.shape[-1] // _HOP * _HOP]
    halves = whole.reshape(*values.shape[:-1], -1, _HOP) @ np.full(_HOP, 1 / _HOP, values.dtype)
    return np.asarray((halves[..., 1:] + halves[..., :-1]) / 2)


def paper_features(block: Block, gyroscope: bool) -> Floats:
    """Mean, standard deviation and energy of each low-passed axis: equations 4 to 6 of Ngo and See."""
    axes = smooth(
        np.hstack([block.acc, block.gyr]) if gyroscope and block.gyr is not None else block.acc, 0.03
    )
    mean, square = _window_means(axes.T).T, _window_means(axes.T**2).T
    deviation = np.sqrt(np.maximum(square - mean**2, 0) * RATE_HZ / (RATE_HZ - 1))
    return np.hstack([mean, deviation, square * RATE_HZ])


def _by_axis(vectors: Floats) -> Floats:
    """Three rows in single precision, on which the sums below run several times faster."""
    return np.ascontiguousarray(vectors.T, dtype=np.float32)


def _pooled(values: Floats) -> Floats:
    return np.asarray(uniform_filter1d(_window_means(values), _POOLED_WINDOWS, output=np.float64))


def _power(values: Floats) -> Floats:
    return _pooled(values**2 if values.ndim == 1 else (values**2).sum(axis=0)) + _NOISE_POWER


def _size(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(_pooled(vectors), axis=0))


def _split(vectors: Floats, up: Floats) -> tuple[Floats, Floats]:
    along = (vectors * up).sum(axis=0)
    return along, vectors - along * up


def _rate(values: Floats) -> Floats:
    return np.asarray(np.gradient(values, axis=-1) * RATE_HZ)


def step_rhythm(features: Floats) -> tuple[Floats, Floats, Floats]:
    """From `turnless_features`, in the band of the steps: the size of level motion against vertical, and its
    coherence with vertical motion in phase and a quarter of a cycle apart."""
    band = features[:, _COLUMNS_A_BAND : 2 * _COLUMNS_A_BAND]
    return np.exp(band[:, 1] / 2), band[:, 5], band[:, 6]


def turnless_features(block: Block, gyroscope: bool) -> Floats:
    """Features that stay the same however the phone is turned: vertical against level motion, by band.

    A walker trades height for forward speed in every step, so level acceleration runs a quarter of a cycle
    from vertical. On the spot it does not. The terms with a rate of change measure that.
    """
    levels = [_by_axis(block.gravity), *(_by_axis(smooth(block.acc, each)) for each in _BAND_EDGES_S)]
    upward = _by_axis(block.up)
    columns = []
    for slower, faster in (*pairwise(levels), (levels[0], levels[-1])):
        up, level = _split(faster - slower, upward)
        jerk = _rate(up)
        up_power, level_power, jerk_power = _power(up), _power(level), _power(jerk)
        spread = _pooled(level[:, None] * level)
        columns += [
            np.log(up_power),
            np.log(level_power / up_power),
            np.log(jerk_power / up_power),
            np.log(_power(_rate(level)) / level_power),
            (spread**2).sum(axis=(0, 1)) / level_power**2,
            _size(level * up) / np.sqrt(up_power * level_power),
            _size(level * jerk) / np.sqrt(jerk_power * level_power),
            _size(level * jerk) / np.sqrt(jerk_power * up_power),
            _pooled(up**2 * up) / up_power**1.5,
            _pooled(jerk**2 * jerk) / jerk_power**1.5,
            np.log(_pooled((jerk**2) ** 2) / jerk_power**2 + 1),
            _size(level * (level**2).sum(axis=0)) / level_power**1.5,
        ]
    if gyroscope and block.gyr is not None:
        twist, swing = _split(_by_axis(smooth(block.gyr, 0.03) - smooth(block.gyr, 1.0)), upward)
        swing_power = _power(swing)
        columns += [
            np.log(swing_power),
            np.log(_power(twist) / swing_power),
            np.log(_power(_rate(swing)) / swing_power),
            np.log(_power(_rate(twist)) / _power(twist)),
            _size(swing * (swing**2).sum(axis=0)) / swing_power**1.5,
            _size(swing * up) / np.sqrt(swing_power * up_power),
            _size(swing * jerk) / np.sqrt(swing_power * jerk_power),
            _size(swing * twist) / np.sqrt(swing_power * _power(twist)),
        ]
    return np.column_stack(columns)
