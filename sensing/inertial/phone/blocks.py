"""An unevenly sampled recording as evenly sampled blocks, which bridge holes and end at gaps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from sensing.arrays import GRAVITY_M_S2, Bools, Floats, Ints, unbroken_spans
from sensing.errors import InputError
from sensing.inertial.rotations import unit
from sensing.recording import ImuRecording

RATE_HZ = 50
# Samples further apart than the first have a hole between them, and than the second a gap.
MIN_HOLE_S = 0.25
MAX_GAP_S = 2.0
MIN_RATE_HZ = 10
_SHORTEST_S = 1.0
_BLOCK_S = 300
_MARGIN_S = 30
_CELLS_AT_ONCE = 2048
_LONGEST_DIRECT_KERNEL = 40


def smooth(values: Floats, sigma_s: float) -> Floats:
    """A Gaussian filter along time: it shifts nothing and does not ring, so it makes no false peaks."""
    sigma = sigma_s * RATE_HZ
    reach = int(4 * sigma + 0.5)
    if reach <= _LONGEST_DIRECT_KERNEL or len(values) <= 2 * reach:
        return np.asarray(gaussian_filter1d(values, sigma, axis=0))
    # The same filter by FFT, whose cost does not grow with the width.
    mirrored = np.concatenate([values[reach - 1 :: -1], values, values[: -reach - 1 : -1]]).T
    size = fft.next_fast_len(mirrored.shape[-1], real=True)
    filtered = fft.irfft(fft.rfft(mirrored, size) * _gaussian_spectrum(sigma, reach, size), size)
    return np.asarray(filtered[..., 2 * reach : 2 * reach + len(values)].T)


@lru_cache(maxsize=16)
def _gaussian_spectrum(sigma: float, reach: int, size: int) -> Floats:
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(fft.rfft(kernel / kernel.sum(), size))


def angle_deg(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.degrees(np.arccos(np.clip((unit(one) * unit(other)).sum(axis=-1), -1, 1))))


@dataclass(frozen=True, eq=False)
class Block:
    """Samples at RATE_HZ. Neighbouring blocks overlap; each answers for the times that it `owns`.

    `holes_s` are the starts and ends of the holes, across which the samples are a straight line.
    """

    time_s: Floats
    acc: Floats
    gyr: Floats | None
    has_gravity: bool
    own_s: tuple[float, float] = (-math.inf, math.inf)
    holes_s: tuple[tuple[float, float], ...] = ()

    def owns(self, time_s: float) -> bool:
        return self.own_s[0] <= time_s < self.own_s[1]

    @cached_property
    def bridged(self) -> Bools:
        """Which samples lie in a hole, and so were not measured."""
        inside = np.zeros(len(self.time_s), dtype=bool)
        for start, stop in np.searchsorted(self.time_s, np.reshape(self.holes_s, (-1, 2))).tolist():
            inside[start:stop] = True
        return inside

    @cached_property
    def gravity(self) -> Floats:
        return smooth(self.acc, 0.6)

    @cached_property
    def up(self) -> Floats:
        return unit(self.gravity) if self.has_gravity else _bounce_axis(self.acc)

    @cached_property
    def vertical(self) -> Floats:
        """Upward acceleration. The magnitude follows it even while a thigh or an arm swings the sensor."""
        along = np.linalg.norm(self.acc, axis=1) if self.has_gravity else (self.acc * self.up).sum(axis=1)
        return np.asarray(along - smooth(along, 0.8))


def _bounce_axis(acc: Floats) -> Floats:
    """With gravity removed, take as vertical the axis that moves most at the rate of steps."""
    band = smooth(acc, 0.08) - smooth(acc, 0.14)
    every = RATE_HZ // 2
    spread = smooth(band[:, :, None] * band[:, None, :], 1.5)[::every]
    axes = np.linalg.eigh(spread)[1][:, :, -1]
    axes[1:] *= np.cumprod(np.where((axes[1:] * axes[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    samples = np.arange(len(acc))
    axis = unit(np.column_stack([np.interp(samples, samples[::every], each) for each in axes.T]))
    # Heels strike upwards, more sharply than the body sinks.
    along = (smooth(acc, 0.02) * axis).sum(axis=1)
    return axis if ((along - along.mean()) ** 3).sum() >= 0 else -axis


def fast_enough(imu: ImuRecording) -> bool:
    """On average, or else between its holes, if they are under half of the time."""
    if (imu.rate_hz or math.inf) >= 0.95 * MIN_RATE_HZ:
        return True
    intervals = np.diff(imu.time_s)
    running = intervals[intervals <= MIN_HOLE_S]
    bridged_s = intervals[intervals <= MAX_GAP_S].sum()
    return bool(running.sum() > bridged_s / 2 and len(running) >= 0.95 * MIN_RATE_HZ * running.sum())


def require_rate(imu: ImuRecording) -> None:
    if not fast_enough(imu):
        cause = f"steps need at least {MIN_RATE_HZ} samples a second, and this has {imu.rate_hz:.2g}"
        raise InputError(cause, imu.name or None)


def gaps(imu: ImuRecording) -> list[tuple[float, float]]:
    after = [start for start, _ in unbroken_spans(imu.time_s, MAX_GAP_S)[1:]]
    return [(float(imu.time_s[index - 1]), float(imu.time_s[index])) for index in after]


def blocks(imu: ImuRecording) -> Iterator[Block]:
    """The grid is tied to the clock's zero, so any part of a recording is sampled as the whole is."""
    for start, stop in unbroken_spans(imu.time_s, MAX_GAP_S):
        time_s = imu.time_s[start:stop]
        first, last = math.ceil(time_s[0] * RATE_HZ), math.floor(time_s[-1] * RATE_HZ)
        if last - first < _SHORTEST_S * RATE_HZ:
            continue
        size, margin = _BLOCK_S * RATE_HZ, _MARGIN_S * RATE_HZ
        for own in range(first, last + 1, size):
            grid_s = np.arange(max(first, own - margin), min(last + 1, own + size + margin)) / RATE_HZ
            low, high = np.searchsorted(time_s, [grid_s[0] - 2 * MAX_GAP_S, grid_s[-1] + 2 * MAX_GAP_S])
            rows = slice(start + low, start + high)
            gyr = None if imu.gyr_rad_s is None else _resample(imu.time_s[rows], imu.gyr_rad_s[rows], grid_s)
            acc = _resample(imu.time_s[rows], acceleration(imu, rows), grid_s)
            felt = np.median(np.linalg.norm(acc, axis=1)) > GRAVITY_M_S2 / 2
            has_gravity = bool(felt and (imu.has_gravity or imu.quat is not None))
            own_s = (own / RATE_HZ, (own + size) / RATE_HZ)
            yield Block(grid_s, acc, gyr, has_gravity, own_s, _holes(imu.time_s[rows]))


