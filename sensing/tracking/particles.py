"""The map correction: a particle filter with fixed-lag smoothing.

Zhang ("Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, section 6.2.2) sketches a
search for the likeliest path that fits the plan, and gives no algorithm. This one is a bootstrap filter
(Gordon, Salmond and Smith, 1993), smoothed by reading each survivor's ancestry (Kitagawa, 1996).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, Ints
from sensing.tracking.clearance import BODY_M, Clearance
from sensing.tracking.cloud import Cloud, Walker
from sensing.tracking.moves import ANY_HEADING_RAD, Moves, as_points


@dataclass(frozen=True)
class Filter:
    particles: int = 4000
    lag_moves: int = 64
    batch_moves: int = 32
    radius_share: float = 0.9
    # Misfit sums the logarithm of each move's losses, less what any walk loses (Page's CUSUM, 1954).
    # Well before the limit, no particle is left that has kept clear of the walls.
    usual_loss_per_m: float = 0.2
    dead_misfit: float = 12.0
    doubt_m_per_misfit: float = 0.2
    retry_doubt_m: float = 1.0
    retry_any_heading_share: float = 0.3
    retry_boldness: float = 3.0
    scatter_m: float = 1.5
    max_scatter_m: float = 24.0
    # After the walker was lost, doubt fades by 1/e over this much walking that fits the plan.
    doubt_memory_m: float = 30.0
    unknown_north_radii: float = 5.0
    unseen_speed_m_s: float = 0.7
    max_unseen_s: float = 60.0


FILTER = Filter()
_DRAWN = 400
SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Estimates:
    """A row for the start and one after each move. `samples` holds a few equally likely places for each.

    `doubt_m` is how far off the whole cloud may be, after a gap in the data or a recovery. `misfit` is
    each move's loss to the walls, as the logarithm of how unlikely the plan makes it.
    """

    place: Complexes
    radius_m: Floats
    doubt_m: Floats
    turn_rad: Floats
    scale: Floats
    recovered: Bools
    samples: Complexes
    misfit: Floats

    @classmethod
    def empty(cls, rows: int) -> "Estimates":
        radius, doubt, turn, scale, misfit = np.zeros((5, rows))
        samples = np.zeros((rows, SAMPLES), dtype=np.complex64)
        return cls(np.zeros(rows, complex), radius, doubt, turn, scale, np.zeros(rows, bool), samples, misfit)


def follow(moves: Moves, start: complex, clearance: Clearance | None) -> Estimates:
    """Track the moves from `start`. With no plan this only tells how the uncertainty grows."""
    walker = Walker(moves, clearance, FILTER.particles if clearance else FILTER.particles // 10)
    first = walker.first_cloud(start, turned=clearance is not None or moves.course.north != "unknown")
    found = _Run(walker, [first], Estimates.empty(len(moves.tick) + 1)).finish()
    if clearance is not None and moves.course.north == "unknown":
        doubt_m = unknown_north_doubt_m(np.append(0, np.cumsum(moves.length_m)), walker)
        np.maximum(found.doubt_m, doubt_m, out=found.doubt_m)
    return found


def follow_on(walker: Walker, cloud: Cloud, misfit: float, doubt_m: float) -> tuple[Estimates, Cloud, float]:
    """Track the walker's moves from where earlier ones ended. Also gives the last cloud and misfit."""
    run = _Run(
        walker, [replace(cloud, parent=None)], Estimates.empty(len(walker.moves.tick) + 1), misfit=misfit
    )
    run.found.doubt_m[0] = doubt_m
    run.take_moves()
    last = run.clouds[-1]
    return run.finish(), last, run.misfit


def unknown_north_doubt_m(walked_m: Floats, walker: Walker) -> Floats:
    """A short walk fits a plan in several directions, and the looser the sensor the more of them."""
    at_first_m = FILTER.unknown_north_radii * walker.errors.least_radius_m
    return np.asarray(np.minimum(walked_m, at_first_m * np.exp(-walked_m / FILTER.doubt_memory_m)))


