"""What the tracker is fed, whatever the sensor: a move for each half second of walking."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, Ints

TICK_S = 0.5
# A spread of headings this wide is as good as none known.
ANY_HEADING_RAD = 10.0

# The gait methods that give a distance to track by.
Source = Literal["zupt", "alignment", "wiball", "steps"]
North = Literal["given", "compass", "unknown"]


@dataclass(frozen=True)
class Guess:
    """One belief about how far all the moves must be turned, anticlockwise, to lie true on the plan."""

    turn_rad: float
    sd_rad: float
    weight: float


@dataclass(frozen=True, eq=False)
class Course:
    """The direction of each move, anticlockwise from east, and how far it can be trusted.

    `slip_rad` is the doubt that each move adds to all later ones. `drift_rad_s` is the doubt about a steady
    drift, which acts for `drifting_s` at each move. `anchored` means that a compass keeps the error bounded.
    """

    angle_rad: Floats
    slip_rad: Floats
    drifting_s: Floats
    drift_rad_s: float
    anchored: bool
    north: North
    guesses: tuple[Guess, ...]


@dataclass(frozen=True, eq=False)
class Moves:
    """Move k runs from `time_s[tick[k]]` to the next time. Between moves the walker stands.

    `known` is false at the times with no data, and `missing_s` is how much data was lost up to each time.
    """

    source: Source
    time_s: Floats
    known: Bools
    tick: Ints
    length_m: Floats
    missing_s: Floats
    course: Course

    @property
    def shifts_m(self) -> Complexes:
        return np.asarray(self.length_m * np.exp(1j * self.course.angle_rad))

    @property
    def done(self) -> Ints:
        """How many moves are complete at each time."""
        return np.searchsorted(self.tick, np.arange(len(self.time_s)))

    @cached_property
    def unseen_s(self) -> Floats:
        """The seconds of lost data just before each move."""
        return np.diff(self.missing_s[self.tick], prepend=0)

    @property
    def unseen_since_moving_s(self) -> Floats:
        """At each time, the seconds of lost data since the last move."""
        return np.asarray(self.missing_s - np.append(0, self.missing_s[self.tick])[self.done])


def as_points(places: Complexes) -> Floats:
    """Places are complex numbers inside the tracker, x + iy."""
    return np.stack((np.real(places), np.imag(places)), axis=-1)
