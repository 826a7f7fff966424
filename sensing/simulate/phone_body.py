"""The mechanics of the body that carries a simulated phone.

Walking is an inverted pendulum on a rolling foot, with the change of legs spread over double support
(Kuo, Donelan and Ruina, "Energetic consequences of walking like an inverted pendulum", 2005). A fall is a
body that topples under gravity and is stopped by the floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.gait.bouts import Footfall

RATE_HZ = 100
_LEG_SHARE = 0.53
# The foot rolls like a wheel, which flattens the hip's arc, and the knees give as weight shifts between them.
# Together they are sized to give the rise that real lower-back recordings show.
_ARC_SHARE = 0.85
_SHIFT_M = 0.009
_POSTURE_CHANGE_S = 2.0
_SHORTEST_S = {"walk": 1.5, "march": 1.5, "fall": 2.0, "slide": 2.0, "drop": 2.0, "not_worn": 4.0}

Kind = Literal[
    "walk", "stand", "turn", "march", "freeze", "sit", "lie", "roll", "fall", "slide", "not_worn", "drop"
]


@dataclass(frozen=True)
class Act:
    """One line of a script. `turn_deg` is clockwise: on the spot for "turn", along a curve for "walk".

    Walks that follow each other run on without a stop. "march" is stepping on the spot, and "freeze" the
    trembling legs of Parkinson's disease. "roll" is turning in bed, after "lie". "fall", "slide" (down a
    wall) and "drop" (of the phone) happen at once and then stay down. Getting up, or picking the phone up,
    adds two seconds.
    """

    kind: Kind
    duration_s: float
    speed_m_s: float = 0.6
    turn_deg: float = 0.0


@dataclass(eq=False)
class Pose:
    """The pelvis over time, in metres and radians. `forward` and `left` are offsets from the smooth path."""

    speed: Floats
    heading: Floats
    forward: Floats
    left: Floats
    height: Floats
    pitch: Floats
    roll: Floats
    twist: Floats
    hip_drop: Floats
    thigh: Floats
    arm: Floats
    worn: Floats


_CHANNELS = tuple(each.name for each in fields(Pose))


def _ease(share: Floats) -> Floats:
    """From 0 to 1 with the least jerk, as limbs move."""
    x = np.clip(share, 0, 1)
    return x**3 * (10 - 15 * x + 6 * x**2)


def _smooth(values: Floats, sigma_s: float) -> Floats:
    return np.asarray(gaussian_filter1d(values, sigma_s * RATE_HZ, mode="nearest"))


class Body:
    """Acts out a script, and notes the true steps, falls and times off the body as it goes."""

    def __init__(
        self, random: np.random.Generator, height_m: float, asymmetry: float, limp: float, heading_deg: float
    ) -> None:
        self.steps: list[Footfall] = []
        self.falls_s: list[float] = []
        self.not_worn_s: list[tuple[float, float]] = []
        self._random = random
        self._leg_m = _LEG_SHARE * height_m
        self._asymmetry, self._limp = asymmetry, limp
        self._upright = dict.fromkeys(("pitch", "roll", "thigh", "arm"), 0.0) | {
            "height": self._leg_m,
            "worn": 1.0,
        }
        self._rest = dict.fromkeys(_CHANNELS, 0.0) | self._upright | {"heading": np.radians(heading_deg)}
        self._parts: list[Pose] = []
        self._now_s = 0.0

    def perform(self, script: Sequence[Act]) -> Pose:
        if not script or any(act.duration_s <= 0 or act.speed_m_s <= 0 for act in script):
            raise ValueError("a script needs at least one act, and durations and speeds above zero")
        groups: list[list[Act]] = []
        for act in script:
            if groups and act.kind == groups[-1][0].kind == "walk":
                groups[-1].append(act)
            else:
                groups.append([act])
        for group in groups:
            kind, duration_s = group[0].kind, sum(act.duration_s for act in group)
            if duration_s < _SHORTEST_S.get(kind, 0.1):
                raise ValueError(f"'{kind}' needs at least {_SHORTEST_S.get(kind, 0.1):g} s")
            self._add(self._act(group, duration_s))
        return Pose(*(np.concatenate([getattr(part, name) for part in self._parts]) for name in _CHANNELS))

    def _act(self, group: list[Act], duration_s: float) -> Pose:
        kind = group[0].kind
        if kind in ("sit", "lie"):
            sitting = {"height": 0.55, "pitch": -0.2, "thigh": 1.25, "arm": 1.1}
            return self._move(duration_s, self._upright | (sitting if kind == "sit" else _LYING))
        if kind == "roll":
            return self._move(duration_s, _LYING | {"pitch": 0.0, "roll": np.pi / 2})
        if any(abs(self._rest[name] - value) > 1e-6 for name, value in self._upright.items()):
            self._add(self._move(_POSTURE_CHANGE_S, self._upright))
        if kind in ("walk", "march"):
            return self._stepping(group, duration_s)
        if kind == "freeze":
            return self._freeze(duration_s)
        if kind in ("fall", "slide"):
            return self._fall(duration_s) if kind == "fall" else self._slide(duration_s)
        if kind in ("not_worn", "drop"):
            self.not_worn_s.append((self._now_s, self._now_s + duration_s))
            return self._drop(duration_s) if kind == "drop" else self._move(duration_s, _ON_A_TABLE)
        pose, time_s = self._hold(duration_s)
        pose.heading += np.radians(group[0].turn_deg) * _ease(time_s / time_s[-1])
        return pose

    def _add(self, pose: Pose) -> None:
        self._parts.append(pose)
        self._rest = {name: float(getattr(pose, name)[-1]) for name in _CHANNELS}
        self._now_s += len(pose.speed) / RATE_HZ

    def _hold(self, duration_s: float) -> tuple[Pose, Floats]:
        time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
        return Pose(*(np.full(len(time_s), self._rest[name]) for name in _CHANNELS)), time_s

    def _move(self, duration_s: float, target: dict[str, float]) -> Pose:
        pose, time_s = self._hold(duration_s)
        # A script that opens at rest is already in that posture.
        share = _ease(time_s / min(_POSTURE_CHANGE_S, time_s[-1])) if self._parts else 1.0
        for name, value in target.items():
            getattr(pose, name)[:] += (value - self._rest[name]) * share
        return pose

    def _stepping(self, group: list[Act], duration_s: float) -> Pose:
        pose, time_s = self._hold(duration_s)
        ends_s = np.cumsum([act.duration_s for act in group])
        act_of = np.minimum(np.searchsorted(ends_s, time_s, side="right"), len(group) - 1)
        pace = _smooth(np.array([act.speed_m_s for act in group])[act_of], 0.3)
        turning = np.radians([act.turn_deg / act.duration_s for act in group])[act_of]
        pose.heading += np.cumsum(_smooth(turning, 0.1)) / RATE_HZ

        # People slow down by both shorter and slower steps. A whole number of them fills the act.
        steps_per_s = pace / (0.66 * self._leg_m * pace**0.65)
        count = np.cumsum(steps_per_s) / RATE_HZ
        number = max(2, round(count[-1]))
        shares = (1 + self._asymmetry / 2 * (-1) ** np.arange(number)) * self._random.normal(1, 0.025, number)
        edges_s = np.interp(np.append(0, np.cumsum(shares)) / shares.sum() * count[-1], count, time_s)
        # Heels strike at whole values of `phase`, a quarter of the way through each step's share of time.
        phase = np.interp(time_s, edges_s, np.arange(number + 1)) - 0.25
        within = phase % 1 - 0.5
        active = _ease(time_s / 0.4) * _ease((time_s[-1] - time_s) / 0.4)
        length = pace / steps_per_s * count[-1] / number
        support_s = 0.09 / float(steps_per_s.mean())

        pose.left += active * 0.022 * np.sin(np.pi * phase)
        pose.hip_drop += active * np.radians(2.5) * np.sin(np.pi * phase + 0.5)
        if group[0].kind == "march":
            pose.height -= active * _smooth(0.025 * (2 * within) ** 2, support_s)
            pose.thigh += active * 0.6 * np.maximum(np.sin(np.pi * phase), 0) ** 2
            return pose

        # The hip vaults over the stance foot: it is lowest, and fastest, as the legs change.
        ahead = within * length
        drop = _ARC_SHARE * (self._leg_m - np.sqrt(self._leg_m**2 - ahead**2)) + _SHIFT_M * (2 * within) ** 2
        surge = (
            _ARC_SHARE * GRAVITY_M_S2 / self._leg_m * length / steps_per_s**2 * (within**3 - within / 4) / 6
        )
        since_strike_s = phase % 1 / steps_per_s
        jolt = 0.002 * pace * np.exp(-since_strike_s / 0.08) * np.sin(2 * np.pi * 7 * since_strike_s)
        # The body drops further onto one leg than onto the other.
        side = 1 + self._limp * np.cos(np.pi * phase)
        pose.height -= active * side * (_smooth(drop, support_s) + jolt)
        pose.forward += active * 0.7 * _smooth(surge, support_s)
        pose.twist += active * 0.1 * length * np.cos(np.pi * phase)
        pose.thigh += active * np.arcsin(length / 2 / self._leg_m) * np.cos(np.pi * phase + 0.4)
        # Slow walkers hardly swing their arms.
        pose.arm -= active * 0.25 * np.minimum(pace, 1.5) * np.cos(np.pi * phase + 0.2)
        pose.speed += pace * active * (1 + self._limp / 2 * np.sin(np.pi * (phase + 0.25)))
        lengths = np.diff(np.interp(edges_s, time_s, np.cumsum(pose.speed) / RATE_HZ)).tolist()
        times = (self._now_s + edges_s).tolist()
        self.steps += [
            Footfall("step", times[index], times[index + 1], each, "right" if index % 2 else "left")
            for index, each in enumerate(lengths)
        ]
        return pose

    def _freeze(self, duration_s: float) -> Pose:
        """The knees shake at 4 to 7 Hz, in bursts, and the feet stay where they are."""
        pose, time_s = self._hold(duration_s)
        active = _ease(time_s / 0.4) * _ease((time_s[-1] - time_s) / 0.4)
        bursts = 1 + 0.6 * np.sin(2 * np.pi * self._random.uniform(0.8, 1.4) * time_s)
        phase = 2 * np.pi * self._random.uniform(4, 7) * time_s
        pose.height += active * (0.0012 * bursts * np.sin(phase) + 0.006 * bursts)
        pose.left += active * 0.002 * np.sin(phase / 2)
        pose.thigh += active * 0.03 * bursts * np.sin(phase / 2)
        return pose

    def _fall(self, duration_s: float) -> Pose:
        pose, time_s = self._hold(duration_s)
        # Knees and arms take up some of the fall.
        pull = self._random.uniform(0.45, 0.8) * GRAVITY_M_S2 / self._leg_m
        lean, rate = 0.0, 0.0
        angles: list[float] = []
        while lean < np.radians(82) and len(angles) < len(time_s):
            rate += pull * np.sin(lean + 0.15) / RATE_HZ
            lean += rate / RATE_HZ
            angles.append(lean)
        self.falls_s.append(self._now_s + len(angles) / RATE_HZ)
        tilt = _smooth(np.pad(angles, (0, len(time_s) - len(angles)), "edge"), 0.012)
        towards = self._random.integers(4) * np.pi / 2
        pose.pitch += tilt * np.cos(towards)
        pose.roll -= tilt * np.sin(towards)
        pose.forward += 0.5 * self._leg_m * np.sin(tilt) * np.cos(towards)
        pose.left += 0.5 * self._leg_m * np.sin(tilt) * np.sin(towards)
        pose.height[:] = self._leg_m * np.cos(tilt)
        return pose

    def _slide(self, duration_s: float) -> Pose:
        """The knees give way, the wall slows the body, and it lands seated and slumps."""
        pose, time_s = self._hold(duration_s)
        drop_m = self._leg_m - 0.1
        landing_s = float(np.sqrt(2 * drop_m / (self._random.uniform(0.2, 0.3) * GRAVITY_M_S2)))
        self.falls_s.append(self._now_s + landing_s)
        share = _smooth(np.minimum(time_s / landing_s, 1) ** 2, 0.025)
        pose.height -= drop_m * share
        # The feet slip forward, so the hips leave the wall.
        pose.forward += 0.35 * share
        pose.pitch -= 0.45 * _ease(time_s / landing_s)
        pose.thigh += 1.4 * share
        return pose

    def _drop(self, duration_s: float) -> Pose:
        pose, time_s = self._hold(duration_s)
        flight_s = np.sqrt(2 * self._leg_m / GRAVITY_M_S2)
        after_s = time_s - flight_s
        bounce = np.maximum(0.25 * GRAVITY_M_S2 * flight_s * after_s - GRAVITY_M_S2 * after_s**2 / 2, 0)
        pose.height[:] = np.where(after_s < 0, self._leg_m - GRAVITY_M_S2 * time_s**2 / 2, bounce)
        pose.worn[:] = 1 - _ease(time_s / (1.5 * flight_s))
        return pose


_LYING = {"height": 0.55, "pitch": -1.5}
_ON_A_TABLE = {"height": 0.75, "worn": 0.0}
