"""The particles: each a place, with its own belief about the sensor's errors, and how they move."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensing.arrays import Complexes, Floats, Ints
from sensing.tracking.clearance import Clearance
from sensing.tracking.moves import Moves, Source


@dataclass(frozen=True)
class Errors:
    """Standard deviations of a source's errors. Those that build up are given for the first metre."""

    scale: float
    scale_walk: float
    scale_memory_m: float
    turn_walk_deg: float
    turning_share: float
    position_walk_m: float
    # In a turn the feet do not go where the sensor faces. This is for the first radian.
    turning_walk_m: float
    # What the reported radius never falls below: a body's sway, and the plan's own errors.
    least_radius_m: float
    # Real walkers err more often than a bell curve says; set so that the radius holds on real walks.
    radius_factor: float = 1.0


ERRORS: dict[Source, Errors] = {
    "steps": Errors(0.1, 0.008, 300, 0.9, 0.05, 0.12, 0.18, 1.3, 1.45),
    # One antenna's ruler stretches and shrinks with the echoes of each room.
    "wiball": Errors(0.07, 0.025, 20, 0.25, 0.01, 0.04, 0.04, 0.2),
    "alignment": Errors(0.03, 0.004, 100, 0.25, 0.01, 0.04, 0.04, 0.1),
    "zupt": Errors(0.02, 0.001, 300, 0.2, 0.005, 0.025, 0.02, 0.1),
}


@dataclass(frozen=True)
class Habits:
    """How people use a building."""

    start_sd_m: float = 0.3
    # Walking nearer to a wall than this grows ever less likely.
    elbow_room_m: float = 0.55
    crowding_per_m: float = 0.5
    # A straight stretch mostly runs along the walls or square to them.
    along_walls_share: float = 0.7
    along_walls_sd_deg: float = 6.0
    straight_stretch_m: float = 6.0
    # A move into a wall is left undone at this cost, for steps are sometimes counted that went nowhere.
    bump_likelihood: float = 0.003
    scale_refund: float = 1.8
    # How long a gyroscope's bias lasts.
    drift_memory_s: float = 600.0


HABITS = Habits()
_BOLD_WALK_M = 0.05


@dataclass(frozen=True, eq=False)
class Cloud:
    """`parent` is each particle's index in the cloud before, or None if that is its own."""

    place: Complexes
    turn_rad: Floats
    drift_rad_s: Floats
    log_scale: Floats
    weight: Floats
    parent: Ints | None = None

    def resampled(self, random: np.random.Generator) -> "Cloud":
        """Systematic resampling, once fewer than half of the particles count."""
        count = len(self.weight)
        if self.weight @ self.weight * count < 2:
            return replace(self, parent=None)
        marks = (np.arange(count) + random.random()) / count
        kept = np.minimum(np.searchsorted(np.cumsum(self.weight), marks), count - 1)
        turn, drift, scale = (each[kept] for each in (self.turn_rad, self.drift_rad_s, self.log_scale))
        return Cloud(self.place[kept], turn, drift, scale, np.full(count, 1 / count), kept)


