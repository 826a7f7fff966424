"""What the locomotion gates see of each 1 s window. Windows overlap by half."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Floats, Ints
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth

_HOP = RATE_HZ // 2
# Gaussian widths that part sway, the step's own rhythm and the heel strike.
_BAND_EDGES_S = (0.6, 0.16, 0.07, 0.03)
# One stride outlasts a window, so the default pools each window with two on either side.
_POOLED_WINDOWS = 5
_NOISE_POWER = 1e-4
_COLUMNS_A_BAND = 12


def window_centres(block: Block) -> Ints:
    return np.arange(1, len(block.time_s) // _HOP) * _HOP


def _window_means(values: Floats) -> Floats:
    halves = values[: len(values) // _HOP * _HOP].reshape(-1, _HOP, *values.shape[1:]).mean(axis=1)
    return np.asarray((halves[1:] + halves[:-1]) / 2)


def paper_features(block: Block, gyroscope: bool) -> Floats:
    """Mean, standard deviation and energy of each low-passed axis: equations 4 to 6 of Ngo and See."""
    axes = smooth(
        np.hstack([block.acc, block.gyr]) if gyroscope and block.gyr is not None else block.acc, 0.03
    )
    mean, square = _window_means(axes), _window_means(axes**2)
    deviation = np.sqrt(np.maximum(square - mean**2, 0) * RATE_HZ / (RATE_HZ - 1))
    return np.hstack([mean, deviation, square * RATE_HZ])


def _pooled(values: Floats) -> Floats:
    return np.asarray(uniform_filter1d(_window_means(values), _POOLED_WINDOWS, axis=0))


def _power(values: Floats) -> Floats:
    return _pooled(values**2 if values.ndim == 1 else (values**2).sum(axis=1)) + _NOISE_POWER


def _size(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(_pooled(vectors), axis=1))


def _split(vectors: Floats, up: Floats) -> tuple[Floats, Floats]:
    along = (vectors * up).sum(axis=1)
    return along, vectors - along[:, None] * up


def _rate(values: Floats) -> Floats:
    return np.asarray(np.gradient(values, axis=0) * RATE_HZ)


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
    levels = [smooth(block.acc, each) for each in _BAND_EDGES_S]
    columns = []
    for slower, faster in (*pairwise(levels), (levels[0], levels[-1])):
        up, level = _split(faster - slower, block.up)
        jerk = _rate(up)
        up_power, level_power, jerk_power = _power(up), _power(level), _power(jerk)
        spread = _pooled(level[:, :, None] * level[:, None, :])
        columns += [
            np.log(up_power),
            np.log(level_power / up_power),
            np.log(jerk_power / up_power),
            np.log(_power(_rate(level)) / level_power),
            (spread**2).sum(axis=(1, 2)) / level_power**2,
            _size(level * up[:, None]) / np.sqrt(up_power * level_power),
            _size(level * jerk[:, None]) / np.sqrt(jerk_power * level_power),
            _size(level * jerk[:, None]) / np.sqrt(jerk_power * up_power),
            _pooled(up**3) / up_power**1.5,
            _pooled(jerk**3) / jerk_power**1.5,
            np.log(_pooled(jerk**4) / jerk_power**2 + 1),
            _size(level * (level**2).sum(axis=1)[:, None]) / level_power**1.5,
        ]
    if gyroscope and block.gyr is not None:
        twist, swing = _split(smooth(block.gyr, 0.03) - smooth(block.gyr, 1.0), block.up)
        swing_power = _power(swing)
        columns += [
            np.log(swing_power),
            np.log(_power(twist) / swing_power),
            np.log(_power(_rate(swing)) / swing_power),
            np.log(_power(_rate(twist)) / _power(twist)),
            _size(swing * (swing**2).sum(axis=1)[:, None]) / swing_power**1.5,
            _size(swing * up[:, None]) / np.sqrt(swing_power * up_power),
            _size(swing * jerk[:, None]) / np.sqrt(swing_power * jerk_power),
            _size(swing * twist[:, None]) / np.sqrt(swing_power * _power(twist)),
        ]
    return np.column_stack(columns)
