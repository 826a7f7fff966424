"""A motion sensor on a simulated body, for a script of walking, resting and falling.

The body's path and posture are built from mechanics (`phone_body`), the sensor rides on it at a lever arm,
and its readings are the derivatives of that pose, with bias, noise and a range limit. The gyroscope
therefore agrees with the accelerometer, and both with the true path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import bilinear, lfilter
from scipy.spatial.transform import Rotation

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.gait.bouts import Footfall
from sensing.recording import ImuRecording
from sensing.simulate.phone_body import RATE_HZ, Act, Body, Pose

__all__ = ["Act", "PhoneTruth", "simulate_phone"]

# Forward, left and up from the pelvis, in the frame of the segment that carries the sensor.
_LEVER_M = {
    "waist": (-0.1, 0.0, 0.03),
    "pocket": (0.07, -0.1, -0.15),
    "hand": (0.3, -0.05, 0.2),
    "pendant": (0.12, 0.0, 0.33),
    "wrist": (0.0, 0.2, 0.48),
}
# For a wrist the lever ends at the shoulder, from which the arm hangs.
_ARM_M = 0.52
_CORD_HZ = 1.3
# Flesh, cloth and a hand all soften what reaches the sensor.
_SOFTENING_S = {"waist": 0.018, "pocket": 0.02, "hand": 0.035, "pendant": 0.018, "wrist": 0.014}
_RANGE_M_S2 = 16 * GRAVITY_M_S2


@dataclass(frozen=True, eq=False)
class PhoneTruth:
    """Times count from the first sample. The path (east, north) has a row for each of the samples."""

    steps: list[Footfall]
    falls_s: list[float]
    not_worn_s: list[tuple[float, float]]
    time_s: Floats
    position_m: Floats
    heading_deg: Floats
    travelled_m: Floats

    @property
    def distance_m(self) -> float:
        return sum(step.length_m or 0.0 for step in self.steps)


def simulate_phone(
    script: Sequence[Act],
    *,
    seed: int = 0,
    placement: str = "waist",
    height_m: float = 1.68,
    asymmetry: float = 0.0,
    limp: float = 0.0,
    heading_deg: float = 0.0,
    rate_hz: float = 50.0,
    jitter: float = 0.1,
    start_unix_s: float = 0.0,
) -> tuple[ImuRecording, PhoneTruth]:
    """Act out `script` with a sensor at `placement`, mounted at a random angle.

    `asymmetry` is the two sides' difference in step time over their mean. `limp`, from 0 to 1, makes one step
    long and heavy and the other short and soft. `jitter` is the clock's unevenness, as a share of the
    sampling interval. Headings run clockwise from north.
    """
    if placement not in _LEVER_M:
        raise ValueError(f"placement must be one of {', '.join(_LEVER_M)}")
    random = np.random.default_rng(seed)
    body = Body(random, height_m, asymmetry, limp, heading_deg)
    pose = body.perform(script)
    clock = np.arange(len(pose.heading)) / RATE_HZ
    path = np.cumsum(_ahead(pose.heading) * pose.speed[:, None], axis=0) / RATE_HZ
    position, attitude = _sensor_pose(pose, path, placement, random)
    acc, gyr = _derivatives(position, attitude, _SOFTENING_S[placement])

    ticks = np.arange(int(clock[-1] * rate_hz) + 1, dtype=np.float64)
    ticks[1:] += random.uniform(-jitter, jitter, len(ticks) - 1)
    time_s = np.sort(ticks) / rate_hz

    def sampled(columns: Floats) -> Floats:
        return np.column_stack([np.interp(time_s, clock, column) for column in columns.T])

    def read(values: Floats, bias: float, noise: float) -> Floats:
        return sampled(values) + random.normal(0, bias, 3) + random.normal(0, noise, (len(time_s), 3))

    recording = ImuRecording(
        format="simulated",
        time_s=start_unix_s + time_s,
        acc_m_s2=np.clip(read(acc, 0.04, 0.015), -_RANGE_M_S2, _RANGE_M_S2),
        gyr_rad_s=read(gyr, 0.001, 0.002),
        simulated=True,
    )
    heading, travelled = sampled(np.column_stack([pose.heading, np.cumsum(pose.speed) / RATE_HZ])).T
    return recording, PhoneTruth(
        body.steps, body.falls_s, body.not_worn_s, time_s, sampled(path), np.degrees(heading) % 360, travelled
    )


def _ahead(heading: Floats) -> Floats:
    return np.column_stack([np.sin(heading), np.cos(heading)])


def _sensor_pose(
    pose: Pose, path: Floats, placement: str, random: np.random.Generator
) -> tuple[Floats, Rotation]:
    """The sensor's position and its device-to-world rotation."""
    sway = gaussian_filter1d(random.normal(size=(len(path), 3)), 0.4 * RATE_HZ, axis=0) * 12 * np.radians(0.4)
    breath = np.radians(0.25) * np.sin(2 * np.pi * 0.26 * np.arange(len(path)) / RATE_HZ)
    rhythm = 0.4 if placement == "hand" else 1.0
    pitch = pose.pitch + pose.worn * (sway[:, 0] + breath) - (pose.thigh if placement == "pocket" else 0)
    roll = pose.roll + rhythm * pose.hip_drop + pose.worn * sway[:, 1]
    yaw = np.pi / 2 - pose.heading + rhythm * pose.twist + pose.worn * sway[:, 2]
    segment = Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]))
    offset = (
        _ahead(pose.heading) * pose.forward[:, None] + _ahead(pose.heading - np.pi / 2) * pose.left[:, None]
    )
    position = np.column_stack([path + offset, pose.height]) + segment.apply(np.array(_LEVER_M[placement]))

    if placement == "wrist":
        segment = segment * Rotation.from_rotvec(np.outer(pose.arm, [0, -1, 0]))
        position += segment.apply([0, 0, -_ARM_M])
    elif placement == "pendant":
        segment = segment * _dangling(pose)

    mounted = segment * Rotation.from_quat(random.normal(size=4))
    if pose.worn.min() == 1:
        return position, mounted
    # Off the body a phone comes to lie face up: turn it about the level axis that gets it there.
    face = mounted.apply([0.0, 0.0, 1.0])
    axis = np.cross(face, [0.0, 0.0, 1.0])
    axis /= np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-9)
    angle = np.arccos(np.clip(face[:, 2], -1, 1)) * (1 - pose.worn)
    return position, Rotation.from_rotvec(axis * angle[:, None]) * mounted


