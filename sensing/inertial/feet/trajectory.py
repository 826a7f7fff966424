"""The path of a foot from one rest to the next, by zero-velocity updates (ZUPT).

The baseline of Chen et al., "Smart Insole-Based Indoor Localization System for Internet of Things
Applications" (2019). See `zero_velocity_path` for the departures.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Bools, Complexes, Floats, Ints
from sensing.inertial import rotations
from sensing.inertial.feet.rests import (
    REST,
    anchors,
    find_rests,
    moving_mean,
    parked,
    samples_in,
    unrest_rad_s,
)
from sensing.inertial.rotations import UP, compose, norms, rotate, running_integral, unit


@dataclass(frozen=True)
class ZuptParameters:
    level_window_s: float = 0.1
    sensor_height_m: float = 0.06
    # The roughness at which a jolt and steady drift are held equally to blame for the velocity error.
    even_blame_m_s: float = 0.8
    max_move_s: float = 3.5
    max_lull_move_s: float = 1.3
    min_lull_m_s: float = 0.25
    tiptoe_rad: float = 0.5


ZUPT = ZuptParameters()


@dataclass(frozen=True, eq=False)
class Move:
    """From one rest to the next. `to_level` turns sensor axes into the foot's level frame, z up.

    `raw_velocity_m_s` is the plain integral from zero, drift and all.
    """

    rows: slice
    time_s: Floats
    acc_m_s2: Floats
    gyr_rad_s: Floats
    to_level: Complexes
    raw_velocity_m_s: Floats


@dataclass(frozen=True, eq=False)
class Motion:
    """A block's moves, with the bias-free rotation rate and the orientation at every sample."""

    moves: list[Move]
    gyr_rad_s: Floats
    to_level: Complexes
    bias_rad_s: Floats
    restless: list[slice]


def follow_foot(
    time_s: Floats,
    acc_m_s2: Floats,
    gyr_rad_s: Floats,
    rate_hz: float,
    *,
    bias_rad_s: Floats | None = None,
    known: tuple[int, Complexes] = (0, rotations.IDENTITY),
) -> Motion:
    """`bias_rad_s` serves if the foot never keeps still. `known` is a sample and its orientation."""
    still, measured = parked(gyr_rad_s, rate_hz)
    if measured is not None:
        bias_rad_s = measured
    elif bias_rad_s is None:
        # A slow walker's foot lies flat for long enough, though they never stand.
        in_stance = parked(gyr_rad_s, rate_hz, REST.brief_window_s)[1]
        bias_rad_s = np.zeros(3) if in_stance is None else in_stance
    gyr_rad_s = np.where(still[:, None], 0.0, gyr_rad_s - bias_rad_s)
    unrest = unrest_rad_s(acc_m_s2, gyr_rad_s, rate_hz)
    rests = find_rests(unrest, rate_hz)
    pairs = anchors(rests, unrest, rate_hz)

    turned = rotations.integrate_gyroscope(time_s, gyr_rad_s)
    to_level = compose(compose(known[1], rotations.inverse(turned[:, known[0], None])), turned)
    if len(pairs):
        force = rotate(to_level, acc_m_s2)
        ups = unit(moving_mean(force, samples_in(ZUPT.level_window_s, rate_hz))[pairs[:, 0]])
        brief = rests[2:, 0] - rests[:-2, 1] <= ZUPT.max_lull_move_s * rate_hz
        gliding = _only_lulls(time_s, running_integral(time_s, force), pairs, ups)
        lulls = brief & (gliding | _on_tiptoe(acc_m_s2[pairs[:, 0]], acc_m_s2[pairs[:, 1]]))
        starts, ends = np.append(True, ~lulls), np.append(~lulls, True)
        pairs = np.column_stack([pairs[starts, 0], pairs[ends, 1]])
        to_level = _levelled(to_level, ups[starts], pairs[:, 0])
    velocity = running_integral(time_s, rotate(to_level, acc_m_s2) - GRAVITY_M_S2 * UP)

    moves = []
    for start, end in pairs.tolist():
        rows = slice(start, end + 1)
        if time_s[end] - time_s[start] <= ZUPT.max_move_s:
            raw = velocity[rows] - velocity[start]
            moves.append(Move(rows, time_s[rows], acc_m_s2[rows], gyr_rad_s[rows], to_level[:, rows], raw))
    edges = np.concatenate([[0], rests.ravel(), [len(time_s)]]).reshape(-1, 2).tolist()
    restless = [slice(start, stop) for start, stop in edges if stop - start > ZUPT.max_move_s * rate_hz]
    return Motion(moves, gyr_rad_s, to_level, bias_rad_s, restless)


