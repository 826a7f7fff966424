"""The default stager: breathing and movement relative to the night itself, smoothed by stage transitions.

It builds on Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, section 5.3.1.
Departures: 30 s epochs; evidence is weighed, not thresholded; the interquartile range replaces the variance;
the baseline follows the night's drift; each feature is scaled by its own spread in that night, so nothing is
trained; and a hidden Markov model joins the epochs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d, median_filter, minimum_filter1d

from sensing.arrays import Bools, Floats, runs
from sensing.sleep.occupancy import occupancy
from sensing.sleep.signals import (
    EPOCH_S,
    NO_DATA,
    WAKE,
    Signals,
    Stages,
    count_of,
    is_asleep,
    row_quantiles,
    share_of,
    widened,
)
from sensing.sleep.transitions import REM_SHARE, REM_SHARE_STEP_EPOCHS, most_likely


@dataclass(frozen=True)
class RelativeParameters:
    """Weights are log-likelihoods per epoch, against NREM. They are small because windows overlap."""

    window_epochs: int = 11
    baseline_epochs: int = 241
    restless_epochs: int = 21
    rem_above_z: float = 1.5
    weight_per_z: float = 0.5
    wake_bias: float = -1.5
    weight_of_moving: float = 6.0
    weight_of_restless: float = 8.0
    weight_of_lost: float = 3.0
    # Differences below these are the estimator's noise, however steady the night.
    least_spread_step: float = 0.15
    least_deviation_step: float = 0.015
    most_twitching_asleep: float = 0.2
    longest_unread_epochs: int = 30
    new_sleep_after_epochs: int = 180


_RULED_OUT = -30.0
_EPOCHS_AT_ONCE = 240


def stage(signals: Signals, rules: RelativeParameters | None = None) -> Stages:
    """`wake`, `rem`, `nrem` or `absent` for each 30 s, and "" where there is no data to tell by."""
    rules = rules or RelativeParameters()
    signals = signals.cleaned()
    stages = occupancy(signals)
    if not np.any(stages == WAKE):
        return stages
    moving = share_of(signals.seconds_moving(), signals.has_data)
    read = share_of(np.isfinite(signals.breaths_per_min) | signals.seconds_paused(), signals.has_data)
    watched = share_of(signals.seconds_motion_known(), signals.has_data) > 0.5
    for start, stop in runs((stages == WAKE) & watched & (moving == 0) & (read == 0)):
        if stop - start >= rules.longest_unread_epochs:
            stages[start:stop] = NO_DATA
    occupied = stages == WAKE

    restless = _restlessness(signals, occupied, rules)
    calm = occupied & (restless < 0.2) & (read > 0.3)
    lost = _lost_breathing(signals, occupied, calm)
    irregular = rules.weight_per_z * np.clip(
        _irregularity(signals, occupied, calm, rules) - rules.rem_above_z, -2, 3
    )
    awake = (
        rules.wake_bias
        + rules.weight_of_moving * moving
        + rules.weight_of_restless * np.maximum(restless - 0.05, 0)
        + rules.weight_of_lost * lost
    )
    # Waking breaths are as uneven as those of REM: it is movement and lost breaths that part the two.
    evidence = np.column_stack([awake + np.maximum(irregular, -0.5), np.zeros(len(stages)), irregular])
    evidence[_nearby(read, occupied, rules.window_epochs) == 0, 1:] = _RULED_OUT

    first_pass = _decode(stages, evidence)
    evidence[:, 2] += _rem_timing(is_asleep(first_pass), rules)
    return _decode(stages, evidence)


def rate_quantiles(signals: Signals, among: Bools, window_epochs: int) -> Floats:
    """The 25th, 50th, 75th and 90th percentile of the rate over the minutes around each epoch."""
    reach = window_epochs // 2
    found = np.empty((4, len(among)))
    for start in range(0, len(among), _EPOCHS_AT_ONCE):
        stop = min(start + _EPOCHS_AT_ONCE, len(among))
        low, high = max(0, start - reach), min(stop + reach, len(among))
        rates = np.where(among[low:high, None], signals.rates_by_epoch(low, high), np.nan)[:, ::2]
        padded = np.pad(rates, ((reach - start + low, reach - high + stop), (0, 0)), constant_values=np.nan)
        windows = sliding_window_view(padded, window_epochs, axis=0).reshape(stop - start, -1)
        found[:, start:stop] = row_quantiles(windows, (0.25, 0.5, 0.75, 0.9), min_count=EPOCH_S)
    return found


def _irregularity(signals: Signals, occupied: Bools, calm: Bools, rules: RelativeParameters) -> Floats:
    """How much faster and more uneven breathing is than this night's usual, in standard deviations."""
    low, middle, high, top = rate_quantiles(signals, occupied, rules.window_epochs)
    usual = calm & np.isfinite(middle)
    if not usual.any():
        return np.full(len(calm), rules.rem_above_z)
    trend = median_filter(middle[usual], min(rules.baseline_epochs, int(usual.sum())), mode="reflect")
    baseline = np.interp(np.arange(len(calm)), np.flatnonzero(usual), trend)
    deviation = _standardised(top / baseline, usual, rules.least_deviation_step)
    spread = _standardised(np.log((high - low) / baseline + 0.015), usual, rules.least_spread_step)
    irregular = np.nan_to_num((deviation + spread) / 2, nan=rules.rem_above_z)
    # Percentiles rise once a quarter of their window is irregular, so that much is taken off each end again.
    trimmed: Floats = minimum_filter1d(irregular, rules.window_epochs // 2)
    return trimmed


def _standardised(feature: Floats, usual: Bools, least_step: float) -> Floats:
    """Scaled by the lower half of the night, which REM and wake do not reach."""
    low, middle = np.percentile(feature[usual], (16, 50))
    scaled: Floats = (feature - middle) / max(middle - low, least_step)
    return scaled


def _restlessness(signals: Signals, occupied: Bools, rules: RelativeParameters) -> Floats:
    """The share of nearby epochs with a movement, beyond the twitching of a long record's calmest hours."""
    # The jerk that ends a pause in breathing is no sign of lying awake.
    gasping = widened(signals.seconds_paused(), EPOCH_S // 2)
    stirred = count_of(signals.seconds_moving() & ~gasping) >= 2
    # It takes movement both before and after, or every waking would eat into the sleep around it.
    before, after = (_nearby(stirred, occupied, rules.restless_epochs, side) for side in (-1, 1))
    restless: Floats = np.sqrt(before * after)
    if occupied.sum() < rules.baseline_epochs:
        return restless
    usual = min(float(np.percentile(restless[occupied], 25)), rules.most_twitching_asleep)
    return (restless - usual).clip(min=0)


def _lost_breathing(signals: Signals, occupied: Bools, calm: Bools) -> Floats:
    """The share of seconds with no rate, beyond this night's usual, that no pause or movement explains."""
    explained = widened(signals.seconds_moving() | signals.seconds_paused(), EPOCH_S // 2)
    unread = share_of(np.isnan(signals.breaths_per_min) & ~explained, signals.has_data)
    lost = _nearby(unread, occupied, 5)
    usual = float(np.median(lost[calm])) if calm.any() else 0.0
    return (lost - usual).clip(min=0) / max(1 - usual, 0.3)


def _nearby(values: Floats | Bools, among: Bools, epochs: int, side: int = 0) -> Floats:
    """A mean over the epochs `among` around each, nearer ones weighing more; or only those on one `side`."""
    taps = np.hanning(epochs + 2)[1:-1] * (side * (np.arange(epochs) - epochs // 2) >= 0)
    total = correlate1d(np.where(among, values, 0.0), taps, mode="reflect")
    mean: Floats = total / np.maximum(correlate1d(among * 1.0, taps, mode="reflect"), 1e-9)
    return mean


def _rem_timing(asleep: Bools, rules: RelativeParameters) -> Floats:
    """REM is rare in the first hour of a sleep. The odds are spread over a window's epochs."""
    slept = np.cumsum(asleep)
    at_start = np.zeros(len(asleep))
    for start, stop in runs(~asleep):
        if stop - start >= rules.new_sleep_after_epochs:
            at_start[start:] = slept[start]
    steps = (slept - at_start) / REM_SHARE_STEP_EPOCHS - 0.5
    share = np.interp(steps, np.arange(len(REM_SHARE)), REM_SHARE)
    odds: Floats = np.log(share / REM_SHARE.mean()) / np.sqrt(rules.window_epochs)
    return odds


def _decode(occupancy_stages: Stages, evidence: Floats) -> Stages:
    stages = occupancy_stages.copy()
    for start, stop in runs(occupancy_stages == WAKE):
        stages[start:stop] = most_likely(evidence[start:stop])
    return stages
