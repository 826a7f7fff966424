"""The six features by which SMARS judges an autocorrelation (Zhang, 2018, section 5.2.1)."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats

# A peak this near the highest is the breath itself, and the highest only a later breath.
_DOMINANT_MARGIN = 0.25


@dataclass(frozen=True)
class PeakLimits:
    """The least of each feature that shows breathing; for `interference`, the most."""

    statistic: float
    prominence: float
    width_periods: float
    amplitude: float
    interference: float


@dataclass(frozen=True)
class PeakFeatures:
    """One value for each autocorrelation. Where it has no peak, prominence and amplitude are zero."""

    statistic: Floats
    prominence: Floats
    width_s: Floats
    amplitude: Floats
    location_s: Floats

    def within(self, limits: PeakLimits) -> Bools:
        return (
            (self.statistic >= limits.statistic)
            & (self.prominence >= limits.prominence)
            & (self.width_s >= limits.width_periods * self.location_s)
            & (self.amplitude >= limits.amplitude)
            & (self.statistic <= limits.interference * self.amplitude)
        )


def dominant_peak(
    correlation: Floats, lag_rate_hz: float, statistic: Floats, shortest_s: Floats
) -> PeakFeatures:
    """The first dominant peak of each row, whose columns are lags from zero."""
    each, lag = np.arange(len(correlation)), np.arange(correlation.shape[1])
    rising = np.diff(correlation, axis=1) > 0
    peaks, valleys = np.zeros((2, *correlation.shape), dtype=bool)
    peaks[:, 1:-1] = rising[:, :-1] & ~rising[:, 1:]
    valleys[:, 1:-1] = ~rising[:, :-1] & rising[:, 1:]
    peaks &= (correlation > 0) & (lag >= shortest_s[:, None] * lag_rate_hz)
    heights = np.where(peaks, correlation, 0)
    highest = heights.max(axis=1, keepdims=True)
    top = (peaks & (heights >= highest - _DOMINANT_MARGIN)).argmax(axis=1).clip(1, len(lag) - 2)

    # The valleys are the deepest within a period either side, so that a ripple on a flank is not one.
    away = lag - top[:, None]
    left = np.where(away < 0, correlation, np.inf).argmin(axis=1)
    right = np.where((away > 0) & (away < top[:, None]), correlation, np.inf).argmin(axis=1)
    before, amplitude, after = (correlation[each, top + side] for side in (-1, 0, 1))
    right_valley = np.where(valleys[each, right], correlation[each, right], -np.inf)
    shift = 0.5 * (before - after) / np.minimum(before - 2 * amplitude + after, -1e-12)
    found = highest[:, 0] > 0
    return PeakFeatures(
        statistic=statistic,
        prominence=np.where(found, amplitude - np.maximum(correlation[each, left], right_valley), 0),
        width_s=(right - left) / lag_rate_hz,
        amplitude=np.where(found, amplitude, 0),
        location_s=(top + shift.clip(-0.5, 0.5)) / lag_rate_hz,
    )