@dataclass(eq=False)
class _Run:
    """`clouds` are those not yet reported: the first belongs to row `reported`."""

    walker: Walker
    clouds: list[Cloud]
    found: Estimates
    reported: int = 0
    misfit: float = 0.0
    bold_until: int = -1

    def take_moves(self) -> None:
        while (index := self.reported + len(self.clouds) - 1) < len(self.walker.moves.tick):
            self._move(index)
            if len(self.clouds) >= FILTER.lag_moves + FILTER.batch_moves:
                self._report(FILTER.batch_moves)

    def finish(self) -> Estimates:
        self.take_moves()
        self._report(len(self.clouds))
        return self.found

    def _move(self, index: int) -> None:
        moves, cloud = self.walker.moves, self.clouds[-1]
        doubt_m = self.found.doubt_m[index] * math.exp(-moves.length_m[index] / FILTER.doubt_memory_m)
        if unseen_s := float(moves.unseen_s[index]):
            cloud = replace(cloud, place=self._roamed(cloud.place, unseen_s))
            doubt_m += FILTER.unseen_speed_m_s * min(unseen_s, FILTER.max_unseen_s) / 2
        bold = index < self.bold_until
        after, through = self.walker.advance(cloud, index, FILTER.retry_boldness if bold else 1)
        loss = -math.log(max(through, 1e-3)) - FILTER.usual_loss_per_m * moves.length_m[index]
        self.found.misfit[index + 1] = max(self.found.misfit[index + 1], loss)
        self.misfit = max(0.0, self.misfit + loss)
        doubt_m = max(doubt_m, FILTER.doubt_m_per_misfit * (self.misfit - 1), FILTER.retry_doubt_m * bold)
        if self.misfit > FILTER.dead_misfit:
            self.misfit = 0.0
            self.found.recovered[index + 1] = True
            if not bold:
                self._go_back(index)
                return
            doubt_m = min(max(FILTER.scatter_m, 1.5 * doubt_m), FILTER.max_scatter_m)
            after = self._rescued(after, doubt_m)
        self.found.doubt_m[index + 1] = doubt_m
        self.clouds.append(after)

    def _go_back(self, index: int) -> None:
        """Take the moves not yet reported again, with wider errors: that mends the cause, with no jump."""
        self.bold_until = index + FILTER.batch_moves
        del self.clouds[max(1, len(self.clouds) - FILTER.lag_moves - FILTER.batch_moves // 2) :]
        cloud, walker = self.clouds[-1], self.walker
        if walker.moves.course.anchored and (
            self.reported + len(self.clouds) > 1 or walker.moves.course.north != "given"
        ):
            return
        lost = walker.random.random(len(cloud.place)) < FILTER.retry_any_heading_share
        self.clouds[-1] = replace(cloud, turn_rad=cloud.turn_rad + lost * walker.normal(ANY_HEADING_RAD))

    def _rescued(self, cloud: Cloud, scatter_m: float) -> Cloud:
        """The plan or the track is wrong here, so look on both sides of the walls."""
        walker = self.walker
        turn_sd_rad = math.radians(2 if walker.moves.course.anchored else 5) * scatter_m
        return replace(
            cloud,
            place=walker.scattered(cloud.place, scatter_m, through_walls=True),
            turn_rad=cloud.turn_rad + walker.normal(turn_sd_rad),
            log_scale=cloud.log_scale / 2 + walker.normal(walker.errors.scale),
        )

    def _roamed(self, places: Complexes, unseen_s: float) -> Complexes:
        """Where the walker may have got to with nothing measured. Many will have stayed."""
        walker = self.walker
        seconds = math.ceil(min(unseen_s, FILTER.max_unseen_s))
        walking_s = walker.random.uniform(-0.5, 1, len(places)) * seconds
        heading = walker.random.uniform(0, math.tau, len(places))
        for second in range(seconds):
            tried = places + 1.5 * FILTER.unseen_speed_m_s * np.clip(walking_s - second, 0, 1) * np.exp(
                1j * heading
            )
            clear = np.ones(len(places), dtype=bool)
            if walker.clearance is not None:
                clear = walker.clearance.passes(places, tried, walker.clearance.at(tried))
            places = np.where(clear, tried, places)
            heading += walker.normal(1) * np.where(clear, 0.15, 1.5)
        return places

    def _report(self, count: int) -> None:
        """Sum up the oldest clouds, each by the ancestors of the particles that are alive now."""
        weight = self.clouds[-1].weight
        drawn: Ints = np.searchsorted(np.cumsum(weight), (np.arange(_DRAWN) + 0.5) / _DRAWN)
        places = np.empty((count, len(drawn)), dtype=np.complex128)
        for age in reversed(range(len(self.clouds))):
            cloud = self.clouds[age]
            if age < count:
                places[age] = cloud.place[drawn]
                self.found.turn_rad[self.reported + age] = np.angle(np.exp(1j * cloud.turn_rad[drawn]).sum())
                self.found.scale[self.reported + age] = np.exp(cloud.log_scale[drawn].mean())
            if cloud.parent is not None:
                drawn = cloud.parent[drawn]
        rows = slice(self.reported, self.reported + count)
        middle = _middle(places, self.walker.clearance)
        offsets = places - middle[:, None]
        self.found.place[rows] = middle
        self.found.radius_m[rows] = np.quantile(np.abs(offsets), FILTER.radius_share, axis=1)
        self.found.samples[rows] = offsets[:, :: _DRAWN // SAMPLES]
        self.reported += count
        del self.clouds[:count]


def _middle(places: Complexes, clearance: Clearance | None) -> Complexes:
    """The geometric median of each row. Where that is in a wall, or behind one, the nearest particle."""
    middle = places.mean(axis=1)
    for _ in range(4):
        pull = 1 / np.maximum(np.abs(places - middle[:, None]), 0.3)
        middle = (places * pull).sum(axis=1) / pull.sum(axis=1)
    if clearance is None:
        return np.asarray(middle)
    nearest = places[np.arange(len(places)), np.abs(places - middle[:, None]).argmin(axis=1)]
    parted = clearance.plan.blocked(as_points(nearest), as_points(middle))
    return np.asarray(np.where(parted | (clearance.at(middle) < BODY_M), nearest, middle))
