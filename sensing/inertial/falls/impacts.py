"""Finds the impacts in a stretch, and measures what came before, during and after each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Bools, Floats, Ints, runs
from sensing.inertial.falls.stretch import Stretch, Windows
from sensing.inertial.phone.blocks import RATE_HZ, angle_deg, smooth
from sensing.inertial.rotations import norms, unit

# Windows, in seconds from the impact. The posture before is that of the first one that has samples.
_BEFORE_S = np.array([(-3.5, -1.5), (-6.0, -1.5), (-10.0, -1.5), (-1.5, -0.7)])
_EARLIER_STARTS_S = np.arange(-6.0, -2.4, 0.5)
_REST_STARTS_S = np.arange(0.5, 3.1, 0.5)
_DESCENT_S = (-2.5, 1.2)
_JOLT_S = 1.2
_ALONE_S = 1.0
LOOK_BACK_S = float(-_BEFORE_S.min())
LOOK_AHEAD_S = float(_REST_STARTS_S[-1] + 1)

# Levels of movement: more than breathing, more than lying still, as in walking, and too much for a rest.
STIRRING_G, STILL_G, ACTIVE_G, _MAX_MOVEMENT_G = 0.025, 0.05, 0.1, 0.3
_MIN_TURN_DEG = 10.0
_MIN_SEEN_S = 0.3
# Until this long after a fall, a body may still be rolling or bouncing.
_SETTLED_S = 1.5
_WEIGHTLESS_G = 0.35
_STIRRED_AT_A_HOLE_G = 0.2


@dataclass(frozen=True, eq=False)
class Rest:
    """A second after the impact in which the sensor kept fairly still."""

    start_s: float
    posture_g: Floats
    turn_deg: float
    movement_g: float


@dataclass(frozen=True, eq=False)
class Impact:
    """`before_g` is None if no samples came before. With `cut_short`, too few came after to see a rest."""

    time_s: float
    peak_g: float
    before_g: Floats | None
    movement_before_g: float
    # How far the sensor's posture ranged in the seconds before: little on a trunk, much in a hand.
    wander_deg: float
    # In how many half seconds of the last few there was a blow nearly as hard.
    like_blows_before: int
    rests: list[Rest]
    cut_short: bool
    # Samples came before the stretch of none, so this is not a sensor being switched on and put in place.
    follows_gap: bool
    last_posture_g: Floats
    # The squared acceleration across the line of gravity, summed over time. Sitting and jumping have little.
    sideways_g2_s: float
    tipping_deg: float
    descent_m: float
    # The highest force that lasted a fifth of a second or so. A knock on the sensor has little.
    stop_g: float
    weightless_s: float
    # How close to the impact the nearest hole comes; infinite with none.
    hole_s: float


def impacts(stretch: Stretch, own_s: tuple[float, float], min_peak_g: float) -> Iterator[Impact]:
    """Those after which the sensor comes to rest, or may have. Walking yields none."""
    peaks = _peaks(stretch, own_s, min_peak_g)
    if not len(peaks):
        return
    at_s = stretch.time_s[peaks, None]
    earlier = stretch.windows(at_s + _BEFORE_S[:, 0], at_s + _BEFORE_S[:, 1])
    usable = earlier.seen_s >= _MIN_SEEN_S
    chosen = np.arange(len(peaks)), usable.argmax(axis=1)
    known, before_g = usable[chosen], earlier.posture_g[chosen]

    starts_s = at_s + _REST_STARTS_S
    after = stretch.windows(starts_s, starts_s + 1)
    # A window that a stream has not yet filled could still change.
    seen = (after.seen_s >= 0.5) & (starts_s + 1 <= stretch.last_s + 1.5 / stretch.rate_hz)
    turn_deg = angle_deg(before_g[:, None], after.posture_g)
    # A slide to the floor may end as upright as it began, so between two calm spells no turn is needed.
    calm = (earlier.movement_g[chosen] < 1.5 * ACTIVE_G)[:, None] & (after.movement_g < STILL_G)
    resting = seen & (after.movement_g <= _MAX_MOVEMENT_G) & ((turn_deg >= _MIN_TURN_DEG) | calm)
    cut_short = seen[:, _REST_STARTS_S >= _SETTLED_S].sum(axis=1) == 0
    for row in np.flatnonzero(resting.any(axis=1) | cut_short).tolist():
        # A rest belongs to the hardest blow before it.
        later = stretch.rows(at_s[row, 0], starts_s[row, -1] + 1)
        harder_s = stretch.time_s[later][
            stretch.force_g[later] > max(stretch.force_g[peaks[row]], min_peak_g)
        ]
        resting[row] &= starts_s[row] + 1 <= harder_s.min(initial=np.inf)
        yield _measured(
            stretch,
            int(peaks[row]),
            before_g[row] if known[row] else None,
            float(earlier.movement_g[chosen][row]),
            _rests(after, row, starts_s[row], turn_deg[row], resting[row]),
            bool(cut_short[row]),
        )


def _peaks(stretch: Stretch, own_s: tuple[float, float], min_peak_g: float) -> Ints:
    """The samples that are the hardest for a second either way. A hole may hide one, so its edges count."""
    is_hard = stretch.force_g >= min_peak_g
    for edge in (stretch.holes, stretch.holes + 1):
        is_hard[edge] |= np.abs(stretch.force_g[edge] - 1) >= _STIRRED_AT_A_HOLE_G
    hard = np.flatnonzero(is_hard)
    if not len(hard):
        return hard
    time_s, force_g = stretch.time_s[hard], stretch.force_g[hard]
    edges = np.searchsorted(time_s, time_s[:, None] + (-_ALONE_S - 1e-4, _ALONE_S + 1e-4))
    hardest = np.maximum.reduceat(np.append(force_g, 0), edges.ravel())[::2]
    return np.asarray(hard[(force_g == hardest) & (time_s >= own_s[0]) & (time_s < own_s[1])])


def _rests(after: Windows, row: int, starts_s: Floats, turn_deg: Floats, resting: Bools) -> list[Rest]:
    return [
        Rest(
            float(starts_s[at]),
            after.posture_g[row, at],
            float(turn_deg[at]),
            float(after.movement_g[row, at]),
        )
        for at in np.flatnonzero(resting).tolist()
    ]


def _measured(
    stretch: Stretch,
    peak: int,
    before_g: Floats | None,
    movement_g: float,
    rests: list[Rest],
    cut_short: bool,
) -> Impact:
    at_s = float(stretch.time_s[peak])
    since_s, acc_g, seen = stretch.evenly(at_s, *_DESCENT_S)
    near = np.abs(since_s) < _JOLT_S
    across_g2 = (acc_g**2).sum(axis=1) - (acc_g * unit(smooth(acc_g, 0.25))).sum(axis=1) ** 2
    weightless = seen & (since_s > -2) & (norms(acc_g) < _WEIGHTLESS_G)
    landed_g = _posture(since_s, acc_g, 0.3, 0.9)
    earlier = stretch.rows(at_s - 4.5, at_s - 0.7)
    like_s = stretch.time_s[earlier][stretch.force_g[earlier] >= 0.7 * stretch.force_g[peak]]
    return Impact(
        time_s=at_s,
        peak_g=float(stretch.force_g[peak]),
        before_g=before_g,
        movement_before_g=movement_g,
        wander_deg=_wander_deg(stretch, at_s),
        like_blows_before=len(np.unique((at_s - like_s) // 0.5)),
        rests=rests,
        cut_short=cut_short,
        follows_gap=stretch.first_s < at_s - LOOK_BACK_S,
        last_posture_g=_posture(since_s, acc_g, since_s[-1] - 0.4, np.inf),
        sideways_g2_s=float(across_g2[near & seen].mean() * near.sum() / RATE_HZ),
        tipping_deg=float(angle_deg(_posture(since_s, acc_g, -1.3, -0.6), landed_g)),
        descent_m=_descent_m(acc_g),
        stop_g=float(norms(smooth(acc_g, 0.08))[near].max()),
        weightless_s=max((stop - start for start, stop in runs(weightless)), default=0) / RATE_HZ,
        hole_s=float(np.abs(since_s[~seen]).min(initial=np.inf)),
    )


def _posture(since_s: Floats, acc_g: Floats, from_s: float, to_s: float) -> Floats:
    """The mean over a window, or over the samples nearest to it where the data stops short."""
    from_s, to_s = min(from_s, since_s[-1] - 0.3), max(to_s, since_s[0] + 0.3)
    return np.asarray(acc_g[(since_s >= from_s) & (since_s < to_s)].mean(axis=0))


def _descent_m(acc_g: Floats) -> float:
    """The height lost between two moments of rest. It is rough, since the sensor turns as it falls.

    The magnitude takes level motion for vertical, and the part along smoothed gravity loses some of the
    vertical, so the truth is taken to lie between them.
    """
    upward_g = (norms(acc_g) + (acc_g * unit(smooth(acc_g, 0.12))).sum(axis=1)) / 2
    return float(-np.cumsum(upward_g - upward_g.mean()).sum() * GRAVITY_M_S2 / RATE_HZ**2)


def _wander_deg(stretch: Stretch, at_s: float) -> float:
    earlier = stretch.windows(at_s + _EARLIER_STARTS_S, at_s + _EARLIER_STARTS_S + 1)
    postures = earlier.posture_g[earlier.seen_s >= 0.5]
    return float(angle_deg(postures[:, None], postures[None]).max(initial=0))
