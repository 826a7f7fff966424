"""The chest's waveform, from the steps of the mix of channels that shows it."""

import numpy as np
from scipy.linalg.blas import dtbsv

from sensing.arrays import Floats
from sensing.radio.bedside.presence import LONGEST_PAUSE_S
from sensing.radio.bedside.subbands import SAMPLE_RATE_HZ
from sensing.radio.bedside.variation import Table

_BASELINE_MEMORY_S = 20


def signed_like(mix: Floats, earlier: Floats | None, steps: Floats) -> Floats:
    """A mix of channels has no sign of its own, so it takes the one that continues the waveform."""
    if earlier is None:
        return mix if mix[np.abs(mix).argmax()] > 0 else -mix
    return mix if (mix @ steps) @ (earlier @ steps) >= 0 else -mix


def write_chest(table: Table, first: int, steps: Floats) -> None:
    """Continue the waveform from second `first`, while someone breathes and on through a pause."""
    own = slice(first, first + len(steps) // SAMPLE_RATE_HZ)
    each, last_value = np.arange(len(steps)), float(table["chest"][first - 1, -1])
    earlier = table["found"][:first].nonzero()[0]
    carried = len(earlier) > 0 and last_value == last_value
    never = -(10**9)
    breathed_at = (int(earlier[-1]) + 1 - first) * SAMPLE_RATE_HZ - 1 if carried else never
    breathed = np.maximum.accumulate(np.where(table["found"][own].repeat(SAMPLE_RATE_HZ), each, breathed_at))
    broken = np.maximum.accumulate(np.where(np.isfinite(steps), never, each))
    shown = (breathed > broken) & (each - breathed <= LONGEST_PAUSE_S * SAMPLE_RATE_HZ)
    # A leaky running sum, as a two-diagonal system: scipy.signal takes a second to import.
    kept = 1 - 1 / (_BASELINE_MEMORY_S * SAMPLE_RATE_HZ)
    diagonals = np.ones((2, len(steps)), order="F")
    diagonals[1] = -kept * shown
    steps = np.where(shown, steps, 0)
    steps[0] += kept * last_value if carried else 0
    chest = dtbsv(1, diagonals, steps, lower=True, overwrite_x=True)
    table["chest"][own] = np.where(shown, chest, np.nan).reshape(-1, SAMPLE_RATE_HZ)