def _holes(time_s: Floats) -> tuple[tuple[float, float], ...]:
    before = np.flatnonzero(np.diff(time_s) > MIN_HOLE_S)
    return tuple(zip((time_s[before] + 0.5 / RATE_HZ).tolist(), time_s[before + 1].tolist(), strict=True))


def acceleration(imu: ImuRecording, rows: slice) -> Floats:
    """With gravity put back, where an app took it out but logged the orientation."""
    acc = imu.acc_m_s2[rows]
    if imu.has_gravity or imu.quat is None:
        return acc
    quat = np.where(np.linalg.norm(imu.quat[rows], axis=1, keepdims=True) > 0.5, imu.quat[rows], [1, 0, 0, 0])
    return np.asarray(acc + Rotation.from_quat(quat, scalar_first=True).inv().apply([0, 0, GRAVITY_M_S2]))


def _resample(time_s: Floats, values: Floats, grid_s: Floats) -> Floats:
    """The mean over each grid cell of the line through the samples, so fast sensors do not alias."""
    edges = np.clip(np.append(grid_s, grid_s[-1] + 1 / RATE_HZ) - 0.5 / RATE_HZ, time_s[0], time_s[-1])
    index = np.clip(np.searchsorted(time_s, edges, side="right") - 1, 0, len(time_s) - 2)
    means = np.empty((len(grid_s), 3))
    for start in range(0, len(grid_s), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE + 1)
        rows = slice(index[some][0], index[some][-1] + 2)
        area = _area_to(edges[some], index[some] - rows.start, time_s[rows], values[rows].astype(np.float64))
        means[start : start + _CELLS_AT_ONCE] = np.diff(area, axis=0) / np.diff(edges[some])[:, None]
    return means


def _area_to(edges_s: Floats, index: Ints, time_s: Floats, values: Floats) -> Floats:
    """Under the line through the samples, up to each edge. `index` is the sample before each."""
    widths = np.diff(time_s)[:, None]
    area = np.vstack([np.zeros(3), np.cumsum(widths * (values[1:] + values[:-1]) / 2, axis=0)])
    into = (edges_s - time_s[index])[:, None]
    slope = (values[index + 1] - values[index]) / np.maximum(widths[index], 1e-9)
    return np.asarray(area[index] + into * (values[index] + slope * into / 2))
