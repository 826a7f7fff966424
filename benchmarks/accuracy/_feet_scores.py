"""How the foot methods are scored against each set."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks.common import truth
from benchmarks.loaders import daily_gait, worn
from benchmarks.loaders import feet as sets
from sensing.analyses import analyze
from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.inertial.feet.trajectory import displacement_m, follow_foot
from sensing.recording import FeetRecording, Foot, ImuRecording, Recording
from sensing.result import Result
from sensing.settings import Settings
from sensing.simulate.feet import Gait, Insoles, simulate_feet

Events = list[dict[str, Any]]
MATCH_S = 0.25
FIRST_SET_ASIDE = 11
_ROUTE_M = ((0, 0), (0, 6), (4, 6), (4, 1), (4.3, 1), (4.3, 7))


@dataclass(frozen=True)
class Score:
    """`errors` has one entry for each of the `total` true items that was found."""

    errors: Floats
    total: int

    @property
    def found(self) -> float:
        return len(self.errors) / self.total

    @property
    def mean_error(self) -> float:
        return float(np.abs(self.errors).mean())

    def cells(self, scale: float, unit: str) -> list[str]:
        errors = [f"{self.mean_error * scale:.1f} {unit}", f"{self.errors.mean() * scale:+.1f} {unit}"]
        return [f"{len(self.errors)} of {self.total}", *errors]


def _pooled(scores: list[Score]) -> Score:
    return Score(np.concatenate([each.errors for each in scores]), sum(each.total for each in scores))


def _gait(*recordings: Recording, method: str = "zupt") -> Result:
    return analyze("gait", Bundle.of(recordings, Settings(placement="foot")), method)


def _textbook(time_s: Floats, acc: Floats, gyr: Floats) -> Events:
    """The same rests, with the velocity error spread evenly over each move."""
    events = []
    for move in follow_foot(time_s, acc, gyr, (len(time_s) - 1) / (time_s[-1] - time_s[0])).moves:
        share = (move.time_s - move.time_s[0]) / (move.time_s[-1] - move.time_s[0])
        raw = move.raw_velocity_m_s
        east, north, _ = displacement_m(move, raw - np.outer(share, raw[-1]))
        if (length_m := float(np.hypot(east, north))) >= 0.1:
            start_s, end_s = move.time_s[[0, -1]] - time_s[0]
            events.append(
                {"start_s": start_s, "end_s": end_s, "length_m": length_m, "dx_m": east, "dy_m": north}
            )
    return events


def _strides(imu: ImuRecording, textbook: bool, every: int = 1) -> Events:
    assert imu.gyr_rad_s is not None
    time_s, acc, gyr = imu.time_s[::every], imu.acc_m_s2[::every], imu.gyr_rad_s[::every]
    if textbook:
        return _textbook(time_s, acc, gyr)
    return _gait(replace(imu, time_s=time_s, acc_m_s2=acc, gyr_rad_s=gyr)).events


def _alone(recording: FeetRecording, side: str) -> ImuRecording:
    foot = getattr(recording, side)
    return ImuRecording(format="", time_s=recording.time_s, acc_m_s2=foot.acc_m_s2, gyr_rad_s=foot.gyr_rad_s)


@cache
def _marked_walks(folder: str) -> list[tuple[ImuRecording, list[dict[str, str]]]]:
    rows = truth(folder)
    if folder == "gaitmap-feet":
        pair = sets.gaitmap_pair("imu_sample_not_rotated.csv.xz")
        return [
            (_alone(pair, side), [row for row in rows if row["foot"] == side]) for side in ("left", "right")
        ]
    names = dict.fromkeys(row["file"] for row in rows)
    return [(sets.pyshoe(name), [row for row in rows if row["file"] == name]) for name in names]


def stride_score(folder: str, *, textbook: bool = False, every: int = 1) -> Score:
    """A true stride is found when it holds the middle of exactly one of ours."""
    errors = []
    for imu, rows in _marked_walks(folder):
        events = _strides(imu, textbook, every)
        for row in rows:
            start_s, end_s = imu.time_s[[int(row["start_sample"]), int(row["end_sample"])]] - imu.time_s[0]
            inside = [each for each in events if start_s <= (each["start_s"] + each["end_s"]) / 2 < end_s]
            if len(inside) == 1:
                errors.append(inside[0]["length_m"] - float(row["stride_length_m"]))
    return Score(np.array(errors), len(truth(folder)))


def loop_closure(*, textbook: bool = False) -> tuple[float, float]:
    """How far from its start the loop ends on the level, and its measured length."""
    travels = np.array([(each["dx_m"], each["dy_m"]) for each in _strides(sets.xio_loop(), textbook)])
    return float(np.hypot(*travels.sum(axis=0))), float(np.hypot(*travels.T).sum())


def _event_score(events: Events, marks: list[tuple[str | None, str, float]]) -> Score:
    errors = []
    for side, name, true_s in marks:
        offsets_s = [each[f"{name}_s"] - true_s for each in events if each["foot"] == side]
        if offsets_s and abs(nearest_s := min(offsets_s, key=abs)) <= MATCH_S:
            errors.append(nearest_s)
    return Score(np.array(errors), len(marks))


def _keeping(recording: FeetRecording, channels: str) -> FeetRecording:
    def kept(foot: Foot | None) -> Foot | None:
        if foot is None or channels == "both":
            return foot
        return (
            replace(foot, pressure=None)
            if channels == "motion"
            else replace(foot, acc_m_s2=None, gyr_rad_s=None)
        )

    return replace(recording, left=kept(recording.left), right=kept(recording.right))


def moticon_score(name: str, method: str = "zupt", channels: str = "both") -> Score:
    """`name` is heel_strike or toe_off. `channels` is both, pressure or motion."""
    rows = [row for row in truth("moticon-insole") if row["event"] == name]
    return _pooled(
        [
            _event_score(
                _gait(_keeping(sets.moticon(file), channels), method=method).events,
                [(row["foot"], name, float(row["time_s"])) for row in rows if row["file"] == file],
            )
            for file in dict.fromkeys(row["file"] for row in rows)
        ]
    )


def gaitmap_event_score(name: str) -> Score:
    column = {"heel_strike": "initial_contact_sample", "toe_off": "toe_off_sample"}[name]
    rows = truth("gaitmap-feet")
    marks = [(row["foot"], name, int(row[column]) / sets.GAITMAP_RATE_HZ) for row in rows]
    return _event_score(_gait(sets.gaitmap_pair()).events, list(marks))


@cache
def _ipol_walks() -> dict[str, Result]:
    trials = [row["file"].removesuffix(".json") for row in truth("ipol-feet-back")]
    return {
        trial: _gait(*(replace(sets.ipol_sensor(trial, place), name=place) for place in ("lf", "rf")))
        for trial in trials
    }


def ipol_score(name: str) -> Score:
    column = ("toe_off", "heel_strike").index(name)
    return _pooled(
        [
            _event_score(
                result.events, [(side, name, at_s) for at_s in sets.ipol_swings_s(trial, side)[:, column]]
            )
            for trial, result in _ipol_walks().items()
            for side in ("left", "right")
        ]
    )


def ipol_swings_found(*, set_aside: bool) -> Score:
    """The marked swings whose middle lies in exactly one of our strides of that foot."""
    held = [
        sum(each["start_s"] <= middle_s < each["end_s"] for each in result.events if each["foot"] == side)
        for trial, result in _ipol_walks().items()
        if (int(trial.partition("-")[0]) >= FIRST_SET_ASIDE) == set_aside
        for side in ("left", "right")
        for middle_s in sets.ipol_swings_s(trial, side).mean(axis=1)
    ]
    return Score(np.zeros(held.count(1)), len(held))


def slow_walks() -> Iterator[tuple[dict[str, str], Result]]:
    """With no placement, so each sensor must first be recognised as a foot's."""
    return ((row, analyze("gait", Bundle.of([imu]))) for imu, row in daily_gait.slow_gait("foot"))


