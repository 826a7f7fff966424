"""Trains the locomotion gates and writes them as plain arrays: `python -m benchmarks.train_gate`.

Only sets whose licences allow a shipped model are read: MotionSense (Malekzadeh et al., MIT), Daily and
Sports Activities (Barshan and Altun, CC BY 4.0), the Oxford step counter walks (Salvi et al., CC BY 4.0) and
the Indoor Location Competition 2.0 (XYZ10, MIT). None holds frail walking or marching on the spot, so the
default gate also learns from slowed copies and from the simulator.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.common import ROOT
from benchmarks.loaders import indoor_mall, worn
from sensing.arrays import Bools, Floats
from sensing.inertial.phone.blocks import Block, blocks, smooth
from sensing.inertial.phone.classifiers import MODEL_FILE, MODEL_VERSION
from sensing.inertial.phone.gate_features import paper_features, turnless_features
from sensing.recording import ImuRecording
from sensing.simulate.phone import Act, simulate_phone

Arrays = dict[str, NDArray[Any]]
_TRIAL_S = 24
_NETWORKS = 3
_EXAMPLES = 96


@dataclass(frozen=True, eq=False)
class Trial:
    """`travels` is None on a treadmill: real gait, so it is learnt as walking, but never scored."""

    source: str
    person: str
    activity: str
    position: str
    travels: bool | None
    block: Block


def _block(imu: ImuRecording) -> Block:
    return max(blocks(imu), key=lambda each: len(each.time_s))


def _part(block: Block, from_s: float, length_s: float = _TRIAL_S) -> Block:
    rows = slice(*np.searchsorted(block.time_s, [from_s, from_s + length_s]))
    gyr = None if block.gyr is None else block.gyr[rows]
    return replace(block, time_s=block.time_s[rows], acc=block.acc[rows], gyr=gyr)


def labelled_trials() -> list[Trial]:
    """The two sets with activity labels, on which the gates are scored."""
    return [
        Trial(
            source,
            f"{source} {row['person']}",
            row["activity"],
            row.get("unit", "pocket"),
            {"1": True, "0": False}.get(row["locomotion"]),
            _block(imu),
        )
        for source, trials in (("motionsense", worn.motionsense()), ("daily-sports", worn.daily_sports()))
        for imu, row in trials
    ]


def extra_trials() -> Iterator[Trial]:
    """Walks with a phone in the hand or a bag, and simulated slow walking and marching."""
    for imu, row in worn.oxford():
        block = _block(imu)
        for from_s in (20, 60, 100):
            yield Trial("oxford", row["person"], "walking", row["placement"], True, _part(block, from_s))
    for walk in indoor_mall.walks():
        block = _block(walk.imu)
        for from_s in np.arange(block.time_s[0] + 2, block.time_s[-1] - 10, _TRIAL_S).tolist():
            yield Trial("mall", "surveyor", "walking", "hand", True, _part(block, from_s))
    random = np.random.default_rng(0)
    for seed in range(1000, 1150):
        placement, travels = ("waist", "pocket", "hand")[seed % 3], bool(seed % 2)
        act = Act(
            "walk" if travels else "march", 12, random.uniform(0.25, 1.2), random.normal(0, 90) * travels
        )
        imu, _ = simulate_phone([act], seed=seed, placement=placement, asymmetry=random.uniform(0, 0.15))
        yield Trial("simulated", "simulated", act.kind, placement, travels, _block(imu))


def _varied(block: Block, random: np.random.Generator) -> Block:
    """The same movement at another pace and vigour, so that the gate does not learn that soft means still."""
    pace = random.uniform(0.6, 1.25)
    vigour = pace * random.uniform(0.45, 1.2)
    at = np.arange(0, len(block.time_s) - 1, pace)[: len(block.time_s)]

    def stretched(values: Floats) -> Floats:
        return np.column_stack([np.interp(at, np.arange(len(values)), axis) for axis in values.T])

    gravity = smooth(block.acc, 1.0)
    motion = block.acc - gravity
    bounce = (motion * block.up).sum(axis=1, keepdims=True) * block.up
    motion = bounce + random.uniform(0.6, 1.3) * (motion - bounce)
    return replace(
        block,
        time_s=block.time_s[: len(at)],
        acc=stretched(gravity + vigour * motion) + random.normal(0, 0.02, (len(at), 3)),
        gyr=None if block.gyr is None else stretched(block.gyr) * vigour * random.uniform(0.6, 1.6),
    )


@dataclass(frozen=True, eq=False)
class Windows:
    features: Floats
    travels: Bools
    person: NDArray[np.str_]

    def without(self, people: Sequence[str]) -> "Windows":
        kept = ~np.isin(self.person, people)
        return Windows(self.features[kept], self.travels[kept], self.person[kept])


def _windows(parts: Sequence[tuple[Trial, Floats]]) -> Windows:
    counts = [len(features) for _, features in parts]
    return Windows(
        np.vstack([features for _, features in parts]),
        np.repeat([trial.travels is not False for trial, _ in parts], counts),
        np.repeat([trial.person for trial, _ in parts], counts),
    )


def paper_windows(trials: Sequence[Trial], gyroscope: bool) -> Windows:
    """The paper's phone is in a front pocket, and the right leg is the nearest to that in daily-sports."""
    pocket = [
        each for each in trials if each.position in ("pocket", "right leg") and each.travels is not None
    ]
    return _windows([(each, paper_features(each.block, gyroscope)) for each in pocket])