def _only_lulls(time_s: Floats, impulse: Floats, pairs: Ints, ups: Floats) -> Bools:
    """For each rest between two moves, whether the foot was gliding: only as one move do they end at rest."""

    def end_speed(starts: Ints, ends: Ints, up: Floats) -> Floats:
        return norms(
            impulse[ends] - impulse[starts] - GRAVITY_M_S2 * up * (time_s[ends] - time_s[starts])[:, None]
        )

    apart = end_speed(pairs[:, 0], pairs[:, 1], ups)
    joined = end_speed(pairs[:-1, 0], pairs[1:, 1], ups[:-1])
    return np.asarray(np.minimum(apart[:-1], apart[1:]) > np.maximum(ZUPT.min_lull_m_s, 1.5 * joined))


def _on_tiptoe(starts: Floats, ends: Floats) -> Bools:
    """For each rest between two moves, whether the sole was steeply tilted, as it may be in setting off."""
    before, during, after = unit(starts[:-1]), unit(starts[1:]), unit(ends[1:])
    tilted = np.maximum((before * during).sum(axis=1), (during * after).sum(axis=1)) < np.cos(ZUPT.tiptoe_rad)
    return np.asarray(tilted & ((before * after).sum(axis=1) > np.cos(ZUPT.tiptoe_rad / 2)))


def _levelled(to_level: Complexes, ups: Floats, at: Ints) -> Complexes:
    """Take out the tilt found at each rest by the least turn, which leaves the heading as it was."""
    corrections = rotations.running_product(rotations.shortest_turn(ups, np.vstack([UP, ups[:-1]])))
    counts = np.diff([0, *at[1:], to_level.shape[1]])
    return compose(np.repeat(corrections, counts, axis=1), to_level)


def zero_velocity_path(move: Move) -> tuple[Floats, Floats]:
    """The velocity at every sample with its drift removed, and the error found at the end.

    The textbook form spreads the error evenly over the move. Two departures: a jolt too sharp for the
    sampling rate takes its share of the error when it happens; and a resting foot that still rolls a little
    carries the sensor with it, so the velocity at either end is that of the roll.
    """
    ends = [0, -1]
    roll = rotate(move.to_level[:, ends], move.gyr_rad_s[ends])
    first, last = ZUPT.sensor_height_m * roll[:, [1, 0, 2]] * [1, -1, 0]
    elapsed_s = move.time_s - move.time_s[0]
    step_s = elapsed_s[-1] / (len(elapsed_s) - 1)
    roughness = np.zeros(len(elapsed_s))
    roughness[1:-1] = (norms(np.diff(move.acc_m_s2, 2, axis=0)) * step_s) ** 2
    blame = np.cumsum(roughness) + ZUPT.even_blame_m_s**2 * elapsed_s / elapsed_s[-1]
    velocity = move.raw_velocity_m_s + first
    error = velocity[-1] - last
    return velocity - (blame / blame[-1])[:, None] * error, error


def displacement_m(move: Move, velocity_m_s: Floats) -> Floats:
    return np.asarray(np.diff(move.time_s) @ (velocity_m_s[1:] + velocity_m_s[:-1]) / 2)
