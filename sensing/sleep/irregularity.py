"""How much faster and more uneven breathing is than in the rest of the same night: the sign of REM."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, minimum_filter1d, uniform_filter1d

from sensing.arrays import Bools, Floats, runs
from sensing.sleep.signals import EPOCH_S, Signals, by_epoch, row_quantiles, share_of

WINDOW_EPOCHS = 11
_EPOCHS_AT_ONCE = 240


@dataclass(frozen=True)
class IrregularityParameters:
    """Differences below the `least` steps are the estimator's noise, however steady the night."""

    baseline_epochs: int = 241
    least_spread_step: float = 0.15
    least_deviation_step: float = 0.015
    least_unevenness_step: float = 0.15
    # Disturbed breathing moves the rate either way, so between these counts an hour the rate loses its say.
    disturbed_per_hour: tuple[float, float] = (10.0, 20.0)
    rate_weight: float = 0.5


_RULES = IrregularityParameters()


def irregularity(signals: Signals, occupied: Bools, calm: Bools) -> Floats:
    """For each epoch, in standard deviations of the `calm` ones; NaN where it cannot be told."""
    by_rate, by_breath = _of_rate(signals, occupied, calm), _of_breaths(signals, occupied, calm)
    dips = sum(calm[start // EPOCH_S] for start, _ in runs(signals.seconds_shallow()))
    per_hour = dips * 3600 / (EPOCH_S * max(calm.sum(), 1))
    weight = np.interp(per_hour, _RULES.disturbed_per_hour, (_RULES.rate_weight, 0))
    both: Floats = np.where(np.isnan(by_breath), by_rate, weight * by_rate + (1 - weight) * by_breath)
    return np.where(np.isnan(both), by_breath, both)


def rate_quantiles(signals: Signals, among: Bools) -> Floats:
    """The 25th, 50th, 75th and 90th percentile of the rate over the minutes around each epoch."""
    reach = WINDOW_EPOCHS // 2
    found = np.empty((4, len(among)))
    for start in range(0, len(among), _EPOCHS_AT_ONCE):
        stop = min(start + _EPOCHS_AT_ONCE, len(among))
        low, high = max(0, start - reach), min(stop + reach, len(among))
        rates = np.where(among[low:high, None], signals.rates_by_epoch(low, high), np.nan)[:, ::2]
        padded = np.pad(rates, ((reach - start + low, reach - high + stop), (0, 0)), constant_values=np.nan)
        windows = sliding_window_view(padded, WINDOW_EPOCHS, axis=0).reshape(stop - start, -1)
        found[:, start:stop] = row_quantiles(windows, (0.25, 0.5, 0.75, 0.9), min_count=EPOCH_S)
    return found


def _of_rate(signals: Signals, occupied: Bools, calm: Bools) -> Floats:
    averaged = share_of(signals.seconds_averaged(), signals.has_data) > 0.5
    low, middle, high, top = rate_quantiles(signals, occupied & ~averaged)
    usual = calm & np.isfinite(middle)
    if not usual.any():
        return np.full(len(calm), np.nan)
    trend = median_filter(middle[usual], min(_RULES.baseline_epochs, int(usual.sum())), mode="reflect")
    baseline = np.interp(np.arange(len(calm)), np.flatnonzero(usual), trend)
    deviation = _standardised(top / baseline, usual, _RULES.least_deviation_step)
    spread = _standardised(np.log((high - low) / baseline + 0.015), usual, _RULES.least_spread_step)
    irregular = np.nan_to_num((deviation + spread) / 2, nan=np.inf)
    # Percentiles rise once a quarter of their window is irregular, so that much is taken off each end again.
    trimmed = minimum_filter1d(irregular, WINDOW_EPOCHS // 2)
    return np.where(np.isfinite(trimmed), trimmed, np.nan)


def _of_breaths(signals: Signals, occupied: Bools, calm: Bools) -> Floats:
    """The change from breath to breath in depth and length, which only a waveform shows."""
    if signals.unevenness is None:
        return np.full(len(calm), np.nan)
    changes = np.where(occupied[:, None], by_epoch(signals.unevenness, np.nan), np.nan)
    known = uniform_filter1d(np.isfinite(changes).mean(axis=1), WINDOW_EPOCHS)
    total = uniform_filter1d(np.nansum(changes, axis=1) / EPOCH_S, WINDOW_EPOCHS)
    uneven = np.log(total / np.where(known > 0.25, known, np.nan) + 0.1)
    usual = calm & np.isfinite(uneven)
    return _standardised(uneven, usual, _RULES.least_unevenness_step) if usual.any() else uneven * np.nan


def _standardised(feature: Floats, usual: Bools, least_step: float) -> Floats:
    """Scaled by the lower half of the night, which REM and wake do not reach."""
    low, middle = np.percentile(feature[usual], (16, 50))
    scaled: Floats = (feature - middle) / max(middle - low, least_step)
    return scaled
