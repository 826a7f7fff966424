"""The direction of each step of a live track, from short windows of samples that overlap.

Each window has a level frame of its own. It is turned to agree with the last window's at a moment that both
hold, so the heading is carried through hours of sitting too.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.recording import ImuRecording
from sensing.settings import Settings
from sensing.tracking.attitude import Attitudes, attitudes, gyro_bias_rad_s, uses_gyroscope
from sensing.tracking.heading import course_from, oriented
from sensing.tracking.moves import TICK_S, Course

# The compass and the way that the sensor is carried are judged on this many moves.
_KEPT_MOVES = 300
_COMPARED_MOVES = 20
_BIAS_GAIN = 0.3
_FOOT_DRIFT_RAD_S = math.radians(0.1)
_FOOT_SLIP_RAD = math.radians(1)


@dataclass
class Directions:
    """All of it is plain values and arrays, for a checkpoint. `moves` has a row for each recent move."""

    bias_rad_s: Floats = field(default_factory=lambda: np.zeros(3))
    joint: dict[str, Any] = field(default_factory=dict)
    moves: dict[str, Any] = field(default_factory=dict)
    last_angle_rad: Floats = field(default_factory=lambda: np.zeros(0))
    has_first_move: bool = True
    # From the compass's north to the frame that the track began in, while a compass can be trusted.
    compass_turn_rad: float | None = None

    def add(self, imu: ImuRecording, time_s: Floats, tick: Ints, length_m: Floats) -> None:
        """Take the moves that start at `time_s[tick]`. The last time is the joint with the next window."""
        if imu.gyr_rad_s is not None and uses_gyroscope(imu):
            imu = replace(imu, gyr_rad_s=imu.gyr_rad_s - self.bias_rad_s)
            self.bias_rad_s = self.bias_rad_s + _BIAS_GAIN * gyro_bias_rad_s(imu)
        rows = dict(vars(attitudes(imu, time_s, time_s + TICK_S)))
        is_learned = rows.pop("bias_learned") or self.joint.get("is_learned", False)
        at = min(int(time_s.searchsorted(self.joint.get("time_s", 0) - 1e-3)), len(time_s) - 1)
        if abs(time_s[at] - self.joint.get("time_s", math.inf)) < 1e-3 and np.isfinite(rows["span"][at]):
            turn = np.exp(1j * np.angle(np.vdot(rows["axes"][at], self.joint["axes"])))
            rows |= {name: rows[name] * turn for name in ("axes", "push", "north")}
            rows |= {name: rows[name] - rows[name][at] + self.joint[name] for name in ("span", "restless_s")}
        elif self.joint:
            rows["span"] = rows["span"] + self.joint["span"] + 1
        if len(sensed := np.flatnonzero(np.isfinite(rows["span"]))):
            self.joint = {name: rows[name][sensed[-1]] for name in ("axes", "span", "restless_s")}
            self.joint |= {"time_s": time_s[sensed[-1]], "is_learned": is_learned}
        new = {name: values[tick] for name, values in rows.items()}
        new |= {"start_s": time_s[tick], "length_m": length_m}
        keep = _KEPT_MOVES + len(tick)
        self.has_first_move &= len(self.moves.get("length_m", ())) <= _KEPT_MOVES or not len(tick)
        if len(tick):
            self.moves = {
                name: np.concatenate([self.moves.get(name, values[:0]), values])[-keep:]
                for name, values in new.items()
            }

    def course(self, count: int, settings: Settings, *, has_gyroscope: bool, on_foot: bool) -> Course:
        """That of the newest `count` moves."""
        rows = {name: each for name, each in self.moves.items() if name not in ("start_s", "length_m")}
        seen = Attitudes(**rows, bias_learned=self.joint["is_learned"])
        start_s, length_m = self.moves["start_s"], self.moves["length_m"]
        settings = settings if self.has_first_move else replace(settings, heading_deg=None)
        if on_foot:
            course = _foot_course(seen, start_s, length_m, settings)
        else:
            course = course_from(seen, start_s, length_m, settings, has_gyroscope=has_gyroscope)
        angle_rad = course.angle_rad
        if not self.has_first_move:
            turn_rad = self.compass_turn_rad
            if turn_rad is None or not course.anchored:
                before = angle_rad[-count - len(self.last_angle_rad) : -count]
                turn_rad = float(np.angle(np.exp(1j * (self.last_angle_rad - before)).sum()))
            self.compass_turn_rad = turn_rad if course.anchored else None
            angle_rad = angle_rad + turn_rad
        self.last_angle_rad = angle_rad[-_COMPARED_MOVES:]
        return replace(
            course,
            angle_rad=angle_rad[-count:],
            slip_rad=course.slip_rad[-count:],
            drifting_s=course.drifting_s[-count:],
        )


def _foot_course(seen: Attitudes, start_s: Floats, length_m: Floats, settings: Settings) -> Course:
    """A foot points where it goes. Its most level axis, the one across it, turns least in a swing."""
    across = seen.axes[:, np.abs(seen.axes).mean(axis=0).argmax()]
    angle_rad, north, guesses = oriented(np.angle(across), length_m, settings.heading_deg)
    # After a gap in the data, the foot may point anywhere.
    unseen_s = np.diff(start_s, prepend=start_s[0]) * (np.diff(seen.span, prepend=seen.span[0]) != 0)
    slip_rad = _FOOT_SLIP_RAD + math.radians(30) * unseen_s
    return Course(
        angle_rad, slip_rad, np.full(len(start_s), TICK_S), _FOOT_DRIFT_RAD_S, False, north, guesses
    )
