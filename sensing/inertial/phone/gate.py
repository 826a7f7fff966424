"""The locomotion gate: is this person going somewhere, or moving on the spot?

After Ngo and See, "Using machine learning to detect pedestrian locomotion from sensor-based data". Their
tree and SVM read the device's own axes, so they hold only for a phone that sits in a pocket as it did in
training. The default departs from them: its features ignore how the phone is turned, a small network scores
them, and steps are dropped only on lasting evidence, because a lost walk would read as decline. A network's
opinion of a signal unlike any that it was shown is worthless, so it may count against a walk only where the
signal is close to a known example of moving on the spot.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Bools, Floats
from sensing.inertial.phone.blocks import Block, smooth
from sensing.inertial.phone.classifiers import Model, distances, network_score, shipped, svm_score, tree_score
from sensing.inertial.phone.gate_features import (
    paper_features,
    step_rhythm,
    turnless_features,
    window_centres,
)
from sensing.inertial.phone.harmonics import Harmonics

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
    turning_deg_s: float = 20.0
    sway_size: float = 0.08
    sway_coherence: float = 0.12
    # Familiar is near an example on the spot and clearly nearer than to a walk, or for a leg very near.
    near: float = 0.9
    nearer_share: float = 0.85
    very_near: tuple[float, float] = (0.0, 0.62)
    unfamiliar_evidence: float = 0.5
    # A car or a wheelchair bounces its passenger softly, with neither surge nor sway.
    ride_bounce_m_s2: float = 0.8
    ride_beat_m_s2: float = 0.24
    ride_sway_m_s2: float = 0.6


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


def _may_veto(features: Floats, examples: Model, level_m_s2: Floats, veto: Veto) -> Bools:
    """Windows that the network may count against a walk: familiar ones, and the bare sway of marching.

    A plain pendulum is never one of them.
    """
    size, in_phase, in_quadrature = step_rhythm(features)
    pendulum = (in_quadrature > veto.pendulum_coherence) & (size > veto.pendulum_size)
    sway = (size > veto.sway_size) & (np.hypot(in_phase, in_quadrature) < veto.sway_coherence)
    to_spot, to_walk = distances(examples, features[:, : len(examples["mean"])])
    familiar = to_spot < np.minimum(veto.near, veto.nearer_share * to_walk)
    familiar |= to_spot < np.interp(level_m_s2, veto.at_level_motion_m_s2, veto.very_near)
    return np.asarray((familiar | sway) & ~pendulum)


def step_evidence(block: Block, models: Callable[[str], Model] = shipped, veto: Veto = VETO) -> Floats:
    """For each sample, the evidence that a step there travels."""
    gyroscope, centres = block.gyr is not None, window_centres(block)
    features, plain = turnless_features(block, gyroscope), models("default")
    scores = _network_scores(features, models("default-gyroscope") if gyroscope else plain, plain)
    level = np.cross(smooth(block.acc, 0.03) - block.gravity, block.up)
    level_m_s2 = np.sqrt(np.abs(smooth((level**2).sum(axis=1), 1.0)))[centres]
    scores = scores + np.interp(level_m_s2, veto.at_level_motion_m_s2, veto.benefit_of_doubt)
    may_veto = _may_veto(features, models("examples"), level_m_s2, veto)
    if block.gyr is not None:
        turning = smooth((block.gyr * block.up).sum(axis=1), 0.8)[centres]
        may_veto &= np.abs(turning) < np.radians(veto.turning_deg_s)
    scores = np.where(may_veto, scores, np.maximum(scores, veto.unfamiliar_evidence))
    scores = np.clip(scores, -veto.most_evidence, veto.most_evidence)
    return np.asarray(np.interp(np.arange(len(block.time_s)), centres, scores))


def without_rides(evidence: Floats, steps: Harmonics, veto: Veto = VETO) -> Floats:
    """A run's evidence, turned against the steps that are only the bumps of a ride."""
    riding = (steps.bounce < veto.ride_bounce_m_s2) & (steps.beat < veto.ride_beat_m_s2)
    return np.where(riding & (steps.sway < veto.ride_sway_m_s2), -veto.most_evidence / 2, evidence)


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
