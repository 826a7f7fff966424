"""How a worn sensor lay during each move, in a level frame that the gyroscope holds steady.

Turning is the gyroscope's rate about gravity (Zhang, "Radio Analytics for Human Activity Monitoring and
Indoor Tracking", 2018, eq. 6.10). Departure: the whole rotation is integrated and then levelled, since
summing the projected rate drifts whenever the sensor swings about two axes, as in a pocket.

A level direction is a complex number, east + i north.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Bools, Complexes, Floats, unbroken_spans
from sensing.inertial.rotations import UP, compose, integrate_gyroscope, rotate, shortest_turn, unit
from sensing.inertial.rotations import running_product as chained
from sensing.recording import ImuRecording

MAX_GAP_S = 1.0
_BLOCK_S = 120.0
_MARGIN_S = 6.0
_GRAVITY_WINDOW_S = 3.0
_STEP_SMOOTHING_S = 0.15
_EARTH_FIELD_UT = (20.0, 75.0)

_REST_WINDOW_S = 0.5
_REST_ACC_SD_M_S2 = 0.12
_REST_GYR_SD_RAD_S = 0.03
_MAX_BIAS_RAD_S = 0.06
_BIAS_WINDOWS = 120
_MIN_BIAS_WINDOWS = 3


@dataclass(frozen=True, eq=False)
class Attitudes:
    """A row for each move, as means over it; zeros where the sensor sent nothing.

    `axes` is the level direction of the sensor's x, y and z; `up` is in the sensor's axes. `push` points the
    way of travel, by the walk's own accelerations. `north` has the length 1 where a compass can be trusted.
    `span` numbers the unbroken stretches, each with a level frame of its own.
    """

    axes: Complexes
    up: Floats
    push: Complexes
    north: Complexes
    span: Floats
    restless_s: Floats
    bias_learned: bool


def can_tell_turns(imu: ImuRecording) -> bool:
    return _has_quat(imu) or (imu.has_gravity and (_alive(imu.gyr_rad_s) or _alive(imu.mag_ut)))


def _alive(values: Floats | None) -> bool:
    """Apps fill the columns of a sensor that the phone lacks with zeros."""
    return values is not None and bool(values.any())


def _has_quat(imu: ImuRecording) -> bool:
    return _alive(imu.quat)


def uses_gyroscope(imu: ImuRecording) -> bool:
    return imu.has_gravity and _alive(imu.gyr_rad_s)


def attitudes(imu: ImuRecording, start_s: Floats, end_s: Floats) -> Attitudes:
    """The sensor's attitude over each of the moves, which are in order."""
    middle_s = (start_s + end_s) / 2
    rests = _Rests.of(imu)
    means = np.zeros((len(middle_s), 8), dtype=np.complex128)
    spans = np.full(len(middle_s), np.nan)
    for number, span in enumerate(unbroken_spans(imu.time_s, MAX_GAP_S)):
        for (from_s, to_s), time_s, columns in _levelled_blocks(imu, span, rests):
            moves = slice(*np.searchsorted(middle_s, (from_s, to_s)))
            first = np.minimum(np.searchsorted(time_s, start_s[moves]), len(time_s) - 1)
            last = np.maximum(np.searchsorted(time_s, end_s[moves]), first + 1)
            sums = np.concatenate((np.zeros((1, 8)), np.cumsum(columns, axis=0)))
            means[moves] = (sums[last] - sums[first]) / (last - first)[:, None]
            spans[moves] = number
    restless_s = middle_s - _REST_WINDOW_S * np.searchsorted(rests.time_s, middle_s)
    return Attitudes(
        means[:, :3], means[:, 3:6].real, means[:, 6], means[:, 7], spans, restless_s, rests.learned
    )


def gyro_bias_rad_s(imu: ImuRecording) -> Floats:
    """At the recording's end. Zero unless the sensor lay still for a while."""
    return np.asarray(_Rests.of(imu).bias_at(imu.time_s[-1:])[0])


