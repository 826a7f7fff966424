"""The check of one accelerometer and its gyroscope, on the body or in a shoe."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Bools, Floats, padded, runs
from sensing.faults import Fault
from sensing.quality.clipping import ACC_RANGES_M_S2, GYR_RANGES_RAD_S, Clipping
from sensing.quality.repeats import Repeats, Runs
from sensing.quality.spans import as_faults, spans_where

_IMPOSSIBLE_M_S2 = 400 * GRAVITY_M_S2
_IMPOSSIBLE_RAD_S = 200.0
_STUCK_S, _STUCK_SAMPLES = 0.5, 8
# Apps repeat a sensor's value until it sends another. A stuck one lasts this many times longer.
_STUCK_TIMES_USUAL = 8
# A coarse sensor comes to rest one axis at a time. One that shows its own noise moves all three at once.
_FINELY = 0.8
_LONGEST_DROP_S, _LANDING_G = 0.7, 2.0
_NOISE_M_S2, _NOISE_WINDOW_S, _NOISE_WINDOW_SAMPLES = 1.0, 0.5, 16
_NOISE_CORRELATION = -0.3
_DEAD_CHANNEL_S, _MOVING_M_S2, _LIVELY_SAMPLES = 2.0, 0.5, 2.0
_JOIN_S = 0.25


@dataclass
class InertialCheck:
    sensor: str
    acc_repeats: Repeats = field(default_factory=Repeats)
    axis_repeats: tuple[Repeats, ...] = field(default_factory=lambda: (Repeats(), Repeats(), Repeats()))
    gyr_repeats: Repeats = field(default_factory=Repeats)
    acc_clipping: Clipping = field(default_factory=lambda: Clipping(ACC_RANGES_M_S2))
    gyr_clipping: Clipping = field(default_factory=lambda: Clipping(GYR_RANGES_RAD_S))

    def check(
        self,
        time_s: Floats,
        acc: Floats,
        gyr: Floats | None,
        *,
        has_gravity: bool = True,
        idle_s: Sequence[tuple[float, float]] = (),
    ) -> tuple[Bools, list[Fault]]:
        """Which rows are usable, and the faults. In `idle_s` the logger itself says that it lay still."""
        filler = _beyond(acc, _IMPOSSIBLE_M_S2)
        if gyr is not None:
            filler |= _beyond(gyr, _IMPOSSIBLE_RAD_S)
        if has_gravity:
            filler |= _zeros(time_s, acc)
        faults = as_faults("filler", spans_where(time_s, filler), self.sensor)
        usable = ~filler
        if faults:
            time_s, acc, gyr = time_s[usable], acc[usable], None if gyr is None else gyr[usable]
        if len(time_s) and (found := self._stuck(time_s, acc, has_gravity, idle_s)):
            stuck, spans = found
            faults += as_faults("stuck", spans, self.sensor)
            usable[usable] = ~stuck
            time_s, acc, gyr = time_s[~stuck], acc[~stuck], None if gyr is None else gyr[~stuck]
        if len(time_s):
            faults += self._doubts(time_s, acc, gyr)
        return usable, faults

    def _stuck(
        self, time_s: Floats, acc: Floats, has_gravity: bool, idle_s: Sequence[tuple[float, float]]
    ) -> tuple[Bools, Floats] | None:
        same = self.acc_repeats.find(time_s, acc, _STUCK_S)
        if same is None:
            return None
        force_g = np.linalg.norm(acc[same.start], axis=1) / GRAVITY_M_S2
        could_rest = np.abs(force_g - 1) < 0.3 if has_gravity else force_g < 0.1
        settled = (same.finely < _FINELY) | (same.samples < _STUCK_TIMES_USUAL * same.usual_samples)
        stuck = (same.samples >= _STUCK_SAMPLES) & ~(could_rest & settled)
        if len(idle_s):
            starts_s, ends_s = np.array(idle_s).T
            latest = starts_s.searchsorted(same.until_s, side="right") - 1
            stuck &= (latest < 0) | (ends_s[latest] <= same.since_s)
        return (same.rows(stuck, len(time_s)), same.spans(stuck)) if stuck.any() else None

    def _doubts(self, time_s: Floats, acc: Floats, gyr: Floats | None) -> list[Fault]:
        faults = as_faults("noise", spans_where(time_s, _noisy(time_s, acc)), self.sensor, "acc")
        for channel, values, clipping in (("acc", acc, self.acc_clipping), ("gyr", gyr, self.gyr_clipping)):
            if values is not None and (found := clipping.find(values)):
                spans = spans_where(time_s, found[0], _JOIN_S)
                faults += as_faults("clipped", spans, self.sensor, channel, found[1])
        for axis, repeats in enumerate(self.axis_repeats):
            if same := repeats.find(time_s, acc[:, axis, None], _DEAD_CHANNEL_S):
                was_lively = same.usual_samples <= _LIVELY_SAMPLES
                dead = _in_movement(acc, same, was_lively)
                faults += as_faults("flat", same.spans(dead), self.sensor, "acc")
        if gyr is not None and (same := self.gyr_repeats.find(time_s, gyr, _DEAD_CHANNEL_S)):
            # Phones report no turn at all while they lie still, but no body moves without turning.
            moved = _in_movement(acc, same, same.samples >= _STUCK_SAMPLES)
            faults += as_faults("flat", same.spans(moved), self.sensor, "gyr")
        return faults


def _in_movement(acc: Floats, same: Runs, among: Bools) -> Bools:
    """Which of these runs the body moved through. A single knock in a long rest is not that."""
    moved = among.copy()
    for run in among.nonzero()[0].tolist():
        moved[run] = acc[same.start[run] : same.stop[run]].std(axis=0).max() > _MOVING_M_S2
    return moved


def _beyond(values: Floats, limit: float) -> Bools:
    if -limit < values.min() and values.max() < limit:
        return np.zeros(len(values), dtype=bool)
    return np.asarray(~(np.abs(values) < limit).all(axis=1))


def _zeros(time_s: Floats, acc: Floats) -> Bools:
    """Rows with no force at all. A short run that ends in a blow is a coarse sensor in free fall."""
    zeros: Bools = acc[:, 0] == 0
    if not zeros.any():
        return zeros
    zeros &= (acc[:, 1] == 0) & (acc[:, 2] == 0)
    for start, stop in runs(zeros):
        if stop - start > 1 and stop < len(acc) and time_s[stop] - time_s[start] <= _LONGEST_DROP_S:
            landing = acc[stop : time_s.searchsorted(time_s[stop] + 0.05, side="right")]
            zeros[start:stop] = np.linalg.norm(landing, axis=1).max() < _LANDING_G * GRAVITY_M_S2
    return zeros


def _noisy(time_s: Floats, acc: Floats) -> Bools:
    """Strong, and new in every sample, on every axis, for two windows running. An impact rings for less."""
    noisy = np.zeros(len(acc), dtype=bool)
    first_s = time_s[: 4 * _NOISE_WINDOW_SAMPLES]
    rate_hz = (len(first_s) - 1) / max(float(first_s[-1] - first_s[0]), 1e-3)
    size = max(_NOISE_WINDOW_SAMPLES, round(_NOISE_WINDOW_S * rate_hz))
    windows = acc[: len(acc) - len(acc) % size].reshape(-1, size, 3)
    # One axis picks the few windows worth a closer look.
    steps = windows[:, 1:, 0] - windows[:, :-1, 0]
    rough = np.flatnonzero(np.einsum("ij,ij->i", steps, steps) > 2 * size * _NOISE_M_S2**2)
    if len(rough) < 2:
        return noisy
    steps = np.diff(windows[rough], axis=1)
    squares = np.square(steps) / 2
    fresh = squares.mean(axis=1)
    # Noise undoes half of each step in the next, whatever slower movement lies under it.
    correlation = ((steps[:, 1:] * steps[:, :-1]).mean(axis=1) / (2 * fresh + 1e-9)).mean(axis=1)
    # Footfalls are sharp too, but most of their roughness lies in a few samples.
    even = np.median(squares.sum(axis=2), axis=1) > 0.5 * fresh.sum(axis=1)
    white = np.zeros(len(windows), dtype=bool)
    white[rough] = (fresh.min(axis=1) > _NOISE_M_S2**2 / 2) & (correlation < _NOISE_CORRELATION) & even
    wide = padded(white)
    noisy[: len(windows) * size] = np.repeat(white & (wide[:-2] | wide[2:]), size)
    return noisy