def _dangling(pose: Pose) -> Rotation:
    """A pendant rocks on its cord as the trunk sways and surges, damped by the chest that it lies on."""
    natural = 2 * np.pi * _CORD_HZ
    top, bottom = bilinear([natural**2], [1, natural, natural**2], RATE_HZ)
    sway = np.column_stack([-pose.left, pose.forward])
    pushed = np.gradient(np.gradient(sway, axis=0), axis=0) * RATE_HZ**2 / GRAVITY_M_S2
    angles = lfilter(top, bottom, np.clip(pushed, -0.3, 0.3), axis=0) * pose.worn[:, None]
    return Rotation.from_rotvec(np.column_stack([angles, np.zeros(len(angles))]))


def _derivatives(position: Floats, attitude: Rotation, softening_s: float) -> tuple[Floats, Floats]:
    """Specific force and rate of turn, in the device's frame."""
    world = np.diff(np.pad(position, ((1, 1), (0, 0)), "reflect", reflect_type="odd"), 2, axis=0) * RATE_HZ**2
    world = gaussian_filter1d(world, softening_s * RATE_HZ, axis=0) + np.array([0, 0, GRAVITY_M_S2])
    turned = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * RATE_HZ
    edged = np.pad(turned, ((1, 1), (0, 0)), "edge")
    return attitude.apply(world, inverse=True), (edged[1:] + edged[:-1]) / 2
