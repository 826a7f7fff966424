"""The direction of travel: turns from the gyroscope, north from the user or a compass that agrees with it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import spsolve

from sensing.arrays import Complexes, Floats
from sensing.recording import ImuRecording
from sensing.settings import Settings
from sensing.tracking.attitude import Attitudes, attitudes, uses_gyroscope
from sensing.tracking.moves import ANY_HEADING_RAD, TICK_S, Course, Guess, North


@dataclass(frozen=True)
class HeadingModel:
    # Steel bends the field by about this much, and alike over a few metres.
    compass_sd_deg: float = 12.0
    compass_patch_m: float = 6.0
    min_compass_agreement: float = 0.6
    gyro_walk_deg_root_s: float = 0.25
    bias_sd_deg_s: float = 0.1
    learned_bias_sd_deg_s: float = 0.03
    bias_walk_deg_s_root_s: float = 0.002
    # A sensor that tilts this far, and stays so, has been put somewhere else.
    new_carry_deg: float = 45.0
    new_carry_moves: int = 6
    new_carry_sd_deg: float = 25.0
    first_stretch_m: float = 0.6


HEADING = HeadingModel()

_GIVEN = (Guess(0, math.radians(4), 0.8), Guess(0, math.radians(15), 0.2))
_POINTED = (Guess(0, math.radians(5), 0.85), Guess(0, math.radians(20), 0.15))
_PUSHED = (Guess(0, math.radians(20), 0.85), Guess(0, ANY_HEADING_RAD, 0.15))
_UNKNOWN = (Guess(0, ANY_HEADING_RAD, 1),)


def course_of(imu: ImuRecording, start_s: Floats, length_m: Floats, settings: Settings) -> Course:
    """The course of the moves that begin at `start_s`, which all lie within the sensor's data."""
    seen = attitudes(imu, start_s, start_s + TICK_S)
    return course_from(seen, start_s, length_m, settings, has_gyroscope=uses_gyroscope(imu))


def course_from(
    seen: Attitudes, start_s: Floats, length_m: Floats, settings: Settings, *, has_gyroscope: bool
) -> Course:
    angle, slip, pointed = _forward(seen, length_m, settings.placement)
    bias_sd = math.radians(HEADING.learned_bias_sd_deg_s if seen.bias_learned else HEADING.bias_sd_deg_s)
    drifting_s = np.maximum(np.diff(seen.restless_s, prepend=seen.restless_s[:1]), 0)
    anchors: list[bool] = []
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(seen.span)) + 1).tolist(), len(angle)]):
        span = slice(first, last)
        north = _north(seen.north[span], drifting_s[span], length_m[span], bias_sd)
        if north is not None:
            angle[span] += np.pi / 2 - north
        if first and (north is None or not anchors[-1]):
            if north is None:
                angle[span] += angle[first - 1] - angle[first]
            slip[first] = math.radians(30) * (start_s[first] - start_s[first - 1])
        anchors.append(north is not None)
    if not has_gyroscope:
        slip = np.hypot(
            slip, np.radians(HEADING.compass_sd_deg) * np.sqrt(length_m) / HEADING.compass_patch_m
        )
    compass = (_POINTED if pointed else _PUSHED) if anchors[0] else ()
    angle, source, guesses = oriented(angle, length_m, settings.heading_deg, compass)
    return Course(angle, slip, drifting_s, 0.0 if all(anchors) else bias_sd, all(anchors), source, guesses)


def oriented(
    angle_rad: Floats, length_m: Floats, heading_deg: float | None, compass: tuple[Guess, ...] = ()
) -> tuple[Floats, North, tuple[Guess, ...]]:
    """Turn a walk to set off along `heading_deg`; without that or a compass, northwards."""
    if heading_deg is None and compass:
        return angle_rad, "compass", compass
    early = np.cumsum(length_m) - length_m < HEADING.first_stretch_m
    first_rad = np.angle(np.sum((length_m * np.exp(1j * angle_rad))[early]))
    turn = math.remainder(math.radians(90 - (heading_deg or 0)) - first_rad, math.tau)
    if heading_deg is None:
        return angle_rad + turn, "unknown", _UNKNOWN
    # A compass that is far off the user's word is not believed: the plan may not be drawn north up.
    second = (Guess(-turn, compass[0].sd_rad, 0.5),) if compass and abs(turn) < np.pi / 4 else ()
    return angle_rad + turn, "given", _GIVEN + second


