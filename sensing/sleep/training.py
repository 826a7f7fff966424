"""Train and cross-validate the paper's support vector machine on a facility's own scored nights."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.bundle import load
from sensing.errors import InputError
from sensing.settings import Settings
from sensing.sleep import relative, smars
from sensing.sleep.analysis import signals_of
from sensing.sleep.model import RemModel
from sensing.sleep.scoring import agreement, read_hypnogram, read_list
from sensing.sleep.signals import EPOCH_S, NREM, REM, Signals, Stages, by_epoch

_REM_WEIGHT = 4.0
_GAMMA = 0.5
_MOST_FOLDS = 10
_FEWEST_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class ScoredNight:
    name: str
    person: str
    signals: Signals
    stages: Stages


@dataclass(frozen=True)
class NightScore:
    """`kappa` and `accuracy` are of a machine that never saw this night."""

    name: str
    kappa: float | None
    accuracy: float | None
    default_kappa: float | None


@dataclass(frozen=True, eq=False)
class Training:
    """`held_out` is "person", "night", or None when one night leaves nothing to test on."""

    model: RemModel
    held_out: str | None
    nights: list[NightScore]
    overall: NightScore

    def report(self) -> str:
        how = {
            "person": "Each night was staged by a machine trained on the other people.",
            "night": "All nights are one person's, so these figures do not show how it does on others.",
            None: "One night cannot be cross-validated, so this model's accuracy is unknown.",
        }[self.held_out]
        rows = [*self.nights, self.overall]
        width = max(len(row.name) for row in rows)
        lines = [f"{'Night':<{width}}  SVM kappa  SVM accuracy  Default kappa"]
        lines += [
            row.name.ljust(width)
            + _cell(row.kappa, 11)
            + _cell(row.accuracy, 14)
            + _cell(row.default_kappa, 15)
            for row in rows
        ]
        return "\n".join([*lines, how])


def _cell(value: float | None, width: int) -> str:
    return ("-" if value is None else f"{value:.2f}").rjust(width)


def train_from_list(night_list: Path, model_path: Path, settings: Settings | None = None) -> Training:
    """Train on the nights in a CSV of `recording`, `hypnogram` and `person`, and save the model.

    Paths count from the list's folder. Raises `InputError`.
    """
    rows = [row.cells for row in read_list(night_list, ("recording", "hypnogram", "person")).rows]
    if not all(row["recording"] and row["hypnogram"] and row["person"] for row in rows):
        raise InputError("every row needs a recording, a hypnogram and a person", night_list.name)
    folder = night_list.parent
    if len({(folder / row["recording"]).resolve() for row in rows}) < len(rows):
        raise InputError("a recording is listed twice, and would be tested on itself", night_list.name)
    if not model_path.parent.is_dir():
        raise InputError("the model's folder does not exist", model_path.name)
    training = train(
        [
            load_night(folder / row["recording"], folder / row["hypnogram"], row["person"], settings)
            for row in rows
        ]
    )
    training.model.save(model_path)
    return training


def load_night(
    recording: Path, hypnogram: Path, person: str, settings: Settings | None = None
) -> ScoredNight:
    bundle = load([recording], settings)
    signals = signals_of(bundle)
    stages = read_hypnogram(hypnogram, signals.epochs, bundle.started_unix_s)
    return ScoredNight(recording.name, person, signals, stages)


def train(nights: Sequence[ScoredNight]) -> Training:
    """Cross-validate by person, then fit to all the nights."""
    people = sorted({night.person for night in nights})
    model = fit(nights, f"{len(nights)} scored night(s) of {len(people)} person(s)")
    held_out = "person" if len(people) > 1 else "night" if len(nights) > 1 else None
    groups = [people.index(each.person) if len(people) > 1 else index for index, each in enumerate(nights)]
    folds = [group % _MOST_FOLDS for group in groups]
    machines = {
        fold: fit(
            [night for night, own in zip(nights, folds, strict=True) if own != fold], "the other nights"
        )
        for fold in (set(folds) if held_out else ())
    }
    tested = [
        smars.stage(night.signals, machines[fold])
        for night, fold in zip(nights, folds, strict=True)
        if machines
    ]
    default = [relative.stage(night.signals) for night in nights]

    def score(name: str, part: slice) -> NightScore:
        reference = np.concatenate([night.stages for night in nights[part]])
        kappa, accuracy = agreement(reference, np.concatenate(tested[part])) if tested else (None, None)
        return NightScore(name, kappa, accuracy, agreement(reference, np.concatenate(default[part]))[0])

    scores = [score(night.name, slice(index, index + 1)) for index, night in enumerate(nights)]
    return Training(model, held_out, scores, score("All nights", slice(None)))


def fit(nights: Sequence[ScoredNight], trained_on: str) -> RemModel:
    """An RBF machine in which missing REM costs four times as much as a false REM."""
    from sklearn.svm import SVC

    examples = [_examples(night) for night in nights]
    is_rem = np.concatenate([np.zeros(0, dtype=bool), *(labels for _, labels in examples)])
    rem, nrem = int(is_rem.sum()), int((~is_rem).sum())
    if min(rem, nrem) < _FEWEST_EXAMPLES:
        raise InputError(
            f"training needs {_FEWEST_EXAMPLES} five-minute epochs each of REM and NREM, with a rate; "
            f"there are {rem} and {nrem} in {trained_on}"
        )
    features = np.concatenate([rows for rows, _ in examples])
    mean, scale = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-9)
    machine = SVC(kernel="rbf", gamma=_GAMMA, class_weight={0: 1.0, 1: _REM_WEIGHT})
    machine.fit((features - mean) / scale, is_rem.astype(int))
    return RemModel(
        support=machine.support_vectors_,
        weights=machine.dual_coef_[0],
        intercept=float(machine.intercept_[0]),
        gamma=_GAMMA,
        mean=mean,
        scale=scale,
        trained_on=trained_on,
    )


def _examples(night: ScoredNight) -> tuple[Floats, Bools]:
    """The long epochs that are mostly REM or mostly NREM."""
    features = smars.rem_features(night.signals.cleaned())
    per_epoch = smars.LONG_EPOCH_S // EPOCH_S
    rem, nrem = (by_epoch(night.stages == name, epoch_s=per_epoch).mean(axis=1) > 0.5 for name in (REM, NREM))
    usable = (rem | nrem) & np.isfinite(features).all(axis=1)
    return features[usable], rem[usable]
