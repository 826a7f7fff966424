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

from sensing.arrays import Bools, Floats
from sensing.inertial.phone.blocks import Block
from sensing.inertial.phone.classifiers import Model, network_score, shipped, svm_score, tree_score
from sensing.inertial.phone.gate_features import paper_features, turnless_features

Kind = Literal["default", "tree", "svm"]


@dataclass(frozen=True)
class Veto:
    """In log odds of locomotion, for each step."""

    most_evidence: float = 8.0
    benefit_of_doubt: float = 3.5
    change_cost: float = 9.0


VETO = Veto()


def window_scores(block: Block, kind: Kind = "default", models: Callable[[str], Model] = shipped) -> Floats:
    """A score for each of `window_centres`, positive for locomotion. `models` finds a model by its name."""
    gyroscope = block.gyr is not None
    model = models(f"{kind}-gyroscope" if gyroscope else kind)
    if kind != "default":
        return (tree_score if kind == "tree" else svm_score)(model, paper_features(block, gyroscope))
    features = turnless_features(block, gyroscope)
    # The model without a gyroscope has seen more ways of carrying a phone, so it keeps half the say.
    plain = models(kind)
    return (network_score(model, features) + network_score(plain, features[:, : len(plain["mean"])])) / 2


def travelling(scores: Floats, veto: Veto = VETO) -> Bools:
    """Which of a run's steps travel: the best account of their scores, where each change of mind costs."""
    evidence = np.clip(scores + veto.benefit_of_doubt, -veto.most_evidence, veto.most_evidence)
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
