"""The strongest spectral line that many noisy channels share, and whether chance could have made it.

Every array here has windows along its first axis. Spectra are of steps: the change from sample to sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sensing.arrays import Complexes, Floats, Ints
from sensing.radio.bedside.subbands import SAMPLE_RATE_HZ

WINDOW_S = 48
WINDOW = WINDOW_S * SAMPLE_RATE_HZ
PADDED = 2 * WINDOW
HZ = fft.rfftfreq(PADDED, 1 / SAMPLE_RATE_HZ)
STEP_GAIN = 1 - np.exp(-2j * np.pi * HZ / SAMPLE_RATE_HZ)


def drift_damping(corner_hz: float) -> Floats:
    """The power gain that turns steps back into values above `corner_hz`, and leaves them steps below."""
    gain: Floats = 1 / (np.abs(STEP_GAIN) ** 2 + (2 * np.pi * corner_hz / SAMPLE_RATE_HZ) ** 2)
    return gain


# A person's small shifts make a spectrum that is about level after this; white noise takes the shape _WHITE.
_LEVELLING = drift_damping(0.3)
_WHITE = np.abs(STEP_GAIN) ** 2 * _LEVELLING
_BANDS = np.stack(
    [band * _LEVELLING / _WHITE[band].sum() for band in ((HZ > 0.06) & (HZ < 0.75), HZ > 0.9)], axis=1
).astype(np.float32)
# Rates outside the range that is reported are searched too, lest a harmonic or noise stand in for them.
_SEARCHED = np.flatnonzero((HZ > 0.04) & (HZ < 1.05))
_AROUND = np.abs(_SEARCHED[:, None] + np.arange(-42, 43, 3) - 3) + 3
_BACKGROUND_HZ = 0.3
_BESIDE = np.array([-26, -22, -18, -14, -10, -6, 6, 10, 14, 18, 22, 26, 30, 34])
_LINE_AND_BESIDE = np.append(0, _BESIDE)
_NEAR = np.arange(-6, 7, 2)
_NEARNESS = np.exp(-((_NEAR / 6) ** 2))
# A machine's line is sharp and a person's wanders. The scores were set on simulated drift in empty rooms.
_SHARP_SCORE, _BROAD_SCORE = 10.0, 5.3


@dataclass(frozen=True)
class Line:
    """`significance` is 1 where chance ends. `mix` holds the channel weights that show the line best."""

    hz: Floats
    significance: Floats
    statistic: Floats
    mix: Floats


def strongest_line(steps: Floats, known_s: Floats) -> Line:
    """`steps` is windows × channels × `WINDOW`, tapered, of which `known_s` seconds are not zeroed."""
    spectra = fft.rfft(steps, PADDED)
    power = np.abs(spectra)
    power *= power
    inside, noise = (power @ _BANDS).transpose(2, 0, 1) + 1e-12
    # Each channel's motion statistic: the share of its breathing band that white noise does not explain.
    gain = (1 - noise / inside).clip(min=0)
    weights = (gain + 0.3) ** 2 / inside * (inside > 1e-11)
    combined = (weights[:, None] @ power)[:, 0] * _LEVELLING + 1e-30

    statistic = (gain**3).sum(axis=1) / ((gain**2).sum(axis=1) + 1e-9)
    # Where white noise leads, its known slope is taken out first, or it would hide slow breathing.
    white = ((1 - statistic) * (weights * np.minimum(noise, inside)).sum(axis=1))[:, None] * _WHITE
    around = (combined - white).take(_AROUND, axis=1)
    around.sort(axis=2)
    background = white[:, _SEARCHED] + np.maximum(around[..., _AROUND.shape[1] // 2], 0) + 1e-30
    sharp = combined[:, _SEARCHED]
    broad = (combined[:, _SEARCHED - 2] + 2 * sharp + combined[:, _SEARCHED + 2]) / 4
    blend = (sharp + broad) / 2
    best = ((blend - background).clip(min=0) ** 2 / blend).argmax(axis=1)
    top, each = _SEARCHED[best], np.arange(len(best))

    scale = np.sqrt(weights)

    def weighted(offsets: Ints) -> Complexes:
        bins = np.abs(top[:, None] + offsets)
        picked: Complexes = spectra[each[:, None], :, bins] * scale[:, None]
        return picked

    patterns = _patterns(weighted(_LINE_AND_BESIDE))
    scores = [
        patterns * _surprise((line / background)[each, best], known_s * _BACKGROUND_HZ) / score
        for line, score in ((sharp, _SHARP_SCORE), (broad, _BROAD_SCORE))
    ]
    # Channels that are otherwise white look like an empty room. White noise makes its lines at fast rates.
    caution = 1 + np.interp(statistic, (0.5, 0.7), (1, 0)) * np.interp(HZ[top], (0.15, 0.28), (0.1, 0.9))
    emphasis = _NEARNESS * np.sqrt(_LEVELLING[np.abs(top[:, None] + _NEAR)])
    mix = _main_pattern(weighted(_NEAR) * emphasis[..., None].astype(np.float32)) * scale
    return Line(
        hz=HZ[top],
        significance=np.maximum(*scores) / caution,
        statistic=statistic,
        mix=_unit(mix),
    )


def _surprise(contrast: Floats, background_bins: Floats) -> Floats:
    """The log likelihood ratio of one channel's line, against a background measured from so many bins."""
    contrast, bins = contrast.clip(min=1), background_bins
    ratio: Floats = (bins + 1) * np.log((contrast + bins) / (bins + 1)) - np.log(contrast)
    return ratio


def _patterns(beside: Complexes) -> Floats:
    """How many independent channels the background is worth: noise that they share does not average out.

    The first row is the line, and the others are frequencies beside it. A line in the very pattern in which
    the background is strongest is worth no more than that one pattern.
    """
    unit = beside / (np.sqrt(np.vecdot(beside, beside).real)[..., None] + 1e-30)
    alike = np.abs(unit @ unit.conj().swapaxes(1, 2)) ** 2
    among = (alike[:, 1:, 1:].sum(axis=(1, 2)) - len(_BESIDE)) / (len(_BESIDE) * (len(_BESIDE) - 1))
    # A median, because the line's own harmonics may lie among them.
    along = np.sort(alike[:, 0, 1:], axis=1)[:, len(_BESIDE) // 2]
    count: Floats = 1 / (np.maximum(among, along) + 1e-3)
    return count


def _main_pattern(near: Complexes) -> Floats:
    """The first principal component over channels, by power iteration."""
    rows = np.concatenate([near.real, near.imag], axis=1)
    pattern: Floats = rows[np.arange(len(rows)), np.vecdot(rows, rows).argmax(axis=1)]
    for _ in range(4):
        pattern = _unit((rows.swapaxes(1, 2) @ (rows @ pattern[..., None]))[..., 0])
    return pattern


def _unit(rows: Floats) -> Floats:
    scaled: Floats = rows / (np.sqrt(np.vecdot(rows, rows))[:, None] + 1e-30)
    return scaled
