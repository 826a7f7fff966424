"""Which foot each file belongs to, and its channels in blocks that never span a gap."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from sensing.arrays import Bools, Floats, Ints, mean_rate_hz, unbroken_spans
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.recording import Foot, ImuRecording

Side = Literal["left", "right"]
SIDES: tuple[Side, Side] = ("left", "right")

_MIN_RATE_HZ = 20.0
# A few lost samples are uneven sampling. More are a gap: sooner at a fast rate than at a slow one.
_MAX_GAP_S = (0.105, 0.13)
_MIN_SPAN_S = 0.5
_BATCHED_BELOW = 0.8
_BLOCK_S = 120.0
# Longer than any stride, so that one that starts in a block also ends in it.
_MARGIN_S = 6.0
_SIDE_WORDS: dict[Side, str] = {
    "left": r"left|(?<![a-z])lf?(?![a-z])",
    "right": r"right|(?<![a-z])rf?(?![a-z])",
}


@dataclass(frozen=True, eq=False)
class FootSignal:
    """One foot's channels from one file."""

    side: Side | None
    time_s: Floats
    foot: Foot


@dataclass(frozen=True, eq=False)
class Block:
    """Unbroken samples. Those outside `own` are margin, and belong to the blocks on either side."""

    time_s: Floats
    foot: Foot
    own: slice
    rate_hz: float

    def owns(self, sample: int) -> bool:
        return bool(self.own.start <= sample < self.own.stop)


def foot_signals(bundle: Bundle) -> tuple[list[FootSignal], list[str]]:
    """Every usable foot in order of time, and warnings. Raises `InputError` when there is none."""
    warnings: list[str] = []
    signals = [
        FootSignal(side, recording.time_s, foot)
        for recording in bundle.feet
        for side, foot in zip(SIDES, (recording.left, recording.right), strict=True)
        if foot is not None
    ] or _single_sensors(bundle.imu, warnings)
    signals = [replace(each, foot=_live_channels(each.foot)) for each in signals]
    usable = [each for each in signals if each.foot.gyr_rad_s is not None or each.foot.pressure is not None]
    if not usable:
        raise InputError("a sensor on the foot needs a gyroscope and acceleration with gravity, or pressure")
    if len(usable) < len(signals):
        warnings.append("One foot has neither a gyroscope nor pressure cells, and was left out.")
    rate_hz = max(mean_rate_hz(each.time_s) or np.inf for each in usable)
    if rate_hz < 0.95 * _MIN_RATE_HZ:
        raise InputError(f"feet need at least {_MIN_RATE_HZ:g} samples a second; this has {rate_hz:.3g}")
    for one, other in combinations(usable, 2):
        if one.side == other.side and _overlap(one.time_s, other.time_s):
            raise InputError(f"two files cover the {one.side} foot at the same time; give one for each foot")
    return sorted(usable, key=lambda each: each.time_s[0]), warnings


def _live_channels(foot: Foot) -> Foot:
    """Without channels that never read, and without half a motion sensor."""

    def live(values: Floats | None) -> bool:
        return values is not None and values.size > 0 and not np.isnan(np.fmax.reduce(values, axis=None))

    if not (live(foot.acc_m_s2) and live(foot.gyr_rad_s)):
        foot = replace(foot, acc_m_s2=None, gyr_rad_s=None)
    return foot if live(foot.pressure) else replace(foot, pressure=None)


def _single_sensors(recordings: list[ImuRecording], warnings: list[str]) -> list[FootSignal]:
    signals = [
        FootSignal(
            _side_in_name(each.name),
            each.time_s,
            Foot(acc_m_s2=each.acc_m_s2 if each.has_gravity else None, gyr_rad_s=each.gyr_rad_s),
        )
        for each in recordings
    ]
    if not any(_overlap(one.time_s, other.time_s) for one, other in combinations(signals, 2)):
        return [replace(each, side=None) for each in signals]
    sides = {each.side for each in signals}
    if sides == set(SIDES):
        return signals
    if len(signals) > 2:
        raise InputError("with more than two files on the feet, each file's name must say left or right")
    one, other = signals
    if len(sides) == 1:
        warnings.append("The file names do not say which foot is which, so the first is taken as the left.")
    elif one.side == "right" or other.side == "left":
        one, other = other, one
    return [replace(one, side="left"), replace(other, side="right")]


def _side_in_name(name: str) -> Side | None:
    named = [side for side in SIDES if re.search(_SIDE_WORDS[side], name.lower())]
    return named[0] if len(named) == 1 else None


def _overlap(one_s: Floats, other_s: Floats) -> bool:
    return bool(one_s[0] < other_s[-1] and other_s[0] < one_s[-1])


def blocks(signal: FootSignal) -> Iterator[Block]:
    """Stretches too short or too sparse to follow a foot through are left out, like gaps."""
    time_s = signal.time_s
    start = 0
    while start < len(time_s):
        stop = int(np.searchsorted(time_s, time_s[start] + _BLOCK_S))
        first, last = np.searchsorted(time_s, [time_s[start] - _MARGIN_S, time_s[stop - 1] + _MARGIN_S])
        rows = first + np.flatnonzero(_has_data(signal, slice(first, last)))
        for span in _spans(time_s, rows):
            own = slice(*np.searchsorted(span, [start, stop]).tolist())
            if own.stop > own.start:
                yield _block(signal, span, own)
        start = stop


def _has_data(signal: FootSignal, rows: slice) -> Bools:
    foot = signal.foot
    if foot.acc_m_s2 is not None and foot.gyr_rad_s is not None:
        return np.asarray(np.isfinite(foot.acc_m_s2[rows] + foot.gyr_rad_s[rows]).all(axis=1))
    assert foot.pressure is not None
    return np.asarray(np.isfinite(foot.pressure[rows]).any(axis=1))


def _spans(time_s: Floats, rows: Ints) -> list[Ints]:
    intervals_s = np.diff(time_s[rows])
    if not intervals_s.any():
        return []
    usual_s = float(np.median(intervals_s[intervals_s > 0]))
    max_gap_s = float(np.clip(2.5 * usual_s, *_MAX_GAP_S))
    spans = []
    for start, stop in unbroken_spans(time_s[rows], max_gap_s):
        duration_s = time_s[rows[stop - 1]] - time_s[rows[start]]
        if duration_s >= _MIN_SPAN_S and stop - start >= 0.9 * _MIN_RATE_HZ * duration_s:
            spans.append(rows[start:stop])
    return spans


def _block(signal: FootSignal, rows: Ints, own: slice) -> Block:
    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[rows].astype(np.float64)

    time_s = signal.time_s[rows]
    stamps_s, firsts = np.unique(time_s, return_index=True)
    if len(stamps_s) < _BATCHED_BELOW * len(rows):
        # The samples of one radio packet share its time, but were taken evenly.
        time_s = np.interp(np.arange(len(rows)), firsts, stamps_s)
    foot = signal.foot
    part = Foot(
        acc_m_s2=cut(foot.acc_m_s2),
        gyr_rad_s=cut(foot.gyr_rad_s),
        pressure=cut(foot.pressure),
        cell_xy=foot.cell_xy,
    )
    return Block(time_s, part, own, (len(rows) - 1) / float(time_s[-1] - time_s[0]))
