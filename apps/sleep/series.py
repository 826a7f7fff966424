"""A night's stages, breathing and motion on one clock, as they are stored and read back."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from apps.recordings import blocks
from apps.sleep.models import Night
from sensing.arrays import Floats
from sensing.result import Series
from sensing.sleep.signals import EPOCH_S, Signals, Stages, by_epoch, row_quantiles, share_of

_FEWEST_READINGS = 5


@dataclass(frozen=True, eq=False)
class NightSeries:
    """One value for each `epoch_s` from `starts_at` (local noon, in UTC) to the next noon.

    A stage is `wake`, `rem`, `nrem`, `absent`, or "" with no data. `breaths_per_min` is the epoch's median
    and `moving` its share of seconds with movement; both are NaN if unknown. `events` are of kind `bed_exit`,
    `pause` or `nap`, with `start_s` and `end_s` on the same clock.
    """

    starts_at: datetime
    stage: Stages
    breaths_per_min: Floats
    moving: Floats
    events: list[dict[str, Any]]
    epoch_s: int = EPOCH_S

    @property
    def time_s(self) -> Floats:
        return self.epoch_s * np.arange(len(self.stage), dtype=np.float64)

    def table(self) -> Series:
        return {
            "time_s": self.time_s,
            "stage": self.stage,
            "breaths_per_min": self.breaths_per_min,
            "moving": self.moving,
        }


def night_series(night: Night) -> NightSeries:
    detail = night.detail
    table = blocks.unpack_series(bytes(detail.series), detail.format_version)
    return NightSeries(
        night.starts_at, table["stage"], table["breaths_per_min"], table["moving"], detail.events
    )


def epoch_table(stages: Stages, signals: Signals) -> Series:
    """`signals` have been cleaned."""
    watched = signals.seconds_motion_known()
    return {
        "time_s": EPOCH_S * np.arange(len(stages), dtype=np.float64),
        "stage": stages,
        "breaths_per_min": row_quantiles(signals.rates_by_epoch(), [0.5], _FEWEST_READINGS)[0],
        "moving": np.where(
            by_epoch(watched).any(axis=1), share_of(signals.seconds_moving(), watched), np.nan
        ),
    }
