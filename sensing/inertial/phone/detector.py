"""The default step detector: the body bounces once for each step, in a rhythm, and holds its posture.

It keeps the cycle of Wu et al. (rise, peak, fall, valley) but judges each peak against its neighbours, not
against zero, because soft steps between firm ones need not cross zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from sensing.arrays import Bools, Floats, Ints, runs, windows
from sensing.inertial.phone.blocks import RATE_HZ, Block, angle_deg, smooth
from sensing.inertial.phone.cycles import cycle_shapes, repetition
from sensing.inertial.phone.edges import tidied
from sensing.inertial.rotations import unit


@dataclass(frozen=True)
class Detector:
    smoothing_s: float = 0.095
    min_prominence_m_s2: float = 0.1
    # Steps softer than this count only in a clean rhythm, or beside steps that do count.
    firm_prominence_m_s2: float = 0.35
    # Handling that shakes a phone this hard also tips it.
    heavy_prominence_m_s2: float = 1.2
    min_step_s: float = 0.28
    max_step_s: float = 1.7
    # A cycle between these may be one slow step or two quick ones.
    stride_range_s: tuple[float, float] = (0.8, 2.7)
    slow_smoothing_s: float = 0.25
    alternating: float = -0.45
    still_alternating: float = -0.3
    not_alternating: float = -0.15
    repeating: float = 0.6
    ripple_share: float = 0.5
    ripple_span_s: float = 2.1
    longest_over_usual: float = 1.6
    edge_share: float = 0.1
    faint_share: float = 0.06
    max_tilt_deg: float = 40.0
    steady_tilt_deg: float = 10.0
    min_likeness: float = 0.5
    min_bounce_share: float = 0.15
    max_unevenness: float = 1.3
    clean_likeness: float = 0.75
    edge_steps: int = 2
    min_steps: int = 4


DETECTOR = Detector()


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive steps: each one's peak, start and end, as samples of the block."""

    peaks: Ints
    starts: Floats
    ends: Floats


def step_signal(block: Block, detector: Detector = DETECTOR) -> Floats:
    return smooth(block.vertical, detector.smoothing_s)


def find_runs(block: Block, strapped: bool = False, detector: Detector = DETECTOR) -> list[Run]:
    """`strapped` says that the sensor is fixed to the body, so that nothing can be handling."""
    signal = step_signal(block, detector)
    peaks, found = find_peaks(
        signal,
        prominence=detector.min_prominence_m_s2,
        distance=detector.min_step_s * RATE_HZ,
        wlen=int(1.5 * RATE_HZ),
    )
    if len(peaks) < detector.min_steps:
        return []
    size = np.zeros(len(signal))
    size[peaks] = found["prominences"]
    loudest = maximum_filter1d(size, 4 * RATE_HZ)
    peaks = peaks[size[peaks] >= detector.faint_share * loudest[peaks]]
    motion = smooth(block.acc, 0.06) - smooth(block.acc, 1.0)
    peaks = _one_for_each_step(peaks, signal, size, motion, detector)
    peaks = peaks[_tilt_deg(block, peaks) < detector.max_tilt_deg]
    walks = _walks(block, peaks, size, motion, strapped, detector)
    # A few slow steps are too few to show which of the peaks are ripples, so try the large ones alone.
    large = peaks[size[peaks] >= detector.ripple_share * loudest[peaks]]
    taken = np.zeros(len(signal), dtype=bool)
    for walk in walks:
        taken[walk[0] : walk[-1] + 1] = True
    for chain in _chains(large, detector):
        slow = len(chain) >= detector.min_steps and np.ptp(chain) >= detector.stride_range_s[0] * RATE_HZ * (
            len(chain) - 1
        )
        if slow and block.has_gravity and not taken[chain[0] : chain[-1] + 1].any():
            walks += _walks(block, chain, size, motion, False, detector)
    walks.sort(key=lambda walk: walk[0])
    for index, walk in enumerate(walks):
        after = walks[index - 1][-1] if index else -1
        before = walks[index + 1][0] if index + 1 < len(walks) else len(signal)
        walks[index] = tidied(walk, peaks[(peaks > after) & (peaks < before)], motion, strapped)
    return [timed_run(walk, len(signal)) for walk in walks if len(walk) >= detector.min_steps]


