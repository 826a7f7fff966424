"""The `track` result: on the plan, or by dead reckoning alone."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sensing.arrays import Bools, Complexes, Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.result import Confidence, Result
from sensing.tracking.clearance import BODY_M, Clearance
from sensing.tracking.cloud import ERRORS
from sensing.tracking.detours import keep_off_walls
from sensing.tracking.moves import TICK_S, Moves
from sensing.tracking.odometry import Odometry, odometry
from sensing.tracking.particles import FILTER, Estimates, follow
from sensing.tracking.plan import Plan
from sensing.tracking.visits import EVIDENCE, room_events, seconds_by_room, zone_events

_VERSION = 2
_MAX_START_SHIFT_M = 1.5
# Median uncertainties that still tell the room, and the part of the building.
_GOOD_M, _FAIR_M = 2.0, 5.0
# The mirror image of a walk is believed if it misfits the plan by this much less, and under half as much.
MIRROR_MISFIT = 8.0
MIRRORED = (
    "The walk fits the floorplan only with left and right swapped, as an iPhone's signs make it, so it was "
    "read that way. In Sensor Logger, turn on Standardise Units & Frames."
)


def particles(bundle: Bundle) -> Result:
    """Dead reckoning corrected by the plan. Without a plan and a start on it, dead reckoning alone."""
    settings = bundle.settings
    plan = None if settings.floorplan is None else Plan.load(settings.floorplan)
    if plan is None:
        return dead_reckoning(bundle)
    if settings.start is None:
        result = dead_reckoning(bundle)
        return replace(
            result, warnings=[*result.warnings, "Give a start to place this track on the floorplan."]
        )
    clearance = Clearance(plan)
    start = clear_start(complex(*settings.start), clearance)
    measured = odometry(bundle)
    if (moves := measured.moves) is None:
        return _no_track(measured)
    found = follow(moves, start, clearance)
    if mirrored := _better_mirrored(bundle, found, start, clearance):
        measured, moves, found = mirrored
    places = found.place.copy()
    places[0] = start
    path = keep_off_walls(places, plan)
    result = _result(measured, moves, start, path, radius_m(found, moves) + np.abs(path - found.place), found)
    return _with_plan(result, plan, moves, found)


def _better_mirrored(
    bundle: Bundle, found: Estimates, start: complex, clearance: Clearance
) -> tuple[Odometry, Moves, Estimates] | None:
    """An iPhone negates acceleration but not rotation.

    That is exactly what a walk's mirror image would measure, so only the plan can tell the two apart.
    """
    misfit = float(found.misfit.sum())
    if misfit < MIRROR_MISFIT or bundle.feet or bundle.csi or any(imu.quat is not None for imu in bundle.imu):
        return None
    negated = tuple(replace(imu, acc_m_s2=-imu.acc_m_s2) for imu in bundle.imu)
    measured = odometry(replace(bundle, recordings=negated, _cache={}))
    if (moves := measured.moves) is None or moves.source != "steps":
        return None
    other = follow(moves, start, clearance)
    if other.recovered.any() or other.misfit.sum() > min(misfit / 2, misfit - MIRROR_MISFIT):
        return None
    return replace(measured, warnings=[*measured.warnings, MIRRORED]), moves, other


def dead_reckoning(bundle: Bundle) -> Result:
    """Each move laid after the last, from the start if there is one and otherwise from 0, 0."""
    measured = odometry(bundle)
    if (moves := measured.moves) is None:
        return _no_track(measured)
    start = complex(*(bundle.settings.start or (0, 0)))
    found = follow(moves, start, None)
    path = _reckoned(moves, start)
    result = _result(measured, moves, start, path, radius_m(found, moves) + np.abs(path - found.place), None)
    if moves.course.north == "unknown" and len(moves.tick):
        result.warnings.append(
            "North is not known, so the track is drawn setting off upwards; give heading_deg."
        )
    return result


def _reckoned(moves: Moves, start: complex) -> Complexes:
    return np.asarray(start + np.concatenate(([0], np.cumsum(moves.shifts_m))))


def clear_start(start: complex, clearance: Clearance) -> complex:
    """The nearest place where a person could stand, since a click may land on a bed or a wall."""
    steps = np.arange(-_MAX_START_SHIFT_M, _MAX_START_SHIFT_M + 0.01, 0.1).round(1)
    shifts = (steps[:, None] + 1j * steps).ravel()
    tried = start + shifts[np.argsort(np.abs(shifts), kind="stable")]
    free = clearance.free(tried) & (clearance.at(tried) >= 1.5 * BODY_M)
    if not free.any():
        raise InputError(
            f"the start {start.real:g},{start.imag:g} is outside the floor or inside an obstacle; "
            "give it in the floorplan's metres"
        )
    return complex(tried[free.argmax()])


def radius_m(found: Estimates, moves: Moves) -> Floats:
    errors = ERRORS[moves.source]
    spread_m = np.hypot(errors.radius_factor * found.radius_m, found.doubt_m)
    return np.asarray(np.hypot(spread_m, errors.least_radius_m))


def _result(
    measured: Odometry,
    moves: Moves,
    start: complex,
    path: Complexes,
    spread_m: Floats,
    found: Estimates | None,
) -> Result:
    done = moves.done
    known: Bools = moves.known & np.isfinite(path[done])
    roamed_m = FILTER.unseen_speed_m_s * np.minimum(moves.unseen_since_moving_s, FILTER.max_unseen_s)
    uncertainty_m = np.where(known, np.hypot(spread_m[done], roamed_m), np.nan)
    raw = _reckoned(moves, start)[done]
    scale = np.ones(len(moves.tick)) if found is None else found.scale[1:]
    walked_m = float(moves.length_m.sum())
    learned: dict[str, float] = {}
    measured_m = measured.gait.summary["distance_m"]
    if found is not None and walked_m:
        turn_rad = np.angle(moves.length_m @ np.exp(1j * found.turn_rad[1:]))
        learned = {
            "step_scale": float(moves.length_m @ scale) / walked_m,
            "heading_offset_deg": -math.degrees(turn_rad),
        }
    typical_m = float(np.median(uncertainty_m[known])) if known.any() else None
    blank = _no_track(measured)
    return replace(
        blank,
        summary=blank.summary
        | learned
        | {
            "distance_m": measured_m * learned.get("step_scale", 1.0),
            "raw_distance_m": measured_m,
            "north": moves.course.north,
            "median_uncertainty_m": typical_m,
        },
        series={
            "time_s": moves.time_s,
            "x_m": np.where(known, path[done].real, np.nan),
            "y_m": np.where(known, path[done].imag, np.nan),
            "uncertainty_m": uncertainty_m,
            "raw_x_m": np.where(moves.known, raw.real, np.nan),
            "raw_y_m": np.where(moves.known, raw.imag, np.nan),
        },
        coverage=float(known.mean()),
        confidence=_confidence(typical_m, measured.gait.confidence),
        warnings=[*measured.warnings, *_gap_warning(moves)],
    )


def _gap_warning(moves: Moves) -> list[str]:
    if not moves.missing_s[-1] > 2 * TICK_S:
        return []
    return [f"{moves.missing_s[-1]:.0f} s of data are missing, so the track after that is less certain."]


def _confidence(typical_m: float | None, of_distance: Confidence) -> Confidence:
    if typical_m is None or typical_m > _FAIR_M or of_distance == "low":
        return "low"
    return "good" if typical_m <= _GOOD_M else "fair"


def _no_track(measured: Odometry) -> Result:
    unknown = ("raw_distance_m", "north", "step_scale", "heading_offset_deg", "median_uncertainty_m")
    summary: dict[str, Any] = {
        "distance_m": measured.gait.summary["distance_m"],
        "on_plan": False,
        "distance_method": measured.gait.method,
        **dict.fromkeys((*unknown, "room_s", "zone_entries", "recoveries")),
    }
    columns = ("x_m", "y_m", "uncertainty_m", "raw_x_m", "raw_y_m")
    return Result(
        analysis="track",
        method="",
        version=_VERSION,
        summary=summary,
        series={
            "time_s": measured.time_s,
            **{name: np.full(len(measured.time_s), np.nan) for name in columns},
        },
        coverage=0.0,
        confidence="low",
        warnings=measured.warnings,
        evidence="recordings" if measured.gait.method == "steps" else "simulation",
    )


def _with_plan(result: Result, plan: Plan, moves: Moves, found: Estimates) -> Result:
    places = result.series["x_m"] + 1j * result.series["y_m"]
    rooms, doubtful = room_events(plan, moves.time_s, places, found.samples, moves.done)
    doubt_m = found.doubt_m[moves.done] + FILTER.unseen_speed_m_s * moves.unseen_since_moving_s
    zones, unsure = zone_events(
        plan, moves.time_s, places, found.samples, moves.done, doubt_m <= EVIDENCE.max_doubt_m
    )
    warnings = [
        f"The track enters {name}, but is too uncertain there to count as an entry." for name in unsure
    ]
    if names := ", ".join(name for name in doubtful if name not in unsure):
        warnings.append(f"The track is too uncertain to count a visit to: {names}.")
    if moves.course.north == "unknown" and len(moves.tick):
        warnings.append(
            "North is not known, so the plan alone chose the direction; give heading_deg to be sure."
        )
    if recoveries := int(found.recovered.sum()):
        when_s = moves.time_s[moves.tick[found.recovered.argmax() - 1]]
        warnings.append(
            f"The walk stopped fitting the floorplan at {when_s:.0f} s and was searched for again; "
            "check the start, the direction and the plan's doors."
        )
    doubted = recoveries > 0 or moves.missing_s[-1] > 2 * TICK_S
    figures = {"room_s": seconds_by_room(rooms), "zone_entries": len(zones), "recoveries": recoveries}
    return replace(
        result,
        summary=result.summary | figures | {"on_plan": True},
        events=sorted([*rooms, *zones], key=lambda event: event["start_s"]),
        confidence="fair" if doubted and result.confidence == "good" else result.confidence,
        warnings=[*result.warnings, *warnings],
    )
