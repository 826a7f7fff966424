"""Step length from the path loss at the widest moment of each step, averaged over many steps.

Losses are averaged in decibels, where fading around a direct path is as often down as up.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Floats, Ints
from sensing.radio.ankle.path_loss import Radios
from sensing.radio.ankle.rhythm import Walk


@dataclass(frozen=True)
class WidestParameters:
    # The part of a step, either side of its middle, over which the ankles are well apart.
    reach: float = 0.3
    # How far the shape of a step may differ from a sine's, and over what part of a step.
    shape_db: float = 0.5
    shape_scale: float = 0.15
    smoothing_steps: int = 21
    max_width_share: float = 0.5


WIDEST = WidestParameters()
_OFFSETS = np.linspace(-WIDEST.reach, WIDEST.reach, 31)


@dataclass(frozen=True, eq=False)
class Widest:
    """The loss at each step's widest, for each walk; the loss as the ankles pass; the standard error."""

    steps_db: list[Floats]
    passing_db: float
    error_db: float

    def lengths_m(self, radios: Radios) -> list[Floats]:
        """The radios also lie side by side, which is no part of a step's length."""
        width_m = float(radios.distance_m(self.passing_db))
        apart = [radios.distance_m(each) for each in self.steps_db]
        return [np.sqrt(each**2 - np.minimum(width_m, WIDEST.max_width_share * each) ** 2) for each in apart]


def find_widest(walks: list[Walk]) -> Widest:
    """All the walks share the shape of a step, and each step has the level of the steps around it."""
    folded = [_fold(walk) for walk in walks]
    cells = np.concatenate([cell for _, cell, _ in folded])
    levels = [
        _local_mean(step, loss_db - _sine_db(_OFFSETS[cell]), walk.steps)
        for walk, (step, cell, loss_db) in zip(walks, folded, strict=True)
    ]
    rest_db = np.concatenate(
        [
            loss_db - _sine_db(_OFFSETS[cell]) - level[step]
            for level, (step, cell, loss_db) in zip(levels, folded, strict=True)
        ]
    )
    counts = np.bincount(cells, minlength=len(_OFFSETS))
    means_db = np.bincount(cells, weights=rest_db, minlength=len(_OFFSETS)) / np.maximum(counts, 1)
    noise_db = max(float((rest_db - means_db[cells]).std()), 0.3)
    peak_db = float((_sine_db(_OFFSETS) + _smooth_shape_db(means_db, counts / noise_db**2)).max())
    return Widest(
        [level + peak_db for level in levels], _passing_db(walks), 1.3 * noise_db / np.sqrt(len(cells))
    )


def _fold(walk: Walk) -> tuple[Ints, Ints, Floats]:
    """Step, place in the step and loss of the packets sent with the ankles apart."""
    step, phase = np.divmod(walk.progress, 1)
    cell = np.round((phase - 0.5 + WIDEST.reach) / (_OFFSETS[1] - _OFFSETS[0])).astype(np.intp)
    apart = (cell >= 0) & (cell < len(_OFFSETS))
    return step[apart].astype(np.intp), cell[apart], walk.loss_db[apart]


def _sine_db(offset: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.cos(np.pi * offset)))


def _local_mean(step: Ints, values: Floats, steps: int) -> Floats:
    sums, counts = (
        uniform_filter1d(
            np.bincount(step, weights, steps).astype(float), WIDEST.smoothing_steps, mode="constant"
        )
        for weights in (values, None)
    )
    return np.asarray(np.divide(sums, counts, out=np.full(steps, values.mean()), where=counts > 1e-6))


def _smooth_shape_db(means_db: Floats, precisions: Floats) -> Floats:
    """A Gaussian process: near a sine when packets are few or noisy, and the measured shape when not."""
    lag = (_OFFSETS[:, None] - _OFFSETS) / WIDEST.shape_scale
    sine_db = _sine_db(_OFFSETS)
    prior = 1 + WIDEST.shape_db**2 * np.exp(-(lag**2) / 2) + 0.3**2 * np.outer(sine_db, sine_db)
    return np.asarray(prior @ np.linalg.solve(prior + np.diag(1 / np.maximum(precisions, 1e-6)), means_db))


def _passing_db(walks: list[Walk]) -> float:
    """The floor of the dips, or next to nothing if no packet fell there."""
    near = np.concatenate([walk.loss_db[np.abs(walk.progress % 1 - 0.5) > 0.475] for walk in walks])
    return float(near.mean()) if len(near) else -np.inf