@dataclass(frozen=True, eq=False)
class _Rests:
    """The middles of the half seconds in which the sensor lay still, and the gyroscope's bias there."""

    time_s: Floats
    bias_rad_s: Floats

    @property
    def learned(self) -> bool:
        return len(self.time_s) >= _MIN_BIAS_WINDOWS

    @classmethod
    def of(cls, imu: ImuRecording) -> "_Rests":
        size = max(3, round(_REST_WINDOW_S * (imu.rate_hz or 0)))
        found = [np.zeros((0, 4))]
        for first in range(0, len(imu.time_s) - size + 1, size * 500):
            if imu.gyr_rad_s is None:
                break
            rows = slice(first, first + size * min(500, (len(imu.time_s) - first) // size))
            acc, gyr = (each[rows].reshape(-1, size, 3) for each in (imu.acc_m_s2, imu.gyr_rad_s))
            still: Bools = (
                (np.linalg.norm(acc.std(axis=1), axis=1) < _REST_ACC_SD_M_S2)
                & (np.linalg.norm(gyr.std(axis=1), axis=1) < _REST_GYR_SD_RAD_S)
                & (np.linalg.norm(gyr.mean(axis=1), axis=1) < _MAX_BIAS_RAD_S)
            )
            time_s = imu.time_s[rows].reshape(-1, size).mean(axis=1)
            found.append(np.column_stack((time_s, gyr.mean(axis=1)))[still])
        table = np.concatenate(found)
        return cls(table[:, 0], _bias(table[:, 1:]))

    def bias_at(self, time_s: Floats) -> Floats:
        if not self.learned:
            return np.zeros((len(time_s), 3))
        return np.column_stack([np.interp(time_s, self.time_s, axis) for axis in self.bias_rad_s.T])


def _bias(rates: Floats) -> Floats:
    """The local mean rate, shrunk to nothing where a standing person's sway would explain it."""
    if len(rates) < _MIN_BIAS_WINDOWS:
        return rates
    count = min(len(rates), _BIAS_WINDOWS)
    mean = uniform_filter1d(rates, count, axis=0, mode="reflect")
    error = uniform_filter1d((rates - mean) ** 2, count, axis=0, mode="reflect") / (count - 1)
    return np.asarray(mean * np.clip(1 - 4 * error / np.maximum(mean**2, 1e-18), 0, 1))


def _levelled_blocks(
    imu: ImuRecording, span: tuple[int, int], rests: _Rests
) -> Iterator[tuple[tuple[float, float], Floats, Complexes]]:
    """For each block: the times that it answers for, its clock, and the columns of `Attitudes`."""
    clock = imu.time_s[slice(*span)]
    joint: Complexes | None = None
    for from_s in np.arange(clock[0], clock[-1], _BLOCK_S).tolist():
        to_s = min(from_s + _BLOCK_S, float(clock[-1]))
        rows = slice(*(span[0] + np.searchsorted(clock, (from_s - _MARGIN_S, to_s + _MARGIN_S))))
        time_s = imu.time_s[rows]
        columns = _columns(imu, rows, rests)
        if joint is not None:
            here = columns[np.searchsorted(time_s, from_s), :3]
            columns[:, [0, 1, 2, 6, 7]] *= np.exp(1j * np.angle(np.vdot(here, joint)))
        joint = columns[np.searchsorted(time_s, to_s), :3]
        yield (from_s, to_s), time_s, columns


def _columns(imu: ImuRecording, rows: slice, rests: _Rests) -> Complexes:
    time_s, acc = imu.time_s[rows], imu.acc_m_s2[rows].astype(np.float64)
    rate_hz = (len(time_s) - 1) / (time_s[-1] - time_s[0])
    reported = _matrices(_as_pairs(imu.quat[rows])) if imu.quat is not None and _has_quat(imu) else None
    field = None if imu.mag_ut is None else imu.mag_ut[rows].astype(np.float64)
    if imu.gyr_rad_s is not None and uses_gyroscope(imu):
        turned = integrate_gyroscope(time_s, imu.gyr_rad_s[rows] - rests.bias_at(time_s))
        to_level = _matrices(compose(_levelling(rotate(turned, acc), rate_hz), turned))
    elif reported is not None:
        to_level = reported
    else:
        assert field is not None
        up = unit(_smooth(acc, 1.0, rate_hz))
        east = unit(np.cross(_smooth(field, 0.3, rate_hz), up))
        to_level = np.stack((east, np.cross(up, east), up), axis=1)
    axes, up = to_level[:, 0] + 1j * to_level[:, 1], to_level[:, 2]
    north = np.zeros(len(time_s), dtype=np.complex128)
    if reported is not None:
        north = np.exp(1j * np.angle(np.sum(axes * reported[:, 1], axis=1)))
    elif field is not None:
        strength = np.linalg.norm(field, axis=1)
        earthly = (strength > _EARTH_FIELD_UT[0]) & (strength < _EARTH_FIELD_UT[1])
        north = np.exp(1j * np.angle(np.sum(axes * field, axis=1))) * earthly
    # The body is slowest at the top of each step, so it speeds up forwards while upward acceleration rises.
    lift = _smooth(np.sum(up * acc, axis=1), _STEP_SMOOTHING_S, rate_hz)
    level = np.sum(axes * acc, axis=1)
    push = (level - _smooth(level, 1.0, rate_hz)) * np.gradient(lift) * rate_hz
    return np.column_stack((axes, up, push, north))


def _smooth(values: NDArray[Any], window_s: float, rate_hz: float) -> NDArray[Any]:
    size = 2 * round(window_s * rate_hz / 2) + 1
    return np.asarray(uniform_filter1d(uniform_filter1d(values, size, axis=0), size, axis=0))


def _levelling(acc: Floats, rate_hz: float) -> Complexes:
    """Rotations that keep the mean acceleration upright, each the least change from the one before."""
    gravity = unit(_smooth(acc, _GRAVITY_WINDOW_S, rate_hz))
    return chained(shortest_turn(gravity, np.concatenate(([UP], gravity[:-1]))))


def _as_pairs(quat: Floats) -> Complexes:
    w, x, y, z = unit(quat.astype(np.float64)).T
    return np.array([w + 1j * x, y + 1j * z])


def _matrices(rotation: Complexes) -> Floats:
    return np.stack([rotate(rotation, axis) for axis in np.eye(3)], axis=2)
