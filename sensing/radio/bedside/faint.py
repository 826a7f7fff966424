"""Breathing too faint for `rhythm`'s window: a spectral line in up to three minutes of stillness.

A cheap receiver's noise is shared between sub-bands, so the channels are first whitened by the covariance
of their steps, which is nearly all noise. They are then turned to the patterns in which they drift, since
each of those has its own slope of background. A line must stand above the backgrounds by more than chance
allows, in the few leading patterns, as a sharp line or as one that wanders.

A long window would go on showing a line that has stopped. So the line's power is then followed through the
window, and only the seconds that are likelier with it than without are read.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import i0e

from sensing.arrays import Bools, Complexes, Floats, windows
from sensing.radio.bedside.rhythm import WILD_STEP
from sensing.radio.bedside.subbands import BLOCK_S, SAMPLE_RATE_HZ

WINDOW_S = 192
HOP_S = 16
MIN_STILL_S = 40
# A line this significant is not read, but no bed is called empty while it lasts.
HINT = 0.8

_WINDOW = WINDOW_S * SAMPLE_RATE_HZ
_PADDED = 2 * _WINDOW
_HZ = fft.rfftfreq(_PADDED, 1 / SAMPLE_RATE_HZ)[: _PADDED // 4]
_STEP_GAIN = (2 * np.sin(np.pi * np.maximum(_HZ, _HZ[1]) / SAMPLE_RATE_HZ)).astype(np.float32)
_PATTERN_BAND = slice(*_HZ.searchsorted((0.12, 0.7)))
# Rates outside the range that is reported are searched too, lest a harmonic stand in for them.
_SEARCHED = slice(*_HZ.searchsorted((0.065, 0.8)))
_MAX_CHANNELS = 24
# Trailing patterns are chosen for their low background, so chance would find lines in them.
_LEADING = np.array([1, 2, 4, 8])
_WIDTHS_HZ = (0.0, 0.015, 0.04)
# The log likelihood ratio at which chance ends, set on simulated noise and drift.
_CHANCE_SCORE = 10.0
# Few people breathe at the ends of the range, so a line there must be surer.
_USUALNESS = np.interp(60 * _HZ, (6, 9, 24, 32), (0.5, 1, 1, 0.6))
_SUBHARMONIC = 0.8
_JOLT_RATIO = 1.6
_SWAY_LAG, _SWAY_TAPER = 6, np.hanning(8 * SAMPLE_RATE_HZ + 1)
_FOLLOW_S = 16
_EXPECTED_SHARE = 0.5  # of the line's mean power, so that shallower breaths still count
_SWITCH_COST, _END_LEAD = 3.0, 1.0

# Backgrounds are medians about these frequencies, joined by straight lines on log scales.
_NODES_HZ = np.array([0.06, 0.09, 0.13, 0.18, 0.25, 0.34, 0.46, 0.6, 0.78])
_NODE_REACH_HZ = np.minimum(0.6 * _NODES_HZ, 0.15)
_NODE_BINS = _HZ.searchsorted(_NODES_HZ[:, None] + _NODE_REACH_HZ[:, None] * np.linspace(-1, 1, 49))
_BETWEEN_NODES = np.array(
    [np.interp(np.log(_HZ + 1e-9), np.log(_NODES_HZ), row) for row in np.eye(len(_NODES_HZ))], np.float32
)
_BACKGROUND_HZ = 2 * _NODE_REACH_HZ @ _BETWEEN_NODES
_FOLLOW_TAPER = np.hanning(_FOLLOW_S * SAMPLE_RATE_HZ + 2)[1:-1]


@dataclass(frozen=True)
class FaintLine:
    """`significance` is 1 where chance ends. `shown` marks the window's seconds that hold the line."""

    breaths_per_min: float
    significance: float
    shown: Bools


