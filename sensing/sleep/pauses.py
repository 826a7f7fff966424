"""Pauses in breathing of 10 s or more: an observation, and no diagnosis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from sensing.arrays import Bools, Floats, runs
from sensing.sleep.waveform import GRID_HZ, Piece, breathing_rate, pieces

Pause = tuple[float, float]


@dataclass(frozen=True)
class PauseParameters:
    """A longer stillness than `longest_s` cannot be told from a sensor that has lost the person."""

    shortest_s: float = 10.0
    longest_s: float = 120.0
    flat_s: int = 5
    flat_share: float = 0.2
    flank_s: int = 12
    context_s: int = 90


_RULES = PauseParameters()


def find_pauses(time_s: Floats, waveform: Floats, moving_s: Floats | None = None) -> list[Pause]:
    """The (start, end) of each pause in a chest or airflow waveform, on its own clock. NaN is a gap.

    `moving_s` lists the seconds with body movement, if known: a pause is never reported across one.
    """
    found = [
        pause
        for piece in pieces(time_s, waveform)
        for pause in pauses_in(piece, breathing_rate(piece.values)[0])
    ]
    return found if moving_s is None else while_still(found, moving_s)


def while_still(pauses: list[Pause], moving_s: Floats) -> list[Pause]:
    # Movement is stamped a few seconds wide, and a gasp often ends a pause, so the edges do not count.
    return [
        (start, end) for start, end in pauses if not np.any((moving_s > start + 3) & (moving_s < end - 4))
    ]


def pauses_in(piece: Piece, breaths_per_min: Floats) -> list[Pause]:
    """Stretches far flatter than the breaths on both sides of them, that begin in the piece's own seconds."""
    width = _RULES.flat_s * GRID_HZ
    swing = maximum_filter1d(piece.values, width) - minimum_filter1d(piece.values, width)
    per_second = swing[GRID_HZ // 2 :: GRID_HZ]
    depth = _breath_depth(per_second, np.isfinite(breaths_per_min), piece.first_s)
    flat = maximum_filter1d(swing < _RULES.flat_share * np.repeat(depth, GRID_HZ), width)
    flank = _RULES.flank_s * GRID_HZ
    found = []
    for start, stop in runs(flat):
        inside = flank <= start and stop + flank <= len(swing)
        if not (inside and _RULES.shortest_s <= (stop - start) / GRID_HZ <= _RULES.longest_s):
            continue
        beside = min(swing[start - flank : start].max(), swing[stop : stop + flank].max())
        start_s = piece.first_s + start / GRID_HZ
        if np.median(swing[start:stop]) < _RULES.flat_share * beside and int(start_s // 1) in piece.own:
            found.append((start_s, piece.first_s + stop / GRID_HZ))
    return found


def _breath_depth(swing: Floats, read: Bools, first_s: int) -> Floats:
    """A breath's usual swing: the lesser of before and after, since turning over can change it for good."""
    step, reach = 5, _RULES.context_s
    lead = first_s % step
    padded = np.pad(np.where(read, swing, np.nan), (reach + lead, reach), constant_values=np.nan)
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, reach)[::step], axis=1)
    count = np.isfinite(windows).sum(axis=1)
    usual = np.where(count >= 5, windows[np.arange(len(windows)), count * 2 // 3], np.nan)
    depth = np.fmin(usual[: -reach // step], usual[reach // step :])
    per_second: Floats = np.nan_to_num(np.repeat(depth, step))
    return per_second[lead : lead + len(swing)]


def reported_pauses(breaths_per_min: Floats, first_s: int) -> list[Pause]:
    """Where a device reported a rate of zero between two readings. A missing reading is no pause."""
    reading = np.pad(breaths_per_min > 0, 1)
    return [
        (float(first_s + start), float(first_s + stop))
        for start, stop in runs(breaths_per_min == 0)
        if _RULES.shortest_s <= stop - start <= _RULES.longest_s and reading[start] and reading[stop + 1]
    ]


def pause_events(pauses: list[Pause]) -> list[dict[str, Any]]:
    return [{"kind": "pause", "start_s": start, "end_s": end} for start, end in pauses]
