"""Which epochs have someone to stage: the rest are `absent`, or unknown."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Bools, padded, runs
from sensing.sleep.signals import ABSENT, EPOCH_S, NO_DATA, WAKE, Signals, Stages, share_of


@dataclass(frozen=True)
class OccupancyParameters:
    min_data_share: float = 0.5
    min_moving_share: float = 0.1
    min_breathing_share: float = 0.1
    breathing_context_epochs: int = 11
    shortest_absence_epochs: int = 2
    shortest_unseen_absence_epochs: int = 10
    shortest_absence_by_rate_epochs: int = 40
    min_glimpse_share: float = 0.1
    up_moving_share: float = 0.6
    up_context_epochs: int = 5


_RULES = OccupancyParameters()


def occupancy(signals: Signals) -> Stages:
    """`wake` wherever someone is there, for a stager to refine; otherwise `absent`, or "" if unknown.

    Nobody leaves a bed without moving. So a short silence counts as an absence only beside a movement, and
    is otherwise a lost signal. A long one does too, unless breathing keeps showing through it.
    """
    recorded = share_of(signals.has_data, np.ones_like(signals.has_data)) >= _RULES.min_data_share
    recorded &= len(signals.has_data) >= EPOCH_S
    stirred = _moved(signals)
    read = share_of(np.isfinite(signals.breaths_per_min), signals.has_data)
    # Noise gives a stray reading now and then; a person gives many.
    supported = uniform_filter1d(read, _RULES.breathing_context_epochs) >= _RULES.min_breathing_share
    present = signals.seconds_present() & ~np.isfinite(signals.breaths_per_min) | signals.seconds_paused()
    alive = stirred | (supported & (read > 0)) | (share_of(present, signals.has_data) >= 0.5)

    glimpsed = (read > 0) | (share_of(present, signals.has_data) > 0)

    stages = np.where(recorded, WAKE, NO_DATA).astype("<U6")
    beside = padded(recorded)
    # Someone lying awake can give no rate for many minutes, so a rate alone takes longer to show an absence.
    rate_alone = not (signals.seconds_motion_known().any() or signals.seconds_present().any())
    unseen_epochs = (
        _RULES.shortest_absence_by_rate_epochs if rate_alone else _RULES.shortest_unseen_absence_epochs
    )
    for start, stop in runs(recorded & ~alive):
        stayed = beside[start] and not stirred[max(0, start - 2) : start].any()
        if stayed and glimpsed[start:stop].mean() >= _RULES.min_glimpse_share:
            continue
        alone = not (beside[start] or beside[stop + 1])
        seen = stop - start >= _RULES.shortest_absence_epochs and _seen_leaving(stirred, start, stop)
        if alone or seen or stop - start >= unseen_epochs:
            stages[start:stop] = ABSENT
        elif not (beside[start] and beside[stop + 1]):
            stages[start:stop] = NO_DATA
    return stages


def _moved(signals: Signals) -> Bools:
    """The epochs with more movement than a false alarm gives."""
    return share_of(signals.seconds_moving(), signals.has_data) >= _RULES.min_moving_share


def _seen_leaving(stirred: Bools, start: int, stop: int) -> bool:
    """Whether a movement came just before these epochs and just after, as far as the record reaches."""
    before, after = stirred[max(0, start - 2) : start], stirred[stop : stop + 2]
    return bool((before.any() or not len(before)) and (after.any() or not len(after)))


def up_and_about(signals: Signals) -> Bools:
    """The epochs within minutes of nearly unbroken movement, which lying in bed does not give."""
    moving = share_of(signals.seconds_moving(), signals.has_data)
    up: Bools = uniform_filter1d(moving, _RULES.up_context_epochs) >= _RULES.up_moving_share
    return up & (moving > 0)
