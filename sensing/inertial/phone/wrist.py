"""Steps at the wrist, from the rhythm of whole strides.

An arm swings once a stride and can swamp the bounce of either step, and a hand is busy all day. So single
peaks say little. Walking is where the motion repeats stride after stride, and each stride is two steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from sensing.arrays import Bools, Floats, Ints, runs
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth
from sensing.inertial.phone.cycles import cycle_shapes, repetition
from sensing.inertial.phone.detector import Run, timed_run

# Rhythm is judged on every second sample, about twice a second.
_THINNING = 2
_HOP = 12
_HOP_S = _HOP * _THINNING / RATE_HZ
_LAG_S = _THINNING / RATE_HZ


@dataclass(frozen=True)
class Rhythm:
    band_s: tuple[float, float] = (0.06, 0.4)
    window_hops: int = 7
    # From a runner's stride to that of 45 steps a minute.
    stride_range_s: tuple[float, float] = (0.6, 2.7)
    shortest_walking_stride_s: float = 0.82
    min_bounce_m_s2: float = 0.09
    running_bounce_m_s2: float = 3.0
    # The bounce against all vertical motion, which is nearly all faster in a tremor or in brushing teeth.
    min_bounce_share: float = 0.3
    # Correlations of the motion with itself one stride later. A walk must pass `likely` by so much for so
    # long that the excess adds up to `min_evidence_s`: a clean rhythm is believed sooner than a frail one.
    likely: float = 0.22
    min_evidence_s: float = 1.1
    # A car bounces its passenger straight up and down. A walker also sways, so less sway needs more rhythm.
    sway_range_m_s2: tuple[float, float] = (0.25, 0.45)
    likely_without_sway: float = 0.55
    # Waving moves a hand sideways harder than walking does, and with little bounce.
    waving_m_s2: float = 2.5
    waving_over_bounce: float = 2.5
    as_good: float = 0.1
    alternating: float = -0.3
    longest_step_s: float = 1.4
    brisk_stride_s: float = 1.05
    brisk_bounce_m_s2: float = 1.3
    max_pace_change: float = 0.15
    # A glance at the watch or a wave breaks the arm's rhythm, but not the walk.
    max_break_s: float = 3.0
    break_share: float = 0.6
    edge_share: float = 0.3
    min_steps: int = 6


RHYTHM = Rhythm()


def wrist_runs(block: Block, rhythm: Rhythm = RHYTHM) -> list[Run]:
    fast, slow = rhythm.band_s
    bounce = smooth(block.vertical, fast) - smooth(block.vertical, slow)
    size, overall = (np.sqrt(_pooled(each[::_THINNING] ** 2, rhythm)) for each in (bounce, block.vertical))
    felt = (size > rhythm.min_bounce_m_s2) & (size > rhythm.min_bounce_share * overall)
    if not felt.any():
        return []
    motion = smooth(block.acc, fast) - smooth(block.acc, slow)
    stride_s, likeness = _strides(motion[::_THINNING], bounce[::_THINNING], size, rhythm)
    sway = _sway(motion[::_THINNING], block.up[::_THINNING], rhythm)
    felt &= (sway < rhythm.waving_m_s2) | (sway < rhythm.waving_over_bounce * size)
    excess = likeness - np.interp(sway, rhythm.sway_range_m_s2, (rhythm.likely_without_sway, rhythm.likely))
    paced = np.zeros(len(size), dtype=bool)
    for start, stop in runs(felt & (excess > 0)):
        excess_s = excess[start:stop] * _HOP_S
        if excess_s.sum() < rhythm.min_evidence_s:
            continue
        steady, stride_s[start:stop] = _steady(stride_s[start:stop], rhythm)
        paced[start:stop] = steady & (excess_s[steady].sum() >= rhythm.min_evidence_s)
        if paced[start:stop].any():
            stride_s[start:stop] *= _cycles_in_a_stride(motion, bounce, start, stride_s[start:stop], rhythm)
    found = (
        _steps(bounce, start + np.flatnonzero(paced[start:stop]), stride_s, rhythm)
        for start, stop in runs(_across_breaks(paced, size, rhythm))
    )
    return [run for run in found if run]


def _steady(cycle_s: Floats, rhythm: Rhythm) -> tuple[Bools, Floats]:
    """Which hops keep the pace around them, and that pace. Twice or half the cycle is the same pace."""
    cycle_s = cycle_s / 2 ** np.rint(np.log2(cycle_s / _running_median(cycle_s, 61)))
    usual_s = _running_median(cycle_s, 21)
    steady = np.abs(cycle_s / usual_s - 1) < rhythm.max_pace_change
    return steady, np.where(steady, cycle_s, usual_s)


def _running_median(values: Floats, count: int) -> Floats:
    if len(values) <= count:
        return np.full(len(values), np.sort(values)[len(values) // 2])
    return np.asarray(median_filter(values, count, mode="mirror"))


def _cycles_in_a_stride(
    motion: Floats, bounce: Floats, first_hop: int, cycle_s: Floats, rhythm: Rhythm
) -> Floats:
    """A slow step lasts as long as a brisk stride, but the body sways to the other side in the next one.

    Where the arm hides that, a brisk stride still bounces twice, or hard.
    """
    samples = (first_hop + np.arange(len(cycle_s) + 1)) * _HOP * _THINNING
    cycles = np.append(0, np.cumsum(_HOP_S / cycle_s))
    edges = np.interp(np.arange(cycles[-1]), cycles, samples)
    if len(edges) < 3:
        return np.ones(len(cycle_s))
    least = repetition(cycle_shapes(motion, edges[:-1], edges[1:]))[:, 0]
    bounces = cycle_shapes(bounce, edges[:-1], edges[1:])
    once, twice = np.abs(np.fft.rfft(bounces)[:, 1:3]).T * 2 / bounces.shape[1]
    least, once, twice = (
        np.interp(samples[:-1], edges[:-1], _running_median(each, 31)) for each in (least, once, twice)
    )
    alternates = (least < rhythm.alternating) & (cycle_s < rhythm.longest_step_s)
    too_soft = (
        (cycle_s < rhythm.brisk_stride_s)
        & (twice < once)
        & (np.hypot(once, twice) < rhythm.brisk_bounce_m_s2)
    )
    return np.where(alternates | too_soft, 2.0, 1.0)


def _pooled(values: Floats, rhythm: Rhythm) -> Floats:
    """Means over the window around each hop, along the last axis."""
    whole = values[..., : values.shape[-1] // _HOP * _HOP]
    by_hop = whole.reshape(*values.shape[:-1], -1, _HOP) @ np.full(_HOP, 1 / _HOP, values.dtype)
    return np.asarray(uniform_filter1d(by_hop, rhythm.window_hops) + 1e-5)


def _sway(motion: Floats, up: Floats, rhythm: Rhythm) -> Floats:
    """The usual size of level motion around each hop, which one turn of a steering wheel does not change."""
    power = (motion**2).sum(axis=1) - (motion * up).sum(axis=1) ** 2
    by_hop = power[: len(power) // _HOP * _HOP].reshape(-1, _HOP).mean(axis=1)
    return np.asarray(np.sqrt(np.abs(median_filter(by_hop, rhythm.window_hops + 2))))


def _likeness(axes: Floats, longest: int, rhythm: Rhythm) -> Floats:
    """Lags × hops: how the motion half a lag before each hop correlates with that half a lag after."""
    count = len(axes)
    padded = np.pad(axes.T.astype(np.float32), ((0, 0), (longest, longest)))
    power = (padded**2).sum(axis=0)
    sums = np.empty((2, longest + 1, count), dtype=np.float32)
    for lag in range(longest + 1):
        before, after = (slice(first, first + count) for first in longest - lag // 2 + np.array([0, lag]))
        sums[0, lag] = np.einsum("at,at->t", padded[:, before], padded[:, after])
        sums[1, lag] = (power[before] + power[after]) / 2
    products, powers = _pooled(sums, rhythm)
    return np.asarray(products / powers)


def _strides(motion: Floats, bounce: Floats, size: Floats, rhythm: Rhythm) -> tuple[Floats, Floats]:
    """For each hop, the shortest time after which the bounce and the whole motion repeat, and how well."""
    shortest, longest = (round(each / _LAG_S) for each in rhythm.stride_range_s)
    whole, upward = (_likeness(each, longest + 1, rhythm) for each in (motion, bounce[:, None]))
    alike = uniform_filter1d((whole + upward) / 2, 3)
    before, at, after = alike[:-2], alike[1:-1], alike[2:]
    lags = np.arange(1, longest + 1)[:, None]
    # A cycle too short for a walker's stride is one step, unless it is a runner's, with two bounces in it.
    running = (size > rhythm.running_bounce_m_s2) & (upward[lags[:, 0] // 2] > 0)
    possible = (lags * _LAG_S >= rhythm.shortest_walking_stride_s) | ((lags >= shortest) & running)
    peaks = np.where(possible & (at > before) & (at >= after), at, -1)
    best = (peaks >= peaks.max(axis=0) - rhythm.as_good).argmax(axis=0)
    before, at, after, likeness = (each[best, np.arange(len(best))] for each in (before, at, after, peaks))
    between = np.clip((after - before) / np.maximum(2 * (2 * at - before - after), 1e-6), -0.5, 0.5)
    return (best + 1 + between) * _LAG_S, likeness


def _across_breaks(paced: Bools, size: Floats, rhythm: Rhythm) -> Bools:
    walking = paced.copy()
    for start, stop in runs(~paced):
        if start and stop < len(paced) and (stop - start) * _HOP_S <= rhythm.max_break_s:
            beside = min(size[start - 1], size[stop])
            walking[start:stop] = size[start:stop].min() > rhythm.break_share * beside
    return walking


def _steps(bounce: Floats, hops: Ints, stride_s: Floats, rhythm: Rhythm) -> Run | None:
    """Two steps a stride, kept in time with whatever bounce there is at that rate."""
    per_hop = _HOP * _THINNING
    samples = np.arange(hops[0] * per_hop, min((hops[-1] + 1) * per_hop, len(bounce)))
    cycles = np.cumsum(np.interp(samples, (hops + 0.5) * per_hop, 2 / stride_s[hops])) / RATE_HZ
    turned = bounce[samples] * np.exp(-2j * np.pi * cycles)
    lead = np.unwrap(np.arctan2(smooth(turned.imag, 0.8), smooth(turned.real, 0.8))) / (2 * np.pi)
    cycles = np.maximum.accumulate(cycles + lead)
    peaks = np.rint(np.interp(np.arange(np.ceil(cycles[0]), cycles[-1]), cycles, samples)).astype(int)
    if len(peaks) < rhythm.min_steps:
        return None
    # The window reaches past the ends of a walk, into the quiet.
    sizes = np.maximum.reduceat(np.abs(bounce[: samples[-1] + 1]), peaks)
    felt = np.flatnonzero(sizes >= rhythm.edge_share * np.median(sizes))
    peaks = peaks[felt[0] : felt[-1] + 1]
    return timed_run(peaks, len(bounce)) if len(peaks) >= rhythm.min_steps else None
