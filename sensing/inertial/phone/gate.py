"""The locomotion gate: is this person going somewhere, or moving on the spot?

After Ngo and See, "Using machine learning to detect pedestrian locomotion from sensor-based data". Their
tree and SVM read the device's own axes, so they hold only for a phone that sits in a pocket as it did in
training. The default departs from them: its features ignore how the phone is turned, a small network scores
them, and steps are dropped only on lasting evidence, because a lost walk would read as decline.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Bools, Floats
from sensing.inertial.phone.blocks import Block, smooth
from sensing.inertial.phone.classifiers import Model, network_score, novelty, shipped, svm_score, tree_score
from sensing.inertial.phone.gate_features import (
    paper_features,
    step_rhythm,
    turnless_features,
    window_centres,
)

Kind = Literal["default", "tree", "svm"]


@dataclass(frozen=True)
class Veto:
    """In log odds of locomotion, for each step."""

    most_evidence: float = 8.0
    # A hand or a frail walk can hide the forward surge. A swinging leg hides nothing, so it gets less.
    benefit_of_doubt: tuple[float, float] = (3.5, 0.5)
    at_level_motion_m_s2: tuple[float, float] = (1.4, 2.2)
    change_cost: float = 9.0
    # Where physics overrules the network. Sizes are of level motion against vertical.
    pendulum_coherence: float = 0.75
    pendulum_size: float = 0.2
    unfamiliar_from: float = 0.25
    sway_size: float = 0.08
    sway_coherence: float = 0.4


VETO = Veto()


def window_scores(block: Block, kind: Kind = "default", models: Callable[[str], Model] = shipped) -> Floats:
    """A score for each of `window_centres`, positive for locomotion. `models` finds a model by its name."""
    gyroscope = block.gyr is not None
    model = models(f"{kind}-gyroscope" if gyroscope else kind)
    if kind != "default":
        return (tree_score if kind == "tree" else svm_score)(model, paper_features(block, gyroscope))
    return _network_scores(turnless_features(block, gyroscope), model, models(kind))


def _network_scores(features: Floats, model: Model, plain: Model) -> Floats:
    # The model without a gyroscope has seen more ways of carrying a phone, so it keeps half the say.
    scores = (network_score(model, features) + network_score(plain, features[:, : len(plain["mean"])])) / 2
    return np.asarray(uniform_filter1d(scores, 3))


def _beyond_veto(features: Floats, plain: Model, veto: Veto) -> Bools:
    """Windows that the network may not count against a walk, because it knows only the gaits it was shown.

    Those are a plain pendulum, and a signal unlike any in training unless it is the bare sway of marching.
    """
    size, in_phase, in_quadrature = step_rhythm(features)
    pendulum = (in_quadrature > veto.pendulum_coherence) & (size > veto.pendulum_size)
    sway = (size > veto.sway_size) & (np.hypot(in_phase, in_quadrature) < veto.sway_coherence)
    unfamiliar = novelty(plain, features[:, : len(plain["mean"])]) > veto.unfamiliar_from
    return pendulum | (unfamiliar & ~sway)


def step_evidence(block: Block, models: Callable[[str], Model] = shipped, veto: Veto = VETO) -> Floats:
    """For each sample, the evidence that a step there travels."""
    gyroscope = block.gyr is not None
    features, plain = turnless_features(block, gyroscope), models("default")
    by_window = _network_scores(features, models("default-gyroscope") if gyroscope else plain, plain)
    by_window = np.where(_beyond_veto(features, plain, veto), np.maximum(by_window, 0), by_window)
    scores = np.interp(np.arange(len(block.time_s)), window_centres(block), by_window)
    level = np.cross(smooth(block.acc, 0.03) - block.gravity, block.up)
    level_m_s2 = np.sqrt(smooth((level**2).sum(axis=1), 1.0))
    doubt = np.interp(level_m_s2, veto.at_level_motion_m_s2, veto.benefit_of_doubt)
    return np.asarray(np.clip(scores + doubt, -veto.most_evidence, veto.most_evidence))


def travelling(evidence: Floats, veto: Veto = VETO) -> Bools:
    """Which of a run's steps travel: the best account of their evidence, where each change of mind costs."""
    # Viterbi for two states needs only the lead of "travelling" over "on the spot".
    leads, lead = [], veto.change_cost
    for each in evidence.tolist():
        lead = min(max(lead, -veto.change_cost), veto.change_cost) + each
        leads.append(lead)
    verdicts, verdict = [], lead >= 0
    for lead in reversed(leads):
        verdict = lead > 0 if abs(lead) > veto.change_cost else verdict
        verdicts.append(verdict)
    return np.array(verdicts[::-1], dtype=bool)