def speeds_in_freezes(part: str) -> tuple[float, float]:
    """The mean speed in the marked freezes and outside them, from a leg's sensor with no placement."""
    inside, outside = [], []
    for imu, freezes in daily_gait.freezing(part):
        if freezes:
            series = analyze("gait", Bundle.of([imu])).series
            frozen = np.searchsorted(np.ravel(freezes), series["time_s"] + 0.5) % 2 == 1
            inside.append(series["speed_m_s"][frozen])
            outside.append(series["speed_m_s"][~frozen])
    return float(np.nanmean(np.concatenate(inside))), float(np.nanmean(np.concatenate(outside)))


def simulated_scores(gait: Gait, insoles: Insoles, method: str, seeds: int = 4) -> tuple[Score, float]:
    """The error of the strides that make the track, and the mean error of the distance as a share."""
    scores, distance_errors = [], []
    for seed in range(seeds):
        recording, walked = simulate_feet(_ROUTE_M, gait, insoles, stops=[(8, 6)], seed=seed)
        result = _gait(recording, method=method)
        feet = {"left": walked.left, "right": walked.right}
        errors = []
        for each in result.events:
            prints = feet[each["foot"]]
            nearest = np.abs(prints.heel_strike_s - each["heel_strike_s"]).argmin()
            errors.append(np.hypot(each["dx_m"], each["dy_m"]) - prints.stride_lengths_m[nearest])
        scores.append(Score(np.array(errors), sum(len(prints.toe_off_s) for prints in feet.values())))
        distance_errors.append(abs(result.summary["distance_m"] / walked.distance_m - 1))
    return _pooled(scores), float(np.mean(distance_errors))


def kupt_beside_zupt() -> Score:
    """On real insoles, where nothing says which is right."""
    walks = [sets.moticon(file) for file in dict.fromkeys(row["file"] for row in truth("moticon-insole"))]
    rolling, resting = (
        [each["length_m"] for walk in walks for each in _gait(walk, method=method).events]
        for method in ("kupt", "zupt")
    )
    return Score(np.subtract(rolling, resting), len(resting))


def on_the_foot() -> Iterator[ImuRecording]:
    yield from (imu for folder in ("gaitmap-feet", "pyshoe-foot") for imu, _ in _marked_walks(folder))
    yield from (sets.xio_loop(), sets.gaitmap_sclerosis("left"), sets.gaitmap_sclerosis("right"))
    yield from (sets.ipol_sensor(row["file"].removesuffix(".json"), "lf") for row in truth("ipol-feet-back"))
    yield from (imu for imu, _ in daily_gait.slow_gait("foot"))


def elsewhere_on_the_body() -> Iterator[ImuRecording]:
    loaders = (worn.brajdic, worn.stride_length, worn.mobilised, worn.ipol_back, worn.motionsense)
    for loader in (*loaders, worn.daily_sports, worn.sisfall, daily_gait.slow_gait):
        yield from (imu for imu, _ in loader())
