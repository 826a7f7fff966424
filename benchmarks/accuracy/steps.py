"""Steps, distance and speed from a worn sensor or phone, and the locomotion gate."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks import train_gate
from benchmarks.common import Table
from benchmarks.loaders import worn
from sensing import Bundle, Settings, analyze
from sensing.arrays import Bools
from sensing.gait.bouts import Footfall
from sensing.inertial.phone import detect_steps
from sensing.inertial.phone.detector import find_runs
from sensing.inertial.phone.gate import Kind, step_evidence, travelling, window_scores
from sensing.recording import ImuRecording

Finder = Callable[..., list[Footfall]]
_FOLDS = 5
_POCKET = ("pocket", "right leg")


def method(name: str, **fixed: Any) -> Finder:
    def find(imu: ImuRecording, **settings: Any) -> list[Footfall]:
        events = analyze("gait", Bundle.of([imu], Settings(**fixed, **settings)), name).events
        return [Footfall("step", each["start_s"], each["end_s"], each["length_m"]) for each in events]

    return find


def ungated(imu: ImuRecording, **settings: Any) -> list[Footfall]:
    return detect_steps(imu, Settings(**settings), gate=False)


_METHODS = {
    "Default": method("steps"),
    "Default, no gate": ungated,
    "State machine, as printed": method("state-machine"),
    "Threshold, no gate": method("threshold", gate="none"),
    "Threshold and tree, as printed": method("threshold"),
}


@cache
def _loaded(loader: Callable[[], Iterable[Any]]) -> list[Any]:
    return list(loader())


def count_errors(find: Finder, loader: Callable[[], worn.Labelled]) -> list[float]:
    return [abs(len(find(imu)) / int(row["true_steps"]) - 1) for imu, row in _loaded(loader)]


def _distance_m(steps: Iterable[Footfall]) -> float:
    return sum(step.length_m or 0.0 for step in steps)


def distance_errors(find: Finder) -> list[float]:
    return [
        abs(_distance_m(find(imu)) / float(row["distance_m"]) - 1) for imu, row in _loaded(worn.stride_length)
    ]


def bout_scores(find: Finder, **settings: Any) -> tuple[float, float]:
    """Over the reference's bouts: mean speed error, and the share of its heel strikes that have a step."""
    errors, hits = [], []
    for imu, bouts in _loaded(worn.mobilised):
        steps = find(imu, height_m=float(bouts[0]["height_m"]), **settings)
        starts_s = np.array([-np.inf, *(step.start_s for step in steps)])
        for bout in bouts:
            start_s, end_s = int(bout["start_sample"]) / 100, int(bout["end_sample"]) / 100
            inside = [step for step in steps if start_s <= (step.start_s + step.end_s) / 2 <= end_s]
            speed = _distance_m(inside) / sum(step.duration_s for step in inside) if inside else 0.0
            errors.append(abs(speed - float(bout["speed_mps"])))
            strikes_s = [int(each) / 100 for each in bout["contact_samples"].split() if each.isdigit()]
            hits += [np.abs(starts_s - each).min() <= 0.25 for each in strikes_s]
    return float(np.mean(errors)), float(np.mean(hits))


def lower_back_errors(find: Finder) -> tuple[float, float]:
    """Of the step count and of the distance."""
    counts, distances = [], []
    for imu, row in _loaded(worn.ipol_back):
        steps = find(imu, placement="waist", height_m=float(row["height_cm"]) / 100)
        counts.append(abs(len(steps) / (int(row["left_swings"]) + int(row["right_swings"])) - 1))
        distances.append(abs(_distance_m(steps) / float(row["protocol_distance_m"]) - 1))
    return float(np.mean(counts)), float(np.mean(distances))


def _steps_table() -> Table:
    def column(find: Finder) -> list[str]:
        oxford = count_errors(find, worn.oxford)
        shares = [np.mean(oxford), max(oxford), np.mean(count_errors(find, worn.brajdic))]
        shares += [np.mean(count_errors(find, worn.physics_toolbox)), np.mean(distance_errors(find))]
        bouts = [bout_scores(find, placement="waist"), bout_scores(find)]
        return [
            *(f"{each:.1%}" for each in shares),
            *(cell for speed, hits in bouts for cell in (f"{speed:.3f} m/s", f"{hits:.0%}")),
            *(f"{each:.1%}" for each in lower_back_errors(find)),
        ]

    measures = {
        "Step count, oxford-steps": "2%",
        "Step count, its worst walk": "10%",
        "Step count, brajdic-steps, whole files": "5%",
        "Step count, physics-toolbox-steps (no gravity)": "",
        "Distance, phone-stride-length, no height": "6%",
        "Bout speed, mobilised-lower-back, placement=waist": "0.10 m/s",
        "Its heel strikes found": "",
        "Bout speed, placement not given": "0.10 m/s",
        "Its heel strikes found, placement not given": "",
        "Step count, ipol-feet-back, lower back": "",
        "Its distance, against the protocol's 20 m": "",
    }
    columns = [column(find) for find in _METHODS.values()]
    return Table(
        "Steps, distance and speed from a worn sensor or phone",
        ["Mean absolute error", "Target", *_METHODS],
        [[*measure, *cells] for measure, *cells in zip(measures.items(), *columns, strict=True)],
        "Whole files go in, with no calibration. A bout's speed is that of the steps inside the reference's "
        "bounds, given the person's height, and zero if there are none; a heel strike is found if a step "
        "starts within 0.25 s. The detector's constants and the gate's caution were chosen with all these "
        "files in view, the length curve's four constants were fitted to sets that include the last three, "
        "and the default gate trained on parts of the Oxford walks: none of these figures is from unseen "
        "people. In the worst Oxford walk the reference's two feet disagree by 18 steps.",
    )


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a gate that never saw the person said of a trial's windows, and of its steps."""

    trial: train_gate.Trial
    gyroscope: bool
    windows: Bools
    steps: Bools


