"""Finds steps in path loss, which rises as the ankles part and dips as they pass.

A bank of wavelets follows the rhythm, so that fading, which is as deep as the dips, averages out over a few
steps. Lost packets carry no weight.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d, median_filter

from sensing.arrays import Complexes, Floats, runs

_GRID_HZ = 25.0


@dataclass(frozen=True)
class RhythmParameters:
    slowest_hz: float = 0.6
    fastest_hz: float = 3.6
    wavelets_per_octave: int = 8
    level_window_s: float = 1.7
    max_fade_db: float = 6.0
    steady_s: float = 1.2
    # The deviation of a wavelet's envelope, in steps.
    envelope_steps: float = 0.9
    min_swing_db: float = 1.0
    min_contrast_db: float = 3.5
    min_certainty: float = 2.8
    certainty_by_chance: float = 1.1
    few_packets: int = 20
    end_share: float = 0.7
    min_steps: int = 3


RHYTHM = RhythmParameters()


@dataclass(frozen=True, eq=False)
class Walk:
    """Consecutive steps. Step k lies between `borders_s` k and k + 1, where the ankles pass."""

    borders_s: Floats
    time_s: Floats
    loss_db: Floats

    @property
    def steps(self) -> int:
        return len(self.borders_s) - 1

    @property
    def progress(self) -> Floats:
        """For each packet, the steps taken so far. The ankles are widest apart at every half."""
        return np.asarray(np.interp(self.time_s, self.borders_s, np.arange(len(self.borders_s))))

    def part(self, first: int, stop: int) -> "Walk":
        rows = slice(*np.searchsorted(self.time_s, self.borders_s[[first, stop]]))
        return Walk(self.borders_s[first : stop + 1], self.time_s[rows], self.loss_db[rows])


def find_walks(time_s: Floats, loss_db: Floats) -> Iterator[Walk]:
    """From packets that arrived, with no gap among them."""
    cells = ((time_s - time_s[0]) * _GRID_HZ + 0.5).astype(np.intp)
    counts = np.bincount(cells).astype(np.float64)
    rate_hz = len(time_s) / (time_s[-1] - time_s[0])
    # A median follows the jump in level between standing and walking, which would pass for a slow rhythm.
    level_db = median_filter(loss_db, 2 * round(RHYTHM.level_window_s * rate_hz / 2) + 1, mode="mirror")
    varying_db = np.minimum(loss_db - level_db, RHYTHM.max_fade_db)
    rhythm = _rhythm(np.bincount(cells, weights=varying_db).astype(np.float64), counts, rate_hz)
    grid_s = time_s[0] + np.arange(len(counts)) / _GRID_HZ
    reached_s = time_s[0]
    for start, stop in runs(np.abs(rhythm) >= RHYTHM.min_swing_db):
        turns = np.maximum.accumulate(np.unwrap(np.angle(rhythm[start:stop]))) / (2 * np.pi) + 0.5
        dips_s = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, grid_s[start:stop])
        for borders_s in _steady_parts(dips_s):
            walk = _confirmed(borders_s[borders_s >= reached_s], time_s, loss_db, reached_s)
            if walk is not None:
                reached_s = walk.borders_s[-1]
                yield walk


def _rhythm(sums: Floats, counts: Floats, rate_hz: float) -> Complexes:
    """The strongest oscillation at each instant: its amplitude in dB, and a phase of zero at its peak."""
    octave = RHYTHM.wavelets_per_octave
    rates = max(1, int(octave * np.log2(min(RHYTHM.fastest_hz, rate_hz / 3) / RHYTHM.slowest_hz)) + 1)
    frequencies_hz = RHYTHM.slowest_hz * 2 ** (np.arange(rates + octave) / octave)
    responses = np.empty((len(frequencies_hz), len(sums)), dtype=np.complex64)
    for row, frequency_hz in enumerate(frequencies_hz):
        spread = RHYTHM.envelope_steps * _GRID_HZ / frequency_hz
        lags = np.arange(-round(3 * spread), round(3 * spread) + 1)
        envelope = np.exp(-((lags / spread) ** 2) / 2)
        weight = np.maximum(convolve1d(counts, envelope, mode="constant"), 1.0)
        wavelet = envelope * np.exp(2j * np.pi * frequency_hz * lags / _GRID_HZ)
        responses[row] = 2 * convolve1d(sums, wavelet, mode="constant") / weight
    # Noise is stronger in the short wavelets. Sharp dips have an overtone, which speaks for their own rate.
    power = np.abs(responses) ** 2 / np.sqrt(frequencies_hz)[:, None]
    strength = gaussian_filter1d(power[:rates] + power[octave:] / 2, RHYTHM.steady_s * _GRID_HZ, axis=1)
    best = median_filter(strength.argmax(axis=0), int(_GRID_HZ))
    return np.asarray(responses[best, np.arange(len(sums))])


def _steady_parts(dips_s: Floats) -> Iterator[Floats]:
    """Split where a step's time is far from its neighbours': the phase ran on through a pause."""
    if len(dips_s) > 2:
        durations_s = np.diff(dips_s)
        ratio = durations_s / median_filter(durations_s, 7, mode="mirror")
        yield from (dips_s[first : stop + 1] for first, stop in runs((ratio > 0.55) & (ratio < 1.6)))


def _confirmed(borders_s: Floats, time_s: Floats, loss_db: Floats, from_s: float) -> Walk | None:
    """None if the rhythm is only noise. Wavelets blur a walk's ends, so those steps are judged singly."""
    if len(borders_s) < RHYTHM.min_steps:
        return None
    walk = Walk(borders_s, time_s, loss_db).part(0, len(borders_s) - 1)
    from_widest = np.abs(walk.progress % 1 - 0.5)
    apart_db, passing_db = walk.loss_db[from_widest < 0.25], walk.loss_db[from_widest > 0.39]
    if min(len(apart_db), len(passing_db)) < max(3, walk.steps / 2):
        return None
    high_db, contrast_db = float(np.median(apart_db)), float(apart_db.mean() - passing_db.mean())
    # A few packets can agree by chance, so they are taken to spread more than they seem to.
    variance = apart_db.var() * (1 + RHYTHM.few_packets / len(apart_db))
    doubt_db = np.sqrt(variance / len(apart_db) + max(variance, passing_db.var()) / len(passing_db))
    # The phase was fitted to these same packets, which lends even noise some contrast at every step.
    certainty = RHYTHM.min_certainty + RHYTHM.certainty_by_chance * np.sqrt(walk.steps)
    if contrast_db < max(RHYTHM.min_contrast_db, certainty * doubt_db):
        return None

    def rise_db(start_s: float, end_s: float) -> float:
        heard = loss_db[slice(*np.searchsorted(time_s, sorted([start_s, end_s])))]
        return float(heard.mean() - high_db) if len(heard) else np.nan

    def is_step(inner_s: float, outer_s: float) -> bool:
        """The ankles part, and at the walk's end they come together again."""
        span_s = outer_s - inner_s
        parted = rise_db(inner_s + 0.25 * span_s, inner_s + 0.75 * span_s) > -RHYTHM.end_share * contrast_db
        closed = np.fmin.reduce(
            [rise_db(outer_s + by * span_s, outer_s + (by + 0.25) * span_s) for by in (-0.125, 0.15)]
        )
        return bool(parted and not closed > -RHYTHM.end_share * contrast_db / 2)

    kept = borders_s.tolist()
    for outer, inner in ((0, 1), (-1, -2)):
        while len(kept) > 2 and not is_step(kept[inner], kept[outer]):
            kept.pop(outer)
        step_s = float(np.copysign(np.median(np.diff(borders_s)), kept[outer] - kept[inner]))
        beyond_s = float(np.clip(kept[outer] + step_s, from_s, time_s[-1]))
        if (beyond_s - kept[outer]) / step_s > 0.7 and is_step(kept[outer], beyond_s):
            kept = sorted([*kept, beyond_s])
    return (
        Walk(np.array(kept), time_s, loss_db).part(0, len(kept) - 1) if len(kept) > RHYTHM.min_steps else None
    )
