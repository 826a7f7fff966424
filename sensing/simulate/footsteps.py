"""Where and when each foot lands along a route, and how a rigid shoe rolls and swings between footprints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.spatial.transform import Rotation

from sensing.arrays import Floats

_NUDGE_S = 5e-4


@dataclass(frozen=True)
class Gait:
    """With no `step_length_m`, it follows from the speed as in older adults.

    `asymmetry` lengthens the left swing and step against the right, `shuffle` from 0 to 1 flattens the roll
    and lowers the lift, and `on_the_spot` takes the same steps without leaving the start.
    """

    speed_m_s: float = 0.7
    step_length_m: float | None = None
    variability: float = 0.03
    asymmetry: float = 0.0
    shuffle: float = 0.0
    on_the_spot: bool = False
    step_width_m: float = 0.16
    toe_out_rad: float = 0.12
    shoe_length_m: float = 0.27

    @property
    def step_m(self) -> float:
        return self.step_length_m or float(np.sqrt(0.35 * self.speed_m_s))


@dataclass(frozen=True, eq=False)
class Footprints:
    """One foot's prints, and the swings between them: one fewer. Yaw is anticlockwise from east."""

    xy_m: Floats
    yaw_rad: Floats
    toe_off_s: Floats
    heel_strike_s: Floats

    @property
    def stride_lengths_m(self) -> Floats:
        return np.asarray(np.hypot(*np.diff(self.xy_m, axis=0).T))


@dataclass(frozen=True, eq=False)
class Footsteps:
    """`steps` leaves out the closing half step of each bout, which only brings the feet together.

    `distance_m` is what the feet covered: a little less than the route, since they cut its corners.
    """

    left: Footprints
    right: Footprints
    gait: Gait
    steps: int
    distance_m: float
    duration_s: float


def plan_footsteps(
    route_m: ArrayLike,
    gait: Gait,
    rng: np.random.Generator,
    stops: Sequence[tuple[float, float]] = (),
    stand_s: float = 2.0,
) -> Footsteps:
    """`stops` are metres along the route and seconds. Every bout starts and ends with the feet together."""
    route = np.asarray(route_m, dtype=np.float64)
    along_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(route, axis=0).T))])
    step_s = gait.step_m / gait.speed_m_s
    swing_s = 2 * step_s * float(np.interp(gait.speed_m_s, [0.3, 1.3, 2.0, 2.4], [0.3, 0.38, 0.42, 0.6]))
    rows: list[list[tuple[float, float, float]]] = [[], []]
    now_s, here_m, steps = stand_s, 0.0, 0
    for until_m, pause_s in [
        *sorted(each for each in stops if each[0] < along_m[-1]),
        (along_m[-1], stand_s),
    ]:
        count = max(1, round((until_m - here_m) / gait.step_m))
        lean = gait.asymmetry / 2 * (-1.0) ** np.arange(count + 1)
        lengths = (1 + lean + gait.variability * rng.standard_normal(count + 1))[:count]
        places_m = here_m + np.cumsum(lengths) / lengths.sum() * (until_m - here_m)
        for index, place_m in enumerate([*places_m, until_m]):
            pace = 1 + lean[index] + gait.variability * rng.standard_normal()
            now_s += step_s * pace
            rows[index % 2].append((place_m, now_s - swing_s * pace, now_s))
        now_s, here_m, steps = now_s + pause_s, until_m, steps + count
    left, right = (
        _prints(np.array(each), side, route, along_m, gait, rng)
        for each, side in zip(rows, (1, -1), strict=True)
    )
    walked_m = float(left.stride_lengths_m.sum() + right.stride_lengths_m.sum()) / 2
    return Footsteps(left, right, gait, steps, 0.0 if gait.on_the_spot else walked_m, now_s)


def _prints(
    rows: Floats, side: int, route: Floats, along_m: Floats, gait: Gait, rng: np.random.Generator
) -> Footprints:
    places_m = np.append(0.0, rows[:, 0]) * (not gait.on_the_spot)

    def point(offset_m: float) -> Floats:
        return np.column_stack([np.interp(places_m + offset_m, along_m, axis) for axis in route.T])

    east, north = (point(0.4) - point(-0.4)).T
    heading = np.unwrap(np.arctan2(north, east))
    beside = side * gait.step_width_m / 2 * np.column_stack([-np.sin(heading), np.cos(heading)])
    xy_m = point(0) + beside + rng.normal(0, 0.3 * gait.variability, beside.shape)
    yaw_rad = heading + side * gait.toe_out_rad + rng.normal(0, gait.variability, len(heading))
    return Footprints(xy_m, yaw_rad, rows[:, 1], rows[:, 2])


