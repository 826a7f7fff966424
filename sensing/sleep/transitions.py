"""How stages follow one another, counted in expert hypnograms, and the smoothing that uses it.

`python -m benchmarks.sleep_models` derives the two tables. They come from the Haaglanden Medisch Centrum
sleep staging database (Alvarez-Estevez and Rijsman, 2022; CC BY 4.0) and the Dreem Open Datasets (Guillot,
Thorey and co-authors; MIT).
"""

from array import array
from collections.abc import Iterable

import numpy as np

from sensing.arrays import Floats
from sensing.sleep.signals import NREM, REM, WAKE, Stages, is_asleep

STATES = (WAKE, NREM, REM)
# From (row) and to (column), per 30 s.
TRANSITIONS = np.array([[0.8822, 0.1154, 0.0024], [0.0353, 0.9488, 0.0159], [0.0191, 0.0549, 0.926]])
# The share of REM in each half hour of sleep. The last figure stands for the rest of the night.
REM_SHARE = np.array([0.019, 0.038, 0.143, 0.162, 0.157, 0.196, 0.189, 0.252])
REM_SHARE_STEP_EPOCHS = 60


def count_transitions(hypnograms: Iterable[Stages]) -> tuple[Floats, Floats]:
    """`TRANSITIONS` and `REM_SHARE` of these nights."""
    pairs, slept = np.zeros((3, 3)), np.zeros((2, 8))
    for stages in hypnograms:
        is_state = (stages[:, None] == np.array(STATES)).astype(np.float64)
        pairs += is_state[:-1].T @ is_state[1:]
        rem = stages[is_asleep(stages)] == REM
        step = np.minimum(np.arange(len(rem)) // REM_SHARE_STEP_EPOCHS, slept.shape[1] - 1)
        np.add.at(slept, (rem.astype(np.int64), step), 1)
    return pairs / pairs.sum(axis=1, keepdims=True), slept[1] / slept.sum(axis=0)


def most_likely(evidence: Floats) -> Stages:
    """Each epoch's likeliest state, by the forward-backward rule, from epochs × STATES log-likelihoods."""
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    before = _carried(likelihood, TRANSITIONS, (0.6, 0.35, 0.05))
    after = _carried(likelihood[::-1], TRANSITIONS.T, (1.0, 1.0, 1.0))[::-1]
    posterior = before * likelihood * after
    # Sleep or wake is settled first, so that doubt between REM and NREM does not hand an epoch to wake.
    asleep = posterior[:, 1] + posterior[:, 2] > posterior[:, 0]
    return np.where(asleep, np.where(posterior[:, 2] > posterior[:, 1], REM, NREM), WAKE)


def _carried(likelihood: Floats, transitions: Floats, first: tuple[float, float, float]) -> Floats:
    """For each epoch, the belief that the epochs before it leave. For three states, floats beat arrays."""
    (ww, wn, wr), (nw, nn, nr), (rw, rn, rr) = transitions.tolist()
    beliefs = array("d", first)
    w, n, r = first
    values = iter(likelihood[:-1].ravel().data)
    for wake, nrem, rem in zip(values, values, values, strict=True):
        w, n, r = w * wake, n * nrem, r * rem
        total = w + n + r
        w, n, r = w / total, n / total, r / total
        w, n, r = w * ww + n * nw + r * rw, w * wn + n * nn + r * rn, w * wr + n * nr + r * rr
        beliefs.extend((w, n, r))
    return np.frombuffer(beliefs).reshape(-1, 3)
