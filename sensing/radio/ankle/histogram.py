"""The thesis's step length: the mean distance of the packets between two thresholds on path loss.

Sections 4.5 and 5.4 of Yang, "Step Length Estimation in Daily Activities using RSSI-based Techniques" (2022).
Departures: the two Gaussians are fitted with bounds, from a start taken from the data; and only packets sent
while walking are used, since standing would add a third hump.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from sensing.arrays import Floats

SURVIVAL = 0.68
WINDOW_S = 60.0
# Weights of the old mean and the old deviation.
ALPHA, BETA = 0.125, 0.25
# Deviations above the second hump's mean. Chapter 5 refines the indoor one, for walking only.
GAMMA = {"indoor": 1.0, "outdoor": 0.5}
EWMA_WALKING_GAMMA = {"indoor": 0.9, "outdoor": 0.5}
# The empirical pairs of section 4.5.1, for a 10 dB correction at 2.4 GHz.
EMPIRICAL_DB = {
    ("indoor", "walking"): (40.0, 52.0),
    ("indoor", "jogging"): (40.0, 56.0),
    ("outdoor", "walking"): (39.0, 51.0),
    ("outdoor", "jogging"): (42.0, 54.0),
}
_MIN_PACKETS = 100
_MIN_BINS = 7


@dataclass(frozen=True)
class Hump:
    mean_db: float
    deviation_db: float

    def upper_threshold_db(self, gamma: float) -> float:
        """Equations 4.12 and 5.13."""
        return self.mean_db + gamma * self.deviation_db

    def followed_by(self, sample: "Hump") -> "Hump":
        """Equations 5.15 and 5.16."""
        return Hump(
            ALPHA * self.mean_db + (1 - ALPHA) * sample.mean_db,
            BETA * self.deviation_db + (1 - BETA) * sample.deviation_db,
        )


def second_hump(loss_db: Floats) -> Hump | None:
    """Equations 4.8 to 4.11, on bins of 1 dB. None when there are too few packets or bins for a fit."""
    if len(loss_db) < _MIN_PACKETS:
        return None
    lowest = np.round(loss_db.min())
    share = np.bincount(np.round(loss_db - lowest).astype(np.intp)) / len(loss_db)
    if np.count_nonzero(share) < _MIN_BINS:
        return None
    bins_db = lowest + np.arange(len(share))

    def misfit(terms: Floats) -> Floats:
        height, centre, width = terms.reshape(3, 2, 1)
        return np.asarray((height * np.exp(-(((bins_db - centre) / width) ** 2))).sum(axis=0) - share)

    low = np.repeat([0, bins_db[0] - 1, 0.5], 2)
    high = np.repeat([1, bins_db[-1] + 1, len(share)], 2)
    start = [
        share.max() / 3,
        share.max(),
        *np.percentile(loss_db, [15, 70]),
        *[max(loss_db.std() / 2, 1)] * 2,
    ]
    height, centre, width = least_squares(misfit, start, bounds=(low, high)).x.reshape(3, 2)
    # A term that holds next to nothing has fitted a stray bin.
    area = height * width
    second = int(np.where(area > 0.1 * area.max(), centre, -np.inf).argmax())
    return Hump(float(centre[second]), float(width[second] / np.sqrt(2)))


def lower_threshold_db(loss_db: Floats) -> float:
    """The loss that 68% of the packets reach or exceed."""
    return float(np.quantile(loss_db, 1 - SURVIVAL, method="inverted_cdf"))


def between(loss_db: Floats, lower_db: float, upper_db: float) -> Floats:
    return loss_db[(loss_db >= lower_db) & (loss_db <= upper_db)]