class ShoeMotion:
    """The pose of one point of a shoe: `ahead_m` of the heel and `above_m` the sole.

    On the ground the shoe rolls without slipping on a rounded heel and a rocker toe. In the air it follows
    the smoothest path that joins those two rolls.
    """

    def __init__(self, prints: Footprints, gait: Gait, ahead_m: float, above_m: float) -> None:
        self._prints = prints
        self._rolled = _rolling_path(gait.shoe_length_m, ahead_m, above_m)
        vigour = np.full(len(prints.toe_off_s), 0.5) if gait.on_the_spot else prints.stride_lengths_m / 1.4
        vigour = np.clip(vigour, 0.15, 1.1) * (1 - 0.85 * gait.shuffle)
        self.pitch_rad = _pitch_curve(prints, vigour)
        self._lift_m = 0.005 + 0.03 * vigour
        self._sway_rad = 0.15 * vigour
        count = np.arange(len(vigour))
        self._leaving = self._state(prints.toe_off_s, count)
        self._landing = self._state(prints.heel_strike_s, count + 1)

    def _phase(self, time_s: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
        """The latest swing, and how far through it the foot is: 0 before it and 1 after."""
        prints = self._prints
        swing = np.maximum(np.searchsorted(prints.toe_off_s, time_s) - 1, 0)
        start_s, end_s = prints.toe_off_s[swing], prints.heel_strike_s[swing]
        return swing, np.clip((time_s - start_s) / (end_s - start_s), 0, 1)

    def _on_ground(self, time_s: Floats, footprint: np.typing.NDArray[np.intp]) -> Floats:
        ahead, above = self._rolled(self.pitch_rad(time_s)).T
        yaw, (east, north) = self._prints.yaw_rad[footprint], self._prints.xy_m[footprint].T
        return np.column_stack([east + ahead * np.cos(yaw), north + ahead * np.sin(yaw), above])

    def _state(self, time_s: Floats, footprint: np.typing.NDArray[np.intp]) -> tuple[Floats, Floats]:
        before, after = (self._on_ground(time_s + by_s, footprint) for by_s in (-1e-6, 1e-6))
        return (before + after) / 2, (after - before) / 2e-6

    def position_m(self, time_s: Floats) -> Floats:
        swing, share = self._phase(time_s)
        position = self._on_ground(time_s, swing + (share == 1))
        aloft = (share > 0) & (share < 1)
        swing, u = swing[aloft], share[aloft, None]
        duration_s = (self._prints.heel_strike_s - self._prints.toe_off_s)[swing, None]
        (start, leaving), (end, landing) = self._leaving, self._landing
        eased = _ease(u)
        position[aloft] = (
            start[swing] * (1 - eased)
            + end[swing] * eased
            + duration_s * u * (1 - u) ** 3 * (1 + 3 * u) * leaving[swing]
            - duration_s * (1 - u) * u**3 * (4 - 3 * u) * landing[swing]
        )
        position[aloft, 2] += self._lift_m[swing] * (4 * u[:, 0] * (1 - u[:, 0])) ** 3
        return position

    def orientation(self, time_s: Floats) -> Rotation:
        """From the shoe's axes (forward, left, up) to east, north and up."""
        swing, share = self._phase(time_s)
        yaw = self._prints.yaw_rad[swing] + np.diff(self._prints.yaw_rad)[swing] * _ease(share)
        sway = self._sway_rad[swing] * np.sin(np.pi * share) ** 2
        return Rotation.from_euler("ZYX", np.column_stack([yaw, -self.pitch_rad(time_s), sway]))

    def acceleration_m_s2(self, time_s: Floats) -> Floats:
        before, now, after = (self.position_m(time_s + by_s) for by_s in (-_NUDGE_S, 0, _NUDGE_S))
        return np.asarray((before - 2 * now + after) / _NUDGE_S**2)

    def turning(self, time_s: Floats) -> tuple[Rotation, Floats]:
        """The orientation, and its rate in the shoe's axes."""
        now = self.orientation(time_s)
        return now, (now.inv() * self.orientation(time_s + 1e-5)).as_rotvec() / 1e-5


def _ease(share: Floats) -> Floats:
    return np.asarray(share**3 * (10 - 15 * share + 6 * share**2))


def _rolling_path(length_m: float, ahead_m: float, above_m: float) -> CubicSpline:
    """Where a point of the shoe is at each pitch, from the middle of its footprint."""
    pitch = np.linspace(-1.5, 0.8, 2301)
    heel_m, ball_m = 0.08 * length_m, 0.7 * length_m
    contact_m = (heel_m + ball_m) / 2 - (ball_m - heel_m) / 2 * np.tanh(pitch / 0.03)
    contact_m = contact_m - np.sin(pitch) * np.where(pitch > 0, 0.02, 0.26 * length_m)
    flat = int(np.abs(pitch).argmin())
    sole_m = np.cumsum(-np.tan(pitch) * np.gradient(contact_m))
    arm = (ahead_m - contact_m + 1j * (above_m - sole_m + sole_m[flat])) * np.exp(1j * pitch)
    path = np.cumsum(1j * arm) * (pitch[1] - pitch[0])
    path += ahead_m - length_m / 2 + 1j * above_m - path[flat]
    return CubicSpline(pitch, np.column_stack([path.real, path.imag]))


def _pitch_curve(prints: Footprints, vigour: Floats) -> CubicHermiteSpline:
    """Toes up is positive: heel rise, push, swing, heel strike and foot flat."""
    off_s, on_s = prints.toe_off_s, prints.heel_strike_s
    swing_s = on_s - off_s
    stance_s = off_s[1:] - on_s[:-1]
    rise_s = np.minimum(0.8 * swing_s, 0.5 * np.append(np.inf, stance_s))
    settle_s = np.minimum(0.3 * swing_s, 0.25 * np.append(stance_s, np.inf))
    push_rad, zero = 0.9 * vigour, np.zeros(len(vigour))
    push_rad_s = 2.6 * push_rad / rise_s
    times_s = [off_s - rise_s, off_s, off_s + 0.15 * rise_s, on_s - 0.01, on_s + settle_s]
    pitches = [zero, -push_rad, -1.2 * push_rad, 0.35 * vigour, zero]
    rates = [zero, -push_rad_s, zero, zero, zero]
    knots_s, pitch, rate = (np.column_stack(each).ravel() for each in (times_s, pitches, rates))
    return CubicHermiteSpline(
        np.r_[knots_s[0] - 1, knots_s, knots_s[-1] + 1], np.pad(pitch, 1), np.pad(rate, 1)
    )
