"""From a session to its moves, by the best distance that its sensors give."""

import math
from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from sensing.analyses import analyze, methods_for
from sensing.arrays import Bools, Complexes, Floats, Ints, unbroken_spans
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.recording import ImuRecording
from sensing.result import Result
from sensing.tracking.attitude import MAX_GAP_S, can_tell_turns
from sensing.tracking.feet import body_shifts, spread
from sensing.tracking.heading import course_of, oriented
from sensing.tracking.moves import TICK_S, Course, Moves, Source

_MIN_MOVE_M = 0.005
_FOOT_DRIFT_RAD_S = math.radians(0.03)
_UNSEEN_TURN_RAD_S = math.radians(30)


@dataclass(frozen=True, eq=False)
class Odometry:
    """`moves` is None where the sensors cannot tell where the walker went; `warnings` then says why."""

    time_s: Floats
    gait: Result
    moves: Moves | None
    warnings: list[str]


def odometry(bundle: Bundle) -> Odometry:
    time_s = np.arange(math.floor(bundle.start_s / TICK_S), math.ceil(bundle.end_s / TICK_S) + 1) * TICK_S
    gait, warnings = best_gait(bundle)
    if gait.summary["distance_m"] is None:
        return Odometry(
            time_s, gait, None, [*warnings, "No distance could be measured, so there is no track."]
        )
    if gait.method == "zupt":
        return Odometry(time_s, gait, _on_foot(bundle, gait, time_s), warnings)
    imu = max(filter(can_tell_turns, bundle.imu), key=lambda each: each.duration_s, default=None)
    if imu is None:
        lack = (
            "There is no track, because the recording cannot tell turns: it needs an orientation, or a "
            "gyroscope or compass beside an acceleration that includes gravity."
        )
        return Odometry(time_s, gait, None, [*warnings, lack])
    return Odometry(time_s, gait, _carried(bundle, gait, imu, time_s), warnings)


def best_gait(bundle: Bundle) -> tuple[Result, list[str]]:
    """The first source that measures a distance. A measured standstill counts, and overrides steps."""
    rows = [row for row in methods_for("gait", bundle) if row.name in get_args(Source)]
    if bundle.settings.placement == "foot":
        rows = rows[:1]
    passed_over = []
    for row in rows[:-1]:
        try:
            gait = analyze("gait", bundle, row.name)
        except InputError as error:
            passed_over.append(f"{row.label} was passed over: {error.cause}.")
            continue
        if gait.summary["distance_m"] is not None:
            return gait, [*passed_over, *gait.warnings]
        passed_over.append(f"{row.label} was passed over: it measured no distance.")
    gait = analyze("gait", bundle, rows[-1].name)
    return gait, [*passed_over, *gait.warnings]


def _wearing(gait: Result, time_s: Floats) -> Floats:
    """1 measuring, 0 not worn or NaN no data, between each two times."""
    seconds, worn = gait.series["time_s"], gait.series["worn"].copy()
    # The first and last seconds may hold too few samples to judge.
    for edge, inner in ((0, 1), (-1, -2)):
        if len(worn) > 1 and np.isnan(worn[edge]):
            worn[edge] = worn[inner]
    return np.asarray(worn[np.searchsorted(seconds, time_s[:-1], side="right") - 1])


def lengths_and_wear(gait: Result, imu: ImuRecording, time_s: Floats) -> tuple[Floats, Floats]:
    """Between each two times: the distance walked while `imu` could tell the way, and `_wearing`."""
    length_m: Floats
    if gait.method == "zupt":
        length_m = np.abs(_foot_shifts(gait, time_s))
    elif travel := gait.details.get("travel"):
        length_m = np.diff(np.interp(time_s, travel["time_s"], travel["distance_m"]))
    elif gait.events:
        usual_m = gait.summary["step_length_m"] or 0.0
        lengths = np.array(
            [usual_m if each["length_m"] is None else each["length_m"] for each in gait.events]
        )
        length_m = spread(gait.events, lengths, time_s).real
    else:
        length_m = np.zeros(len(time_s) - 1)
    middle_s = time_s[:-1] + TICK_S / 2
    sensed, steered = np.zeros((2, len(middle_s)), dtype=bool)
    for first, last in unbroken_spans(imu.time_s, MAX_GAP_S):
        span_s = imu.time_s[[first, last - 1]]
        steered[slice(*np.searchsorted(middle_s, span_s))] = True
        sensed[slice(*np.searchsorted(middle_s, span_s + np.array([-TICK_S, TICK_S]) / 2))] = True
    moved = (length_m > _MIN_MOVE_M) & steered
    return np.where(moved, length_m, 0), np.where(moved, 1, np.where(sensed, _wearing(gait, time_s), np.nan))


def _carried(bundle: Bundle, gait: Result, imu: ImuRecording, time_s: Floats) -> Moves:
    length_m, wearing = lengths_and_wear(gait, imu, time_s)
    tick = np.flatnonzero(length_m)
    known, missing_s = _gaps(wearing, tick)
    if len(tick):
        course = course_of(imu, time_s[tick], length_m[tick], bundle.settings)
    else:
        course = _foot_course(np.zeros(0, dtype=np.complex128), np.zeros(0), bundle)
    return Moves(cast(Source, gait.method), time_s, known, tick, length_m[tick], missing_s, course)


def _foot_shifts(gait: Result, time_s: Floats) -> Complexes:
    strides = [each for each in gait.events if each.get("dx_m") is not None]
    return body_shifts(strides, time_s) if strides else np.zeros(len(time_s) - 1, dtype=np.complex128)


def _on_foot(bundle: Bundle, gait: Result, time_s: Floats) -> Moves:
    shifts = _foot_shifts(gait, time_s)
    tick = np.flatnonzero(np.abs(shifts) > _MIN_MOVE_M)
    known, missing_s = _gaps(_wearing(gait, time_s), tick)
    course = _foot_course(shifts[tick], np.diff(missing_s[tick], prepend=0), bundle)
    return Moves("zupt", time_s, known, tick, np.abs(shifts[tick]), missing_s, course)


def _foot_course(shifts: Complexes, unseen_s: Floats, bundle: Bundle) -> Course:
    angle, north, guesses = oriented(np.angle(shifts), np.abs(shifts), bundle.settings.heading_deg)
    drifting_s = np.full(len(shifts), TICK_S)
    return Course(angle, _UNSEEN_TURN_RAD_S * unseen_s, drifting_s, _FOOT_DRIFT_RAD_S, False, north, guesses)


def _gaps(wearing: Floats, tick: Ints) -> tuple[Bools, Floats]:
    """The times at which the place is known, and the seconds of data lost up to each time.

    A sensor on a table says nothing of where its owner is, but is picked up where it was left.
    """
    wearing[tick] = 1
    measuring = wearing == 1
    known = np.append(measuring, False) | np.append(False, measuring)
    missing_s = np.cumsum(np.isnan(wearing) & np.maximum.accumulate(measuring)) * TICK_S
    return known, np.append(0, missing_s)
