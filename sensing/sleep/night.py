"""A day's stages, main sleep and naps from its per-second signals, in one call."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sensing.sleep import relative
from sensing.sleep.figures import Figures, figures
from sensing.sleep.periods import split_periods
from sensing.sleep.signals import Signals, Stages


@dataclass(frozen=True, eq=False)
class Night:
    """`stages` has one word per 30 s from second 0. `main` is None when no sleep was found at night."""

    stages: Stages
    main: Figures | None
    naps: list[Figures]


def read_night(
    signals: Signals,
    *,
    night_s: tuple[float, float] | None = None,
    stager: Callable[[Signals], Stages] = relative.stage,
) -> Night:
    """Stage, split and sum up. See `split_periods` for `night_s`."""
    if signals.epochs == 0:
        return Night(np.array([], dtype=str), None, [])
    signals = signals.cleaned()
    stages = stager(signals)
    periods = [figures(stages, period, signals) for period in split_periods(stages, signals, night_s=night_s)]
    main = next((each for each in periods if each.kind == "main"), None)
    return Night(stages, main, [each for each in periods if each.kind == "nap"])
