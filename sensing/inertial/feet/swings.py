"""Every swing of a foot in one block: when it left the ground, when it landed, and how far it went."""

from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from sensing.arrays import Floats, runs
from sensing.inertial.feet import pressure
from sensing.inertial.feet.known_velocity import Shoe, known_velocity_path
from sensing.inertial.feet.mounting import Mounting, find_mounting, pitch_rad, tilt_between_rests_rad
from sensing.inertial.feet.pressure import Lift, Loading
from sensing.inertial.feet.signals import Block
from sensing.inertial.feet.trajectory import Motion, Move, displacement_m, zero_velocity_path
from sensing.inertial.rotations import norms, rotate


@dataclass(frozen=True)
class SwingParameters:
    # A shorter move is marching on the spot, or a shift of the foot.
    min_length_m: float = 0.1
    # But a walk may begin, turn or end with a step as short as this, beside a sure one.
    min_edge_length_m: float = 0.05
    sure_length_m: float = 0.15
    max_edge_stance_s: float = 1.5
    # A foot that rocks to and fro this often in one move is trembling, unless it plainly gets somewhere.
    trembling_turns: int = 7
    trembling_hz: float = 2.5
    trembling_below_m_s: float = 0.4
    max_length_m: float = 3.5
    max_rise_m: float = 0.6
    max_drift_m_s: float = 2.5
    max_tilt_rad: float = 0.5
    min_pitch_rad: float = 0.1
    toe_off_share: float = 0.7
    sliding_share: float = 0.06
    max_jump_offset_s: float = 0.1
    centre_points: int = 30


SWING = SwingParameters()


@dataclass(frozen=True, eq=False)
class Swing:
    """`travel_m` is in the foot's level frame, and None without a motion sensor.

    Only known-velocity updates give `error_index_m_s`, and `centre`: the centre of pressure along the foot
    from one rest to the next, at evenly spaced instants.
    A swing `in_hole` was not seen: its times and travel are those of the swings around it.
    """

    toe_off_s: float
    heel_strike_s: float
    travel_m: Floats | None = None
    error_index_m_s: float | None = None
    centre: Floats | None = None
    in_hole: bool = False


@dataclass(frozen=True, eq=False)
class Insole:
    """A block's pressure. `shoe` asks for known-velocity updates."""

    loading: Loading
    lifts: list[Lift]
    cell_xy: Floats
    shoe: Shoe | None


@dataclass(frozen=True, eq=False)
class Found:
    """`facing` is where the foot pointed before its first swing. `lost` moves ended in too much drift."""

    swings: list[Swing]
    mounting: Mounting | None = None
    facing: Floats | None = None
    lost: int = 0


def swings_from_pressure(block: Block, insole: Insole) -> Found:
    return Found(
        [Swing(each.toe_off_s, each.heel_strike_s) for each in insole.lifts if block.owns(each.start)]
    )


def swings_from_motion(block: Block, motion: Motion, insole: Insole | None) -> Found:
    moves, velocities, travels = [], [], []
    lost = 0
    for move in motion.moves:
        velocity, error = zero_velocity_path(move)
        travel = displacement_m(move, velocity)
        if norms(error) > SWING.max_drift_m_s:
            lost += block.owns(_middle(move))
        elif _is_stride(move, travel):
            moves.append(move)
            velocities.append(velocity)
            travels.append(travel)
    kept = _without_shifts(moves, travels)
    moves, travels = list(compress(moves, kept)), list(compress(travels, kept))
    velocities = list(compress(velocities, kept))
    if not moves:
        return Found([], lost=lost)
    mounting = find_mounting(moves, travels)
    rolling = _Rolling(block, mounting, insole, insole.shoe) if insole and insole.shoe else None
    swings = []
    for move, velocity, travel in zip(moves, velocities, travels, strict=True):
        if not block.owns(_middle(move)):
            continue
        lift = _lift_during(move, insole.lifts) if insole else None
        if lift is None:
            swings.append(Swing(*_events_from_motion(move, mounting, velocity), travel))
        else:
            swing = Swing(lift.toe_off_s, lift.heel_strike_s, travel)
            swings.append(rolling.refine(swing, move, lift) if rolling else swing)
    return Found(swings, mounting, rotate(moves[0].to_level[:, 0], mounting.forward), lost)


def _middle(move: Move) -> int:
    return int(move.rows.start + move.rows.stop) // 2


def _is_stride(move: Move, travel_m: Floats) -> bool:
    return bool(
        SWING.min_edge_length_m <= np.hypot(*travel_m[:2]) <= SWING.max_length_m
        and abs(travel_m[2]) <= SWING.max_rise_m
        and tilt_between_rests_rad(move) <= SWING.max_tilt_rad
        and not _trembles(move, float(np.hypot(*travel_m[:2])))
    )