def default_windows(trials: Sequence[Trial], gyroscope: bool) -> Windows:
    random = np.random.default_rng(1)
    parts = []
    for trial in trials:
        if (gyroscope and trial.block.gyr is None) or trial.position == "left arm":
            continue
        block = _part(trial.block, trial.block.time_s[0])
        # A hand damps the forward surge, so hand-held walks are the hard ones and get more copies.
        count = 5 if trial.position == "hand" and trial.source != "simulated" else 2
        # A jump that is made softer is no longer a jump: it is a bounce like a step's.
        copies = [
            block,
            *(block if trial.activity == "jumping" else _varied(block, random) for _ in range(count)),
        ]
        # Pooled windows overlap so much that every third one is enough.
        parts += [(trial, turnless_features(each, gyroscope)[at % 3 :: 3]) for at, each in enumerate(copies)]
    return _windows(parts)


def fit_tree(windows: Windows) -> Arrays:
    """Splits by information gain, as C4.5 does; pruned by cost and complexity."""
    fitted = DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2, ccp_alpha=0.002, random_state=0)
    tree = fitted.fit(windows.features, windows.travels).tree_
    return {
        "left": tree.children_left,
        "right": tree.children_right,
        "feature": np.maximum(tree.feature, 0),
        "threshold": tree.threshold,
        "score": tree.value[:, 0, 1] - tree.value[:, 0, 0],
    }


def fit_svm(windows: Windows) -> Arrays:
    mean, scale = windows.features.mean(axis=0), windows.features.std(axis=0)
    svm = LinearSVC(dual=False).fit((windows.features - mean) / scale, windows.travels)
    weights = svm.coef_[0] / scale
    return {"weights": weights, "bias": svm.intercept_[0] - weights @ mean}


def fit_network(windows: Windows) -> Arrays:
    """A few small networks, averaged, which is the same as one wider network."""
    low, high = np.percentile(windows.features, [0.1, 99.9], axis=0)
    features = np.clip(windows.features, low, high)
    mean, scale = features.mean(axis=0), features.std(axis=0)
    with warnings.catch_warnings():
        # Training stops early on purpose.
        warnings.simplefilter("ignore", ConvergenceWarning)
        networks = [
            MLPClassifier(
                (48,), alpha=0.02, batch_size=256, learning_rate_init=0.004, max_iter=20, random_state=seed
            ).fit(((features - mean) / scale).astype(np.float32), windows.travels)
            for seed in range(_NETWORKS)
        ]
    return {
        "low": low,
        "high": high,
        "mean": mean,
        "scale": scale,
        "hidden_weights": np.hstack([each.coefs_[0] for each in networks]),
        "hidden_bias": np.hstack([each.intercepts_[0] for each in networks]),
        "weights": np.hstack([each.coefs_[1][:, 0] for each in networks]) / _NETWORKS,
        "bias": np.asarray(np.mean([each.intercepts_[1][0] for each in networks])),
    }


def fit_examples(windows: Windows) -> Arrays:
    """Typical windows of each class, by which the default gate knows what it has been shown."""
    mean, scale = windows.features.mean(axis=0), windows.features.std(axis=0)
    scaled = ((windows.features - mean) / scale).astype(np.float32)
    typical = KMeans(_EXAMPLES, n_init=1, max_iter=30, random_state=0)
    return {
        "mean": mean,
        "scale": scale,
        "on_the_spot": typical.fit(scaled[~windows.travels]).cluster_centers_,
        "travelling": typical.fit(scaled[windows.travels]).cluster_centers_,
    }


def fit_models(kind: str, plain: Windows, with_gyroscope: Windows | None) -> dict[str, Arrays]:
    """All that one kind of gate looks up, by name."""
    fit = RECIPES[kind][1]
    models = {kind: fit(plain)}
    if with_gyroscope:
        models[f"{kind}-gyroscope"] = fit(with_gyroscope)
    return models | ({"examples": fit_examples(plain)} if kind == "default" else {})


RECIPES: dict[str, tuple[Callable[[Sequence[Trial], bool], Windows], Callable[[Windows], Arrays]]] = {
    "default": (default_windows, fit_network),
    "tree": (paper_windows, fit_tree),
    "svm": (paper_windows, fit_svm),
}


def main() -> None:
    labelled = labelled_trials()
    arrays: dict[str, Any] = {"version": MODEL_VERSION}
    for kind, (make_windows, _) in RECIPES.items():
        trials = [*labelled, *extra_trials()] if kind == "default" else labelled
        for name, model in fit_models(kind, make_windows(trials, False), make_windows(trials, True)).items():
            arrays |= {f"{name}/{key}": value for key, value in model.items()}
    path = ROOT / "sensing" / "inertial" / "phone" / MODEL_FILE
    np.savez_compressed(path, **arrays)
    print(f"Wrote {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
