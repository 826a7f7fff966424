"""How a sensor sits on the foot, and whether it is on a foot at all."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sensing.arrays import Floats
from sensing.inertial.feet.rests import parked
from sensing.inertial.feet.signals import Block, FootSignal, blocks
from sensing.inertial.feet.trajectory import Move, displacement_m, follow_foot, zero_velocity_path
from sensing.inertial.rotations import UP, inverse, norms, rotate, unit
from sensing.recording import Foot, ImuRecording

_PROBE_S = 30.0
_MAX_PROBES = 4
_MIN_STRIDES = 3
_MIN_STRIDE_M = 0.1
_MAX_STRIDE_S = 2.2
_MAX_STANCE_S = 2.6
_MAX_DRIFT_M_S = 0.8
_MAX_TILT_RAD = np.radians(12)
# The cosine of the sharpest turn from one stride to the next.
_MIN_ONWARD = -0.2
_MIN_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Mounting:
    """The foot's axes in the sensor's. Turning about `right` lifts the toes."""

    forward: Floats
    right: Floats


def find_mounting(moves: list[Move], travels_m: list[Floats]) -> Mounting:
    """Up is gravity at rest, and a walking foot turns mostly about its sideways axis.

    Its travel tells front from back, and stands in for that axis if the foot hardly pitches.
    """
    to_sensor = inverse(np.column_stack([move.to_level[:, 0] for move in moves]))
    up = unit(rotate(to_sensor, np.tile(UP, (len(moves), 1))).sum(axis=0))
    beside = unit(np.cross(rotate(to_sensor, np.array(travels_m)).sum(axis=0), up))
    turning = np.concatenate([move.gyr_rad_s for move in moves])
    turning = turning - np.outer(turning @ up, up)
    axis = np.linalg.eigh(turning.T @ turning)[1][:, -1]
    agreement = float(axis @ beside)
    right = axis * np.sign(agreement) if abs(agreement) > 0.7 else beside
    return Mounting(forward=np.cross(up, right), right=right)


def pitch_rad(move: Move, mounting: Mounting) -> Floats:
    """Toes up is positive."""
    return np.asarray(np.arcsin(np.clip(rotate(move.to_level, mounting.forward)[:, 2], -1, 1)))


def tilt_between_rests_rad(move: Move) -> float:
    """Near zero for a stride, since the sole lies flat before and after."""
    before, after = rotate(inverse(move.to_level[:, [0, -1]]), np.array([UP, UP]))
    return float(np.arccos(np.clip(before @ after, -1, 1)))


def looks_foot_mounted(imu: ImuRecording) -> bool:
    """Only a foot comes to a full stop, lying the same way up, between one stride and the next.

    So does a hand at a table, but that comes back, where a foot goes on.
    Looks at the few liveliest half minutes. False when there is no walking to judge by.
    """
    if imu.gyr_rad_s is None or not imu.has_gravity:
        return False
    probe = np.floor((imu.time_s[::8] - imu.time_s[0]) / _PROBE_S).astype(np.intp)
    vigour, counts = np.bincount(probe, weights=norms(imu.gyr_rad_s[::8])), np.bincount(probe)
    strides, striding_s, moving_s = 0, 0.0, 0.0
    # Nobody stands in the liveliest stretches, and an uncalibrated gyroscope would spoil every stride there.
    calmest = _probe(
        imu, int(np.where(counts > counts.max() / 2, vigour / np.maximum(counts, 1), np.inf).argmin())
    )
    biases = (parked(imu.gyr_rad_s[rows], imu.rate_hz or 1)[1] for rows in (calmest, _probe(imu, 0)))
    bias_rad_s = next((each for each in biases if each is not None), None)
    for index in np.argsort(-vigour, kind="stable")[:_MAX_PROBES]:
        rows = _probe(imu, int(index))
        foot = Foot(acc_m_s2=imu.acc_m_s2[rows], gyr_rad_s=imu.gyr_rad_s[rows])
        for block in blocks(FootSignal(None, imu.time_s[rows], foot)):
            durations_s, restless_s = _stride_durations_s(block, bias_rad_s)
            strides += len(durations_s)
            striding_s += sum(durations_s)
            moving_s += restless_s
    return strides >= _MIN_STRIDES and striding_s >= _MIN_SHARE * moving_s


def _probe(imu: ImuRecording, index: int) -> slice:
    return slice(*np.searchsorted(imu.time_s, imu.time_s[0] + _PROBE_S * np.array([index, index + 1])))


def _stride_durations_s(block: Block, bias_rad_s: Floats | None) -> tuple[list[float], float]:
    """The moves that are surely strides, and the time spent in any movement."""
    assert block.foot.acc_m_s2 is not None and block.foot.gyr_rad_s is not None
    motion = follow_foot(
        block.time_s, block.foot.acc_m_s2, block.foot.gyr_rad_s, block.rate_hz, bias_rad_s=bias_rad_s
    )
    moving_s = sum(rows.stop - rows.start for rows in motion.restless) / block.rate_hz
    strides = []
    for move in motion.moves:
        duration_s = float(move.time_s[-1] - move.time_s[0])
        moving_s += duration_s
        velocity, error = zero_velocity_path(move)
        travel = displacement_m(move, velocity)[:2]
        if (
            duration_s <= _MAX_STRIDE_S
            and np.hypot(*travel) >= _MIN_STRIDE_M
            and norms(error) <= _MAX_DRIFT_M_S * (1 + float(np.hypot(*travel)))
            and tilt_between_rests_rad(move) <= _MAX_TILT_RAD
        ):
            strides.append((move, travel))
    onward = {
        move
        for (before, went), (after, goes) in pairwise(strides)
        if after.time_s[0] - before.time_s[-1] <= _MAX_STANCE_S and unit(went) @ unit(goes) > _MIN_ONWARD
        for move in (before, after)
    }
    return [float(move.time_s[-1] - move.time_s[0]) for move in onward], moving_s
