"""Sessions of somebody who walks a route on a plan, with a phone, a carried receiver or insoles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.recording import ImuRecording, Recording
from sensing.settings import Settings
from sensing.simulate.care_home import ROOMS, care_home_plan, initial_heading_deg, route, route_length_m
from sensing.simulate.feet import Gait, simulate_feet
from sensing.simulate.multipath import Radio
from sensing.simulate.phone import Act, simulate_phone
from sensing.simulate.walking_path import held_imu, plan_walk
from sensing.simulate.walking_radio import carried_receiver

_STAND_S = 3.0
_GYR_BIAS_RAD_S = math.radians(0.3)
_GYR_SCALE_ERROR = 0.01
_HAND_SWAY_DEG = 3.0
_SIDEWAYS_M = 0.02
_ACT_S = 0.25


@dataclass(frozen=True, eq=False)
class RouteWalk:
    """A session whose settings hold the care home's plan, the start and the direction; and the true path."""

    bundle: Bundle
    time_s: Floats
    position_m: Floats
    distance_m: float

    @property
    def walking_s(self) -> tuple[float, float]:
        """From the end of the opening stand to the start of the closing one."""
        return _STAND_S, float(self.time_s[-1]) - _STAND_S

    def position_at(self, time_s: Floats) -> Floats:
        return np.column_stack([np.interp(time_s, self.time_s, axis) for axis in self.position_m.T])


def random_route(seed: int, longest_m: float = 70.0) -> Floats:
    """A tour of rooms picked at random, at least half as long as `longest_m`."""
    random = np.random.default_rng([seed, 21])
    while True:
        rooms = [ROOMS[index] for index in random.permutation(len(ROOMS))[: random.integers(2, 6)]]
        points = route(rooms, seed)
        if longest_m / 2 <= route_length_m(points) <= longest_m:
            return points


def _along(points: Floats) -> tuple[Floats, Floats]:
    """Metres walked to each point, and the heading there in degrees, unwrapped."""
    east, north = np.gradient(points, axis=0).T
    walked_m = np.concatenate(([0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))))
    return walked_m, np.degrees(np.unwrap(np.arctan2(east, north)))


def _session(recordings: Sequence[Recording], points: Floats, settings: Settings) -> Bundle:
    start = (float(points[0, 0]), float(points[0, 1]))
    placed = replace(
        settings, floorplan=care_home_plan(), start=start, heading_deg=initial_heading_deg(points)
    )
    return Bundle(tuple(recordings), placed)


def _cheap_gyroscope(imu: ImuRecording, seed: int) -> ImuRecording:
    """Add the bias and gain error of an uncalibrated part."""
    assert imu.gyr_rad_s is not None
    random = np.random.default_rng([seed, 22])
    gain, bias = random.normal(1, _GYR_SCALE_ERROR, 3), random.normal(0, _GYR_BIAS_RAD_S, 3)
    return replace(imu, gyr_rad_s=imu.gyr_rad_s * gain + bias)


def with_phone(points: Floats, *, seed: int, speed_m_s: float = 0.8, placement: str = "waist") -> RouteWalk:
    """The walker steers by the route's bends, so the true path strays from it by a hand's breadth."""
    walked_m, heading_deg = _along(points)
    marks_m = np.linspace(0, walked_m[-1], round(walked_m[-1] / speed_m_s / _ACT_S) + 1)
    pace_m_s = float(marks_m[1]) / _ACT_S
    turns_deg = np.diff(np.interp(marks_m, walked_m, heading_deg)).tolist()
    # Getting under way costs about one act's distance.
    script = [Act("walk", _ACT_S, pace_m_s, turn_deg) for turn_deg in (0.0, *turns_deg)]
    imu, truth = simulate_phone(
        [Act("stand", _STAND_S), *script, Act("stand", _STAND_S)],
        seed=seed,
        placement=placement,
        heading_deg=float(heading_deg[0]),
    )
    bundle = _session([imu], points, Settings(placement=placement))
    return RouteWalk(bundle, truth.time_s, points[0] + truth.position_m, float(truth.travelled_m[-1]))


def with_receiver(points: Floats, *, seed: int, speed_m_s: float = 0.8, antennas: int = 1) -> RouteWalk:
    """A WiFi receiver and a motion sensor in one hand, which sways."""
    walked_m, heading_deg = _along(points)
    usual_step_m = math.sqrt(0.39 * speed_m_s)
    walk = plan_walk(speed_m_s, (round(walked_m[-1] / usual_step_m),), seed=seed, stand_s=_STAND_S)
    along_m = walk.along_m * walked_m[-1] / walk.distance_m
    x_m, y_m, facing_deg = (np.interp(along_m, walked_m, each) for each in (*points.T, heading_deg))
    swing = np.sin(np.pi * walk.phase) * np.clip(np.minimum(walk.phase, walk.phase[-1] - walk.phase), 0, 1)
    x_m += _SIDEWAYS_M * swing * np.cos(np.radians(facing_deg))
    y_m -= _SIDEWAYS_M * swing * np.sin(np.radians(facing_deg))
    facing_deg += _HAND_SWAY_DEG * swing
    radio = Radio(antennas=antennas)
    csi = carried_receiver(walk.time_s, x_m, y_m, facing_deg, seed=seed, bounce_m=walk.bounce_m, radio=radio)
    imu = _cheap_gyroscope(held_imu(replace(walk, x_m=x_m, y_m=y_m), facing_deg, seed=seed), seed)
    spacing_m = radio.antenna_spacing_m if antennas > 1 else None
    bundle = _session([csi, imu], points, Settings(receiver="carried", antenna_spacing_m=spacing_m))
    return RouteWalk(bundle, walk.time_s, np.column_stack((x_m, y_m)), float(walked_m[-1]))


def with_insoles(points: Floats, *, seed: int, speed_m_s: float = 0.8) -> RouteWalk:
    """The true place is midway between the feet."""
    recording, truth = simulate_feet(points, Gait(speed_m_s=speed_m_s), stand_s=_STAND_S, seed=seed)
    time_s = recording.time_s[::5]
    feet = []
    for prints in (truth.left, truth.right):
        edges_s = np.column_stack((prints.toe_off_s, prints.heel_strike_s)).ravel()
        places = np.repeat(prints.xy_m, 2, axis=0)[1:-1]
        feet.append(np.column_stack([np.interp(time_s, edges_s, axis) for axis in places.T]))
    return RouteWalk(
        _session([recording], points, Settings()), time_s, np.mean(feet, axis=0), truth.distance_m
    )