def _forward(seen: Attitudes, length_m: Floats, placement: str | None) -> tuple[Floats, Floats, bool]:
    """Each move's direction in the level frame, its slip, and whether a phone was held pointing ahead."""
    angle, slip = np.zeros((2, len(length_m)))
    pointed = []
    for first, last in pairwise(_carries(seen.up)):
        axes = seen.axes[first:last]
        up = length_m[first:last] @ seen.up[first:last]
        across, along, face = up / max(float(np.linalg.norm(up)), 1e-9)
        pointed.append(placement in (None, "hand") and face > 0.5 and abs(across) < 0.5 and along > -0.3)
        ahead = np.array([0.0, 1.0, 0.0]) if pointed[-1] else (seen.push[first:last] @ axes.conj()).real
        angle[first:last] = np.angle(axes @ ahead)
        if first:
            slip[first] = math.radians(HEADING.new_carry_sd_deg)
    return angle, slip, pointed[0]


def _carries(up: Floats) -> list[int]:
    """The moves at which the sensor came to be carried another way, with the first and the end."""
    steady = uniform_filter1d(up, 3, axis=0)
    steady /= np.maximum(np.linalg.norm(steady, axis=1, keepdims=True), 1e-9)
    edges, usual, strays = [0], np.zeros(3), 0
    for index, now in enumerate(steady):
        if now @ usual >= math.cos(math.radians(HEADING.new_carry_deg)) * math.sqrt(usual @ usual):
            usual, strays = usual + now, 0
        elif (strays := strays + 1) == HEADING.new_carry_moves:
            edges.append(index + 1 - strays)
            usual, strays = now, 0
    return [*edges, len(up)]


def _north(pointing: Complexes, drifting_s: Floats, length_m: Floats, bias_sd: float) -> Floats | None:
    """Where north lies in the gyroscope's frame at each move; None if the compass does not turn with it."""
    local = uniform_filter1d(pointing, 21)
    if np.average(np.abs(local), weights=length_m) < HEADING.min_compass_agreement * np.abs(pointing).mean():
        return None
    heard = np.abs(pointing) > 0.5
    if heard.mean() < 0.25:
        return None
    trend = np.interp(np.arange(len(local)), np.flatnonzero(heard), np.unwrap(np.angle(local[heard])))
    measured = trend + np.angle(pointing * np.exp(-1j * trend))
    compass_sd = math.radians(HEADING.compass_sd_deg)
    weight = heard * length_m / HEADING.compass_patch_m / compass_sd**2
    north, bias = _fit_drift(measured, weight, drifting_s, 20 * bias_sd)
    for _ in range(3):
        # Heavy tails for both: a magnet nearby, and a gyroscope far worse than most.
        trust = 1 / (1 + ((measured - north) / (2 * compass_sd)) ** 2)
        north, bias = _fit_drift(measured, weight * trust, drifting_s, math.hypot(bias_sd, bias / 2))
    # An uncalibrated compass stays put while the walker turns, so its north follows the turns.
    agreement = abs(np.average(np.exp(1j * (measured - north)), weights=weight))
    return north if agreement > HEADING.min_compass_agreement else None


def _fit_drift(measured: Floats, weight: Floats, drifting_s: Floats, bias_sd: float) -> tuple[Floats, float]:
    """The likeliest angles, and first drift rate, where both wander as random walks."""
    count = len(measured)
    if count < 2:
        return measured, 0.0
    elapsed_s = np.maximum(drifting_s[1:], TICK_S)
    change = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count))
    angle_walk = sparse.hstack([change, sparse.diags(-elapsed_s, 0, (count - 1, count))])
    bias_walk = sparse.hstack([sparse.csr_matrix((count - 1, count)), change])
    normal = sparse.diags(np.concatenate((weight, [bias_sd**-2], np.zeros(count - 1))))
    for rows, sd_deg in (
        (angle_walk, HEADING.gyro_walk_deg_root_s),
        (bias_walk, HEADING.bias_walk_deg_s_root_s),
    ):
        normal += rows.T @ sparse.diags(1 / (math.radians(sd_deg) ** 2 * elapsed_s)) @ rows
    solution = spsolve(normal.tocsc(), np.concatenate((weight * measured, np.zeros(count))))
    return solution[:count], float(solution[count])