def _trembles(move: Move, length_m: float) -> bool:
    """A stride turns the foot down, up and down again. In a freeze it rocks several times a second."""
    duration_s = float(move.time_s[-1] - move.time_s[0])
    if length_m > SWING.trembling_below_m_s * duration_s:
        return False
    rate = move.gyr_rad_s @ np.linalg.eigh(move.gyr_rad_s.T @ move.gyr_rad_s)[1][:, -1]
    turns = np.count_nonzero(np.diff(np.sign(rate[np.abs(rate) > 0.3 * np.abs(rate).max()])))
    return bool(turns >= max(SWING.trembling_turns, 2 * SWING.trembling_hz * duration_s))


def _without_shifts(moves: list[Move], travels_m: list[Floats]) -> list[bool]:
    """Which moves are long enough to be strides by themselves, or lie next to one that surely is."""
    lengths_m = [float(np.hypot(*each[:2])) for each in travels_m]
    kept = [each >= SWING.min_length_m for each in lengths_m]
    for index, (before, after) in enumerate(pairwise(moves)):
        near = after.time_s[0] - before.time_s[-1] <= SWING.max_edge_stance_s
        if near and max(lengths_m[index : index + 2]) >= SWING.sure_length_m:
            kept[index] = kept[index + 1] = True
    return kept


def _lift_during(move: Move, lifts: list[Lift]) -> Lift | None:
    inside = [each for each in lifts if move.rows.start < (each.start + each.stop) // 2 < move.rows.stop - 1]
    return max(inside, key=lambda each: each.stop - each.start, default=None)


def _events_from_motion(move: Move, mounting: Mounting, velocity_m_s: Floats) -> tuple[float, float]:
    """The toe leaves as the push dies away, and the heel lands when the toes stop rising.

    A shuffling foot hardly pitches, and is in the air for as long as it slides.
    """
    time_s = move.time_s
    speed = norms(velocity_m_s[:, :2])
    fastest = int(speed.argmax())
    start, stop = next(run for run in runs(speed >= SWING.sliding_share * speed[fastest]) if run[1] > fastest)
    toe_off_s, heel_strike_s = time_s[[start, stop - 1]].tolist()
    pitch = pitch_rad(move, mounting)
    rate = move.gyr_rad_s @ mounting.right
    lowest, highest = int(pitch[: fastest + 1].argmin()), fastest + int(pitch[fastest:].argmax())
    if pitch[0] - pitch[lowest] >= SWING.min_pitch_rad:
        push = rate[: lowest + 1]
        toe_off_s = _last_rise_s(time_s, rate, SWING.toe_off_share * push.min(), lowest)
    if pitch[highest] - pitch[-1] >= SWING.min_pitch_rad / 2:
        heel_strike_s = _last_rise_s(time_s, -rate, 0.0, min(highest + 1, len(rate) - 1))
    return toe_off_s, max(toe_off_s, heel_strike_s)


def _last_rise_s(time_s: Floats, values: Floats, level: float, until: int) -> float:
    below = np.flatnonzero(values[:until] <= level)
    if len(below) == 0:
        return float(time_s[until])
    pair = slice(below[-1], below[-1] + 2)
    return float(np.interp(level, values[pair], time_s[pair]))


class _Rolling:
    """Redoes a swing by the paper's events and known velocities."""

    def __init__(self, block: Block, mounting: Mounting, insole: Insole, shoe: Shoe) -> None:
        self._time_s, self._mounting, self._shoe = block.time_s, mounting, shoe
        centre = pressure.centre_of_pressure(insole.loading, insole.cell_xy)
        self._forward = np.nan_to_num(centre[:, 0], nan=0.5)
        self._flat = pressure.foot_flat(insole.loading, insole.cell_xy, shoe.sensor_share)

    def refine(self, swing: Swing, move: Move, lift: Lift) -> Swing:
        """Unchanged if the centre of pressure does not jump at this swing, as when the foot lands flat."""
        toe_off, heel_strike = pressure.centre_jumps(self._forward, lift, move.rows)
        toe_off_s, heel_strike_s = self._time_s[[toe_off, heel_strike]].tolist()
        if (
            max(abs(toe_off_s - lift.toe_off_s), abs(heel_strike_s - lift.heel_strike_s))
            > SWING.max_jump_offset_s
        ):
            return swing
        pitch = pitch_rad(move, self._mounting)
        flat = self._flat[move.rows]
        pitch = pitch - (np.median(pitch[flat]) if flat.any() else pitch[0])
        first = move.rows.start
        velocity, error_index = known_velocity_path(
            move, self._mounting, pitch, toe_off - first, heel_strike - first, self._shoe
        )
        instants_s = np.linspace(move.time_s[0], move.time_s[-1], SWING.centre_points)
        return replace(
            swing,
            toe_off_s=toe_off_s,
            heel_strike_s=heel_strike_s,
            travel_m=displacement_m(move, velocity),
            error_index_m_s=error_index,
            centre=np.interp(instants_s, move.time_s, self._forward[move.rows]),
        )