def find_faint_line(steps: Floats, still: Bools) -> FaintLine | None:
    """`steps` is channels × whole blocks of samples, at most `WINDOW_S`. None if there is not even a hint."""
    white = _whitened(steps, still)
    if white is None:
        return None
    weights = _calmness(white, still)
    white *= weights
    spectra = fft.rfft(white * _taper(len(still)), _PADDED)[:, : len(_HZ)] / _STEP_GAIN
    band = np.ascontiguousarray(spectra[:, _PATTERN_BAND]).view(np.float32)
    patterns = np.linalg.eigh(band @ band.T)[1].T[::-1][: _LEADING[-1]]
    spectra = (patterns @ spectra.view(np.float32)).view(np.complex64)
    power = np.abs(spectra) ** 2
    medians = np.sort(power[:, _NODE_BINS], axis=2)[..., _NODE_BINS.shape[1] // 2]
    background = np.exp(np.log(medians / np.log(2, dtype=np.float32) + 1e-20) @ _BETWEEN_NODES)

    scores = _scores(power / background, len(still) / SAMPLE_RATE_HZ)
    best = scores.max(axis=0) / _CHANCE_SCORE
    # Of two sure lines the one at a usual rate is taken, since fans and curtains make the others.
    top = _SEARCHED.start + int((best * _USUALNESS**2)[_SEARCHED].argmax())
    significance = float(best[top] * _USUALNESS[top])
    if significance < HINT:
        return None
    top = _fundamental(best, top)
    reach = max(1, round(_WIDTHS_HZ[scores[:, top].argmax()] / _HZ[1] / 2))
    near = slice(top - reach, top + reach + 1)

    scale = 1 / np.sqrt(background[:, top])
    line: Complexes = spectra[:, near] * scale[:, None]
    pattern = np.linalg.eigh((line @ line.conj().T).real)[1][:, -1]
    shape = np.abs(pattern @ line) ** 4
    hz = float(shape @ _HZ[near] / shape.sum())
    waveform = (pattern * scale) @ patterns @ white / _STEP_GAIN[top]
    return FaintLine(60 * hz, significance, _where_shown(waveform, weights**2, hz))


def _taper(length: int) -> Floats:
    taper: Floats = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 0.25
    return taper


def _whitened(steps: Floats, still: Bools) -> Floats | None:
    """Channels whose noise is equal and independent, with jolts and bursts of noise cut down."""
    steps = steps * still
    steps[np.abs(steps).max(axis=1) >= WILD_STEP] = 0
    power = np.vecdot(steps, steps)
    if len(steps) > _MAX_CHANNELS:
        # White noise gives neighbouring steps a correlation of -1/2, and anything slower raises it.
        slowness = np.where(power > 0, np.vecdot(steps[:, 1:], steps[:, :-1]) / (power + 1e-30), -1)
        best = np.argsort(slowness)[-_MAX_CHANNELS:]
        steps, power = steps[best], power[best]
    steps = steps[power > 1e-12] / np.sqrt(power[power > 1e-12, None])
    if not len(steps):
        return None
    sizes = np.sqrt(np.einsum("ij,ij->j", steps, steps))
    usual = np.sort(sizes[still])[still.sum() // 2]
    steps *= np.minimum(1, _JOLT_RATIO * usual / (sizes + 1e-20))
    steps -= still * (steps.sum(axis=1, keepdims=True) / np.float32(still.sum()))
    variances, directions = np.linalg.eigh(steps @ steps.T)
    # Scaling each packet to unit power leaves one direction with no noise and no signal.
    kept = variances > 0.02 * variances[len(variances) // 2] + 1e-6
    white: Floats = (directions[:, kept] / np.sqrt(variances[kept])).T @ steps
    return white if kept.any() else None


def _calmness(white: Floats, still: Bools) -> Floats:
    """A weight for each sample that is low while the body sways, which it does in fits."""
    lag = _SWAY_LAG
    sums = white.cumsum(axis=1).cumsum(axis=1)
    sway = sums[:, 2 * lag :] - 2 * sums[:, lag:-lag] + sums[:, : -2 * lag]
    power = np.convolve(np.einsum("ij,ij->j", sway, sway), _SWAY_TAPER)[_SWAY_TAPER.size // 2 - lag :]
    power = power[: len(still)] / (np.convolve(still, _SWAY_TAPER, "same") + 1e-9)
    usual = np.sort(power[still])[still.sum() // 2]
    calmness: Floats = (still * np.minimum(1, usual / (power + 1e-20))).astype(np.float32)
    return calmness


def _scores(contrast: Floats, duration_s: float) -> Floats:
    """Widths × frequencies: the log likelihood ratio of a line, in as many patterns as suit it best."""
    counts = np.unique(np.minimum(_LEADING, len(contrast)))
    means = contrast.cumsum(axis=0)[counts - 1] / counts[:, None]
    sums = means.cumsum(axis=1)
    # A median is worth about half the bins that it is taken from.
    known = counts[:, None] * (0.5 * duration_s * _BACKGROUND_HZ)
    scores = np.zeros((len(_WIDTHS_HZ), contrast.shape[1]))
    for score, width_hz in zip(scores, _WIDTHS_HZ, strict=True):
        reach = round(width_hz / _HZ[1] / 2)
        span, own = 2 * reach + 1, slice(reach + 1, contrast.shape[1] - reach)
        ratio = np.maximum((sums[:, span:] - sums[:, :-span]) / span, 1)
        tested = counts[:, None] * np.hypot(1, (span - 1) * _HZ[1] * duration_s)
        both = tested + known[:, own]
        score[own] = (both * np.log(1 + tested * (ratio - 1) / both) - tested * np.log(ratio)).max(axis=0)
    return scores


def _fundamental(significance: Floats, top: int) -> int:
    """A line at half the chosen frequency is the breath, and the chosen one its harmonic."""
    low = round(top / 2) - 1
    near = significance[low : low + 3]
    return low + int(near.argmax()) if low >= _SEARCHED.start and near.max() >= _SUBHARMONIC else top


def _where_shown(waveform: Floats, noise: Floats, hz: float) -> Bools:
    """Each second. `noise` is each sample's relative variance, which gives the spectrum a power of 1."""
    hop, length = BLOCK_S * SAMPLE_RATE_HZ, len(_FOLLOW_TAPER)
    wider = np.zeros((2, len(noise) + length - hop), dtype=np.complex128)
    own = slice((length - hop) // 2, (length - hop) // 2 + len(noise))
    wider[:, own] = waveform * np.exp(-2j * np.pi * hz / SAMPLE_RATE_HZ * np.arange(len(noise))), noise
    pieces = windows(wider, length, hop)
    heard = pieces[:, 1].real @ _FOLLOW_TAPER**2
    power = np.abs(pieces[:, 0] @ _FOLLOW_TAPER) ** 2 * (noise @ _taper(len(noise)) ** 2) / (heard + 1e-9)
    share = heard / (_FOLLOW_TAPER @ _FOLLOW_TAPER)
    expected = share * max(_EXPECTED_SHARE * float((power - 1) @ share / (share @ share)), 0.1)
    beat = 2 * np.sqrt(expected * power)
    # The pieces overlap, and each sample must count once.
    evidence = (np.log(i0e(beat)) + beat - expected) * hop / _FOLLOW_TAPER.sum()
    return _likeliest_states(evidence.tolist()).repeat(BLOCK_S)


def _likeliest_states(evidence: list[float]) -> Bools:
    """Viterbi's path through two states, from the log likelihood ratio of "on" at each step."""
    lead, leads = 0.0, []
    for each in evidence:
        lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST) + each
        leads.append(lead)
    # A reading at the newest end needs evidence of its own, since a later window can still give it.
    on, states = lead > _END_LEAD, []
    for lead in reversed(leads):
        on = lead > (-_SWITCH_COST if on else _SWITCH_COST)
        states.append(on)
    return np.array(states[::-1])
