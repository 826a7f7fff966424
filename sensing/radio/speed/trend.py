"""The l1 trend filter (Kim, Koh, Boyd and Gorinevsky, "l1 Trend Filtering", 2009)."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from sensing.arrays import Floats

_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])
_MAX_ROUNDS = 500
_TOLERANCE = 1e-4


def l1_trend(values: Floats, penalty: float) -> Floats:
    """The piecewise linear x that minimises Σ(x − values)² + penalty × Σ|second difference of x|.

    Solved by the alternating direction method of multipliers, each round in linear time.
    """
    trend = np.array(values, dtype=np.float64)
    if len(values) < 3 or penalty <= 0:
        return trend
    stiffness = max(1.0, 20 * penalty)
    rows = np.ones(len(values) - 2)
    bands = np.zeros((3, len(values)))
    bands[0, 2:] = stiffness * rows
    bands[1, 1:] = stiffness * np.convolve(rows, [-2, -2])
    bands[2] = 1 + stiffness * np.convolve(rows, _SECOND_DIFFERENCE**2)
    factor = (cholesky_banded(bands), False)
    limit = penalty / (2 * stiffness)
    kinks, dual = np.zeros((2, len(rows)))
    for _ in range(_MAX_ROUNDS):
        pull = stiffness * np.convolve(kinks - dual, _SECOND_DIFFERENCE)
        trend = cho_solve_banded(factor, values + pull, check_finite=False)
        wanted = np.convolve(trend, _SECOND_DIFFERENCE, "valid") + dual
        new_dual = wanted.clip(-limit, limit)
        change = np.abs(new_dual - dual).max() + np.abs(wanted - new_dual - kinks).max()
        kinks, dual = wanted - new_dual, new_dual
        if stiffness * change < _TOLERANCE:
            break
    return trend