def _walks(
    block: Block, peaks: Ints, size: Floats, motion: Floats, strapped: bool, detector: Detector
) -> list[Ints]:
    walks = []
    for chain in _chains(peaks, detector):
        if len(chain) >= detector.min_steps:
            core = _core(block, chain, size[chain], motion, strapped, detector)
            walks += _chains(chain[_with_edges(block, chain, size[chain], core, detector)], detector)
    return [walk for walk in walks if len(walk) >= detector.min_steps]


def _chains(peaks: Ints, detector: Detector) -> list[Ints]:
    return np.split(peaks, np.flatnonzero(np.diff(peaks) > detector.max_step_s * RATE_HZ) + 1)


def _one_for_each_step(peaks: Ints, signal: Floats, size: Floats, motion: Floats, detector: Detector) -> Ints:
    """Drop the ripples inside slow steps, and restore the weak side's step in a pocket or a limp.

    The two look alike on the vertical. Sideways they differ: the body sways to alternate sides with each
    step, so a cycle that repeats on every axis is a whole stride. Restored peaks get a `size`.
    """
    shortest, longest = (each * RATE_HZ for each in detector.stride_range_s)
    coarse = find_peaks(smooth(signal, detector.slow_smoothing_s))[0]
    near = np.clip(coarse[:, None] + np.arange(-RATE_HZ // 4, RATE_HZ // 4 + 1), 0, len(size) - 1)
    major = np.intersect1d(near[np.arange(len(near)), size[near].argmax(axis=1)], peaks)
    if len(major) < 4:
        return peaks
    major = _without_small(major, size, detector.ripple_span_s * RATE_HZ, detector)
    cycles = np.diff(major)
    kept, ripples = [peaks], [peaks[:0]]
    ripple = signal < detector.ripple_share * maximum_filter1d(signal, 2 * int(shortest) + 1)
    for start, stop in runs(cycles <= longest):
        if stop - start < 3:
            continue
        edges = major[start : stop + 1]
        # In pairs, because a limp's two steps may differ twofold.
        pairs = uniform_filter1d(cycles[start:stop].astype(np.float64), 2, mode="mirror")
        usual = median_filter(pairs, 7, mode="mirror")
        repeats = repetition(cycle_shapes(motion, edges[:-1], edges[1:]))
        # A turn blurs the sway, so a gait that clearly alternates needs less proof in each cycle.
        lasting = median_filter(repeats[:, 0], min(31, len(repeats)), mode="mirror") < detector.alternating
        alternates = repeats[:, 0] < np.where(lasting, detector.still_alternating, detector.alternating)
        for index in np.flatnonzero(usual >= shortest):
            low, high = edges[index : index + 2]
            least, middling, _ = repeats[index]
            inside = peaks[np.searchsorted(peaks, low, "right") : np.searchsorted(peaks, high)]
            if alternates[index] and high - low < detector.longest_over_usual * usual[index]:
                ripples.append(inside[ripple[inside]])
            elif least > detector.not_alternating and middling > detector.repeating and high - low > shortest:
                central = inside[np.abs(inside - (low + high) / 2) < 0.2 * (high - low)]
                if ripple[central].all() and (~ripple[inside]).sum() == 1:
                    # In a limp the second step may follow hard on the first.
                    central = inside[~ripple[inside]]
                if not len(central) and not ripple[inside].all():
                    continue
                weak = central[np.argmax(size[central])] if len(central) else (low + high) // 2
                size[weak] = max(size[weak], min(size[low], size[high]))
                ripples.append(inside[(inside != weak) & ripple[inside]])
                kept.append(np.array([weak]))
    return np.setdiff1d(np.concatenate(kept), np.concatenate(ripples))


def _without_small(major: Ints, size: Floats, span: float, detector: Detector) -> Ints:
    """Drop one or two peaks that are small beside the two around them, if those lie within `span`."""
    for count in (1, 2):
        if len(major) < count + 2:
            break
        sizes = _rows(size[major], count + 2)
        small = sizes[:, 1:-1].max(axis=1) < detector.ripple_share * sizes[:, [0, -1]].min(axis=1)
        firsts = np.flatnonzero(small & (major[count + 1 :] - major[: -count - 1] < span)) + 1
        major = np.delete(major, (firsts[:, None] + np.arange(count)).ravel())
    return major


def _tilt_deg(block: Block, peaks: Ints) -> Floats:
    """How far the sensor tips over in the second around each peak."""
    if not block.has_gravity:
        return np.zeros(len(peaks))
    before, after = (np.clip(peaks + shift, 0, len(block.acc) - 1) for shift in (-RATE_HZ // 2, RATE_HZ // 2))
    return angle_deg(block.gravity[before], block.gravity[after])


def _core(
    block: Block, peaks: Ints, size: Floats, motion: Floats, strapped: bool, detector: Detector
) -> Bools:
    """The peaks that lie in a row of four which can only be walking."""
    reach = np.median(np.diff(peaks)) / 2
    shapes = cycle_shapes(motion, peaks - reach, peaks + reach)
    shapes -= shapes.mean(axis=1, keepdims=True)
    bounces = (shapes * block.up[peaks, None]).sum(axis=2)
    whole, upward = unit(shapes.reshape(len(peaks), -1)), unit(bounces)

    # Each entry from here on describes four consecutive peaks.
    likeness = _rows((whole[2:] * whole[:-2]).sum(axis=1), 2).mean(axis=1)
    bounce_likeness = _rows((upward[1:] * upward[:-1]).sum(axis=1), 3).mean(axis=1)
    bounce_share = _rows((bounces**2).sum(axis=1), 4).sum(axis=1) / np.maximum(
        _rows((shapes**2).sum(axis=(1, 2)), 4).sum(axis=1), 1e-12
    )
    firm = np.median(_rows(size, 4), axis=1) >= detector.firm_prominence_m_s2
    heavy = np.median(_rows(size, 4), axis=1) >= detector.heavy_prominence_m_s2
    tilt = _rows(_tilt_deg(block, peaks), 4).max(axis=1)
    intervals = _rows(np.diff(peaks), 3)
    strides = _rows(peaks[2:] - peaks[:-2], 2)
    even = strides.max(axis=1) < detector.max_unevenness * strides.min(axis=1)

    plain = firm & (likeness > detector.min_likeness) & (tilt < 1.5 * detector.steady_tilt_deg)
    plain &= intervals.max(axis=1) < 2 * intervals.min(axis=1)
    rhythmic = even & (plain | (likeness > detector.clean_likeness))
    # In a turn no step is like another from the side, but each still bounces an upright body.
    bouncing = (bounce_likeness > detector.clean_likeness) & (bounce_share > detector.min_bounce_share)
    turning = firm & (tilt < detector.steady_tilt_deg) & (bouncing | heavy | strapped) & block.has_gravity
    return np.convolve(rhythmic | turning, np.ones(4)) > 0


def _rows(values: Floats | Ints, count: int) -> Floats:
    return windows(values.astype(np.float64), count, 1)


def _with_edges(block: Block, peaks: Ints, size: Floats, core: Bools, detector: Detector) -> Bools:
    """Add the softer steps with which a walk starts, turns and stops."""
    if not core.any():
        return core
    felt = size >= detector.edge_share * np.median(size[core])
    steady = (_tilt_deg(block, peaks) < detector.steady_tilt_deg) & block.has_gravity
    core = binary_dilation(core & felt, iterations=0, mask=felt & (core | steady))
    return np.asarray(binary_dilation(core, iterations=detector.edge_steps, mask=felt))


def timed_run(peaks: Ints, samples: int) -> Run:
    """A step starts a quarter of a cycle before its peak, where the signal rises through its mean."""
    intervals = np.diff(peaks)
    before, after = np.append(intervals[0], intervals), np.append(intervals, intervals[-1])
    starts = peaks - 0.25 * np.minimum(before, after)
    usual = np.median(intervals)
    # A hesitation is no part of the step before it.
    following = np.where(np.diff(starts) > DETECTOR.max_step_s * RATE_HZ, starts[:-1] + usual, starts[1:])
    ends = np.append(following, starts[-1] + usual)
    return Run(peaks, np.maximum(starts, 0), np.minimum(ends, samples - 1))
