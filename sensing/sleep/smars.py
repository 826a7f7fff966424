"""The stager of SMARS, on 300 s epochs.

Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, section 5.3.1. The text
gives no values for its two thresholds or its low-pass filter, so those are ours. Departures: an empty room is
`absent`, not wake; the features are standardised; and each label is repeated per 30 s.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Bools, Floats
from sensing.sleep.model import RemModel
from sensing.sleep.occupancy import occupancy
from sensing.sleep.signals import EPOCH_S, NREM, REM, WAKE, Signals, Stages, by_epoch, row_quantiles, share_of

LONG_EPOCH_S = 300


@dataclass(frozen=True)
class SmarsParameters:
    max_motion_ratio: float = 0.1
    min_breathing_ratio: float = 0.5
    trend_s: int = 601
    histogram_bin_bpm: float = 0.25


_RULES = SmarsParameters()


def stage(signals: Signals, model: RemModel) -> Stages:
    """As `relative.stage`, by the paper's rules."""
    signals = signals.cleaned()
    stages = occupancy(signals)
    features = rem_features(signals)
    asleep = _sleeping(signals) & np.isfinite(features).all(axis=1)
    labels = np.full(len(asleep), WAKE)
    labels[asleep] = np.where(model.is_rem(features[asleep]), REM, NREM)
    return np.where(stages == WAKE, np.repeat(labels, LONG_EPOCH_S // EPOCH_S)[: len(stages)], stages)


def _sleeping(signals: Signals) -> Bools:
    """The long epochs with a low motion ratio and a high breathing ratio."""
    motion_ratio = share_of(signals.seconds_moving(), signals.has_data, LONG_EPOCH_S)
    breathing_ratio = share_of(np.isfinite(signals.breaths_per_min), signals.has_data, LONG_EPOCH_S)
    return (motion_ratio < _RULES.max_motion_ratio) & (breathing_ratio > _RULES.min_breathing_ratio)


def rem_features(signals: Signals) -> Floats:
    """Long epochs × (rate deviation, rate variability); NaN where there are too few readings."""
    rate = signals.breaths_per_min.astype(np.float64)
    read = np.isfinite(rate)
    rows = by_epoch(rate, np.nan, LONG_EPOCH_S)
    if not read.any():
        return np.full((len(rows), 2), np.nan)
    bins, counts = np.unique(np.rint(rate[read] / _RULES.histogram_bin_bpm), return_counts=True)
    nrem_bpm = bins[np.argmax(counts)] * _RULES.histogram_bin_bpm
    deviation = np.abs(row_quantiles(rows, (0.9,), min_count=EPOCH_S // 2)[0] - nrem_bpm)

    weight = np.maximum(uniform_filter1d(read * 1.0, _RULES.trend_s), 1e-9)
    trend = uniform_filter1d(np.where(read, rate, 0), _RULES.trend_s) / weight
    detrended = by_epoch(rate - trend, np.nan, LONG_EPOCH_S)
    known = np.isfinite(deviation)
    variability = np.full(len(rows), np.nan)
    variability[known] = np.nanvar(detrended[known], axis=1) / LONG_EPOCH_S
    return np.column_stack([deviation, variability])
