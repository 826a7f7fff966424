"""Pauses in breathing of 10 s or more: an observation, and no diagnosis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from sensing.arrays import Bools, Floats, padded, runs
from sensing.sleep.depth import SWING_S, each_second, swing_of
from sensing.sleep.waveform import GRID_HZ, Piece, smooth

Pause = tuple[float, float]


@dataclass(frozen=True)
class PauseParameters:
    """A longer stillness than `longest_s` cannot be told from a sensor that has lost the person."""

    shortest_s: float = 10.0
    longest_s: float = 120.0
    flat_share: float = 0.2
    noisy_flat_share: float = 0.33
    noisy_read_share: float = 0.4
    noise_ratio: float = 2.5
    noise_split_samples: int = 9
    noise_split_bpm: float = 20.0
    flank_s: int = 12
    context_s: int = 90


_RULES = PauseParameters()


def while_still(pauses: list[Pause], moving_s: Floats) -> list[Pause]:
    # Movement is stamped a few seconds wide, and a gasp often ends a pause, so the edges do not count.
    return [
        (start, end) for start, end in pauses if not np.any((moving_s > start + 3) & (moving_s < end - 4))
    ]


def pauses_in(piece: Piece, breaths_per_min: Floats) -> list[Pause]:
    """Stretches far flatter than the breaths on both sides of them, that begin in the piece's own seconds."""
    read = np.isfinite(breaths_per_min)
    swing = swing_of(piece.values)
    depth = _usual(each_second(swing), read, piece.first_s)
    # A faint signal is never flat. But noise is as strong above the rate of breathing as at it, and shallow
    # breaths are not, so where the rest looks like noise more of it is allowed.
    slow = smooth(piece.values, _RULES.noise_split_samples)
    slow_swing = swing_of(slow)
    only_noise = slow_swing < _RULES.noise_ratio * swing_of(piece.values - slow)
    only_noise &= _usual(breaths_per_min, read, piece.first_s) < _RULES.noise_split_bpm
    only_noise &= np.repeat(smooth(read * 1.0, 2 * _RULES.context_s + 1), GRID_HZ) > _RULES.noisy_read_share
    still = (swing < _RULES.flat_share * depth) | (
        only_noise & (slow_swing < _RULES.noisy_flat_share * depth)
    )
    flat = maximum_filter1d(still, SWING_S * GRID_HZ)
    flank = _RULES.flank_s * GRID_HZ
    found = []
    for start, stop in runs(flat):
        inside = flank <= start and stop + flank <= len(swing)
        if not (inside and _RULES.shortest_s <= (stop - start) / GRID_HZ <= _RULES.longest_s):
            continue
        beside = min(slow_swing[start - flank : start].max(), slow_swing[stop : stop + flank].max())
        start_s = piece.first_s + start / GRID_HZ
        if (
            np.median(slow_swing[start:stop]) < _RULES.noisy_flat_share * beside
            and int(start_s // 1) in piece.own
        ):
            found.append((start_s, piece.first_s + stop / GRID_HZ))
    return found


def _usual(per_second: Floats, read: Bools, first_s: int) -> Floats:
    """On the grid, a value of nearby breaths: the lesser of before and after, as turning over changes it."""
    step, reach = 5, _RULES.context_s
    lead = first_s % step
    wide = np.pad(np.where(read, per_second, np.nan), (reach + lead, reach), constant_values=np.nan)
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(wide, reach)[::step], axis=1)
    count = np.isfinite(windows).sum(axis=1)
    usual = np.where(count >= 5, windows[np.arange(len(windows)), count * 2 // 3], np.nan)
    lesser = np.fmin(usual[: -reach // step], usual[reach // step :])
    on_grid: Floats = np.repeat(lesser, step * GRID_HZ)
    return on_grid[lead * GRID_HZ : (lead + len(per_second)) * GRID_HZ]


def reported_pauses(breaths_per_min: Floats, first_s: int) -> list[Pause]:
    """Where a device reported a rate of zero between two readings. A missing reading is no pause."""
    reading = padded(breaths_per_min > 0)
    return [
        (float(first_s + start), float(first_s + stop))
        for start, stop in runs(breaths_per_min == 0)
        if _RULES.shortest_s <= stop - start <= _RULES.longest_s and reading[start] and reading[stop + 1]
    ]


def pause_events(pauses: list[Pause]) -> list[dict[str, Any]]:
    return [{"kind": "pause", "start_s": start, "end_s": end} for start, end in pauses]