def held_out(
    kind: Kind,
    labelled: Sequence[train_gate.Trial],
    extra: Sequence[train_gate.Trial] = (),
    folds: int = _FOLDS,
) -> Iterator[Verdict]:
    trials = [*labelled, *extra]
    plain, with_gyroscope = (train_gate.RECIPES[kind][0](trials, each) for each in (False, True))
    people = sorted({trial.person for trial in labelled})
    scored = [
        trial for trial in labelled if trial.travels is not None and trial.position in (*_POCKET, "torso")
    ]
    for unseen in (people[fold::folds] for fold in range(folds)):
        models = train_gate.fit_models(
            kind, plain.without(unseen), with_gyroscope.without(unseen)
        ).__getitem__
        for trial in (each for each in scored if each.person in unseen):
            for block in (trial.block, replace(trial.block, gyr=None)):
                steps = [np.zeros(0, dtype=bool)]
                if kind == "default" and trial.source == "daily-sports":
                    evidence = step_evidence(block, models)
                    steps += [travelling(evidence[run.peaks]) for run in find_runs(block)]
                said = window_scores(block, kind, models) > 0
                yield Verdict(trial, block.gyr is not None, said, np.concatenate(steps))


def balanced_accuracy(verdicts: Sequence[Verdict], positions: Sequence[str] = _POCKET) -> float:
    def recall(travels: bool) -> float:
        said = [each.windows for each in _of(verdicts, positions, travels)]
        return float(np.mean(np.concatenate(said) == travels))

    return (recall(True) + recall(False)) / 2


def _of(verdicts: Sequence[Verdict], positions: Sequence[str], travels: bool) -> list[Verdict]:
    return [each for each in verdicts if each.trial.position in positions and each.trial.travels is travels]


def _steps_kept(verdicts: Sequence[Verdict], position: str) -> str:
    kept = [
        np.concatenate([each.steps for each in _of(verdicts, [position], side)]) for side in (True, False)
    ]
    return " / ".join(f"{each.mean():.0%}" for each in kept if len(each))


def _gate_table() -> Table:
    groups = {
        "Both sets": _POCKET,
        "motionsense": ["pocket"],
        "daily-sports, leg": ["right leg"],
        "chest": ["torso"],
    }
    names: dict[Kind, str] = {"default": "Default", "tree": "Tree, as printed", "svm": "SVM, as printed"}
    labelled = train_gate.labelled_trials()
    rows = []
    for kind, name in names.items():
        every = list(held_out(kind, labelled, list(train_gate.extra_trials()) if kind == "default" else ()))
        for gyroscope in (True, False):
            verdicts = [each for each in every if each.gyroscope is gyroscope]
            rows.append(
                [
                    name if gyroscope else f"{name}, no gyroscope",
                    "95%" if kind == "default" else "",
                    *(f"{balanced_accuracy(verdicts, positions):.1%}" for positions in groups.values()),
                    *(_steps_kept(verdicts, position) for position in ("right leg", "torso")),
                ]
            )
    return Table(
        "Locomotion gate, on unseen people",
        ["Balanced accuracy of 1 s windows", "Target", *groups, "Steps kept, leg", "Steps kept, chest"],
        rows,
        "Five folds by person, each trained afresh. Both sets means the pocket of motionsense with the "
        "right leg of daily-sports, which is what the tree and SVM train on; the treadmill is not scored. "
        "Steps kept is for daily-sports: while travelling / while on the spot. The default's windows also "
        "see about two seconds on either side, and its settings were chosen with these folds in view. At "
        "the chest, a stepper or cross trainer is much like stairs. Marching on the spot is checked only in "
        "simulation.",
    )


def tables() -> list[Table]:
    return [_steps_table(), _gate_table()]