class Walker:
    """Carries a cloud through the moves. With no plan, nothing is in the way."""

    def __init__(self, moves: Moves, clearance: Clearance | None, count: int, seed: int = 0) -> None:
        self.moves = moves
        self.clearance = clearance
        self.errors = ERRORS[moves.source]
        self.random = np.random.default_rng(seed)
        self._count = count
        # Slices of one long draw cost a tenth of fresh ones.
        self._noise = self.random.standard_normal(64 * count, dtype=np.float32)
        heading = np.exp(1j * moves.course.angle_rad)
        # Over a stride, so that the sensor's swing from step to step is no turn.
        steady = np.unwrap(np.angle(_around(heading, 1)))
        self._turned_rad = np.abs(np.diff(steady, prepend=steady[:1]))
        self._stride = _around(moves.shifts_m, 1)
        self._straight = np.abs(_around(moves.shifts_m, 3)) > 0.985 * _around(moves.length_m, 3).real

    def normal(self, sd: float) -> Floats:
        first = self.random.integers(len(self._noise) - self._count)
        return self._noise[first : first + self._count] * np.float32(sd)

    def scattered(self, places: Complexes, sd_m: float, *, through_walls: bool = False) -> Complexes:
        """Each place moved at random, where there is room."""
        tried = places + self.normal(sd_m) + 1j * self.normal(sd_m)
        if self.clearance is None:
            return tried
        if through_walls:
            return np.where(self.clearance.free(tried), tried, places)
        return np.where(self.clearance.passes(places, tried, self.clearance.at(tried)), tried, places)

    def first_cloud(self, start: complex, *, turned: bool = True) -> Cloud:
        guesses = self.moves.course.guesses
        turn, sd, weight = np.array([(each.turn_rad, each.sd_rad, each.weight) for each in guesses]).T
        guess = self.random.choice(len(guesses), self._count, p=weight / weight.sum())
        return Cloud(
            self.scattered(np.full(self._count, start), HABITS.start_sd_m),
            ((turn[guess] + sd[guess] * self.normal(1)) * turned).astype(np.float32),
            self.normal(self.moves.course.drift_rad_s),
            self.normal(self.errors.scale),
            np.full(self._count, 1 / self._count),
        )

    def advance(self, cloud: Cloud, index: int, boldness: float = 1.0) -> tuple[Cloud, float]:
        """The cloud after one move, and the share of it that got through. `boldness` widens the errors."""
        cloud = self._with_new_errors(cloud.resampled(self.random), index, boldness)
        length_m = float(self.moves.length_m[index])
        angle = cloud.turn_rad + np.float32(self.moves.course.angle_rad[index] % math.tau)
        reach = np.exp(cloud.log_scale) * length_m
        wander_m = math.sqrt(
            (self.errors.position_walk_m + _BOLD_WALK_M * (boldness - 1)) ** 2 * length_m
            + self.errors.turning_walk_m**2 * self._turned_rad[index]
        )
        east, north = (reach * along(angle) + self.normal(wander_m) for along in (np.cos, np.sin))
        place = cloud.place + (east + 1j * north)
        if self.clearance is None:
            return replace(cloud, place=place), 1.0
        room_m = self.clearance.at(place)
        through = self.clearance.passes(cloud.place, place, room_m)
        crowding = np.maximum(1 - room_m / HABITS.elbow_room_m, 0)
        likelihood = np.exp(-HABITS.crowding_per_m * length_m * crowding)
        likelihood[~through] = HABITS.bump_likelihood ** min(1.0, length_m / 0.3)
        # A shrunken walk fits anywhere, so walls alone would teach too short a step. The chance of missing
        # a wall by luck falls in proportion to the scale, and is given back to the degree that walls bit.
        bite = -math.log(max(float(cloud.weight @ likelihood), 0.3))
        likelihood *= np.exp(HABITS.scale_refund * bite * cloud.log_scale)
        if self._straight[index]:
            grain = self.clearance.grain(complex(cloud.weight @ place))
            likelihood *= _along_walls(cloud.turn_rad, complex(self._stride[index]), grain, length_m)
        weight = cloud.weight * likelihood
        after = replace(cloud, place=np.where(through, place, cloud.place), weight=weight / weight.sum())
        return after, float(cloud.weight @ through)

    def _with_new_errors(self, cloud: Cloud, index: int, boldness: float) -> Cloud:
        course, errors = self.moves.course, self.errors
        length_m, drifting_s = float(self.moves.length_m[index]), float(course.drifting_s[index])
        root_m = boldness * math.sqrt(length_m)
        turn = cloud.turn_rad + self.normal(
            math.hypot(
                math.radians(errors.turn_walk_deg) * root_m,
                errors.turning_share * boldness * self._turned_rad[index],
                course.slip_rad[index],
            )
        )
        drift = cloud.drift_rad_s
        if course.drift_rad_s:
            turn += drift * drifting_s
            kept = math.exp(-drifting_s / HABITS.drift_memory_s)
            drift = drift * kept + self.normal(boldness * course.drift_rad_s * math.sqrt(1 - kept**2))
        scale = cloud.log_scale * math.exp(-length_m / errors.scale_memory_m)
        scale = np.clip(scale + self.normal(errors.scale_walk * root_m), -0.7, 0.7)
        return replace(cloud, turn_rad=turn, drift_rad_s=drift, log_scale=scale)


def _around(values: Floats | Complexes, reach: int) -> Complexes:
    """Each value summed with its neighbours."""
    sums = np.concatenate(([0j], np.cumsum(values)))
    index = np.arange(len(values))
    return np.asarray(sums[np.minimum(index + reach + 1, len(values))] - sums[np.maximum(index - reach, 0)])


def _along_walls(turn_rad: Floats, stride: complex, grain: complex, length_m: float) -> Floats:
    """The likelihood of each heading, given that straight stretches tend to follow the walls."""
    share = HABITS.along_walls_share * abs(grain) ** 2
    sd_rad = 4 * math.radians(HABITS.along_walls_sd_deg)
    off_rad = 4 * turn_rad + float(4 * np.angle(stride) - np.angle(grain))
    aligned = np.exp((np.cos(off_rad) - 1) / sd_rad**2) * (math.sqrt(math.tau) / sd_rad)
    return np.asarray((1 - share + share * aligned) ** (length_m / HABITS.straight_stretch_m))
