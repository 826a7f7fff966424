"""What the depth of each breath shows: shallow stretches, bursts of body movement and uneven breathing.

Each function takes a `Piece`'s values or their swing, and gives one value a second.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, percentile_filter

from sensing.arrays import Bools, Floats, runs
from sensing.sleep.waveform import GRID_HZ, smooth

SWING_S = 5


@dataclass(frozen=True)
class DepthParameters:
    """Shares and ratios are of the swing. A swing that is low for 6 s means about 10 s of shallow breaths."""

    shallow_share: float = 0.62
    deep_percentile: int = 75
    deep_context_s: int = 121
    shortest_low_s: int = 6
    longest_low_s: int = 120
    flank_s: int = 15
    burst_ratio: float = 3.0
    burst_context_s: int = 301
    drift_s: int = 21
    least_breath_share: float = 0.25
    longest_breath_s: int = 20


_RULES = DepthParameters()


def swing_of(values: Floats) -> Floats:
    """From trough to crest, within the few seconds around each sample."""
    width = SWING_S * GRID_HZ
    swing: Floats = maximum_filter1d(values, width) - minimum_filter1d(values, width)
    return swing


def each_second(on_grid: Floats) -> Floats:
    return on_grid[GRID_HZ // 2 :: GRID_HZ]


def deep_breaths(swing: Floats) -> Floats:
    """The swing of the fuller breaths nearby, which shallow stretches do not pull down."""
    deep: Floats = percentile_filter(swing, _RULES.deep_percentile, _RULES.deep_context_s, mode="reflect")
    return deep


def shallow_seconds(swing: Floats) -> Bools:
    """Stretches in which breathing falls well below the breaths around them, pauses included."""
    spans: list[tuple[int, int]] = []
    for start, stop in runs(swing < _RULES.shallow_share * deep_breaths(swing)):
        if stop - start < _RULES.shortest_low_s:
            continue
        # One fuller breath does not make it two stretches.
        if spans and start - spans[-1][1] <= SWING_S:
            start = spans.pop()[0]
        spans.append((start, stop))
    shallow = np.zeros(len(swing), dtype=bool)
    for start, stop in spans:
        # A change of posture steps the depth up or down for good, while an event dips and recovers.
        flanks = swing[max(0, start - _RULES.flank_s) : start], swing[stop : stop + _RULES.flank_s]
        beside = min(flank.max(initial=0) for flank in flanks)
        dips = np.median(swing[start:stop]) < _RULES.shallow_share * beside
        if dips and stop - start <= _RULES.longest_low_s:
            shallow[max(0, start - SWING_S // 2) : stop + SWING_S // 2] = True
    return shallow


def burst_seconds(swing: Floats, shallow: Bools) -> Bools:
    """Swings far beyond any breath's, which are body movement.

    Shallow stretches are left out of the usual swing, or the deep breaths between them would be bursts.
    """
    bursts = np.zeros(len(swing), dtype=bool)
    full = swing[~shallow]
    usual = median_filter(full, min(_RULES.burst_context_s, len(full)), mode="reflect")
    bursts[~shallow] = (full > _RULES.burst_ratio * usual) & (usual > 0)
    return bursts


def unevenness(values: Floats, swing: Floats) -> Floats:
    """How much each breath differs from the last in depth and length: the sum of two log ratios, to 2."""
    wave = smooth(values, 7) - smooth(values, _RULES.drift_s * GRID_HZ)
    # A breath begins where the wave rises through a band, so ripples inside the band are no breaths.
    band = np.repeat(deep_breaths(swing), GRID_HZ) * _RULES.least_breath_share / 4
    outside = np.flatnonzero(np.abs(wave) > band)
    onsets = outside[1:][(wave[outside[1:]] > 0) & (wave[outside[:-1]] < 0)]
    uneven = np.full(len(swing), np.nan)
    if len(onsets) < 3:
        return uneven
    depths = (np.maximum.reduceat(wave, onsets) - np.minimum.reduceat(wave, onsets))[:-1]
    crests = np.array([a + wave[a:b].argmax() for a, b in pairwise(onsets)])
    lengths = np.diff(crests)
    changes = np.abs(np.diff(np.log([depths[1:], lengths]))).clip(max=1).sum(axis=0)
    changes[lengths[1:] > _RULES.longest_breath_s * GRID_HZ] = np.nan
    breath = np.searchsorted(crests[1:], GRID_HZ * np.arange(len(swing))) - 1
    inside = (breath >= 0) & (breath < len(changes))
    uneven[inside] = changes[breath[inside]]
    return uneven
