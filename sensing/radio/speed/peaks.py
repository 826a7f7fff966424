"""Peaks by local regression (Zhang, "Radio Analytics for Human Activity Monitoring...", 2018, 3.2.2.1)."""

from functools import cache

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d

from sensing.arrays import Bools, Floats


@cache
def _orthonormal(half_width: int) -> tuple[Floats, float, float]:
    """A constant, a line and a parabola over one window, and the lengths that the last two had."""
    offsets = np.arange(-half_width, half_width + 1.0)
    shapes = np.array([offsets**0, offsets, offsets**2 - np.mean(offsets**2)])
    lengths = np.linalg.norm(shapes, axis=1)
    return shapes / lengths[:, None], float(lengths[1]), float(lengths[2])


def _parabolas(curves: Floats, half_width: int) -> tuple[Floats, Floats, Floats]:
    """At each sample: the fitted parabola's rise and bend, and the F ratio by which it beats a line."""
    shapes, line_length, parabola_length = _orthonormal(half_width)
    curves = curves.astype(np.float64)
    level, rise, bend = (correlate1d(curves, shape, mode="nearest") for shape in shapes)
    energy = correlate1d(curves**2, np.ones(2 * half_width + 1), mode="nearest")
    left_over = np.maximum(energy - level**2 - rise**2 - bend**2, 1e-12 * energy + 1e-300)
    return rise / line_length, bend / parabola_length, bend**2 * (2 * half_width - 2) / left_over


def _first_vertex(found: Bools, rise: Floats, bend: Floats, half_width: int) -> Floats:
    found[:, :half_width] = found[:, -half_width:] = False
    rows, index = np.arange(len(found)), found.argmax(axis=1)
    any_found = found[rows, index]
    offset = rise[rows, index] / np.where(any_found, -2 * bend[rows, index], 1)
    return np.where(any_found, index + offset, np.nan)


def first_significant_peak(curves: Floats, half_width: int, min_ratio: float) -> Floats:
    """The paper's finder: in each row, the first window whose F ratio passes and tops its neighbours'.

    Gives a fractional index, or NaN.
    """
    rise, bend, ratio = _parabolas(curves, half_width)
    ratio = np.where(np.abs(rise) < -2 * bend * half_width, ratio, 0)
    found = (ratio > min_ratio) & (ratio == maximum_filter1d(ratio, 2 * half_width + 1))
    return _first_vertex(found, rise, bend, half_width)


def first_peak_after_valley(curves: Floats, half_width: int, depth_share: float = 0.5) -> Floats:
    """The first peak after each row's deepest valley that has climbed back above `depth_share` of it.

    For curves that are already smooth, where every window would pass the F test. NaN if there is none.
    """
    rise, bend, _ = _parabolas(curves, half_width)
    found = (np.abs(rise) < -2 * bend) & (curves > depth_share * curves.min(axis=1, keepdims=True))
    found &= np.arange(curves.shape[1]) > curves.argmin(axis=1)[:, None]
    return _first_vertex(found, rise, bend, half_width)
