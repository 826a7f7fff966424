"""Which foot each file belongs to, and its channels in blocks that never span a gap."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from sensing.arrays import Bools, Floats, Ints, unbroken_spans
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.recording import Foot, ImuRecording

Side = Literal["left", "right"]
SIDES: tuple[Side, Side] = ("left", "right")

_MIN_RATE_HZ = 20.0
_MAX_GAP_S = 0.06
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

    @property
    def has_motion(self) -> bool:
        return self.foot.acc_m_s2 is not None and self.foot.gyr_rad_s is not None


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
    usable = [each for each in signals if each.has_motion or each.foot.pressure is not None]
    if not usable:
        raise InputError("a sensor on the foot needs a gyroscope and acceleration with gravity, or pressure")
    if len(usable) < len(signals):
        warnings.append("One foot has neither a gyroscope nor pressure cells, and was left out.")
    for one, other in combinations(usable, 2):
        if one.side == other.side and _overlap(one.time_s, other.time_s):
            raise InputError(f"two files cover the {one.side} foot at the same time; give one for each foot")
    return sorted(usable, key=lambda each: each.time_s[0]), warnings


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
    """Raises `InputError` when the samples are too far apart to follow a foot."""
    time_s = signal.time_s
    start = 0
    while start < len(time_s):
        stop = int(np.searchsorted(time_s, time_s[start] + _BLOCK_S))
        first, last = np.searchsorted(time_s, [time_s[start] - _MARGIN_S, time_s[stop - 1] + _MARGIN_S])
        rows = first + np.flatnonzero(_complete(signal, slice(first, last)))
        for span in _spans(time_s, rows):
            own = slice(*np.searchsorted(span, [start, stop]).tolist())
            if own.stop > own.start:
                yield _block(signal, span, own)
        start = stop


def _complete(signal: FootSignal, rows: slice) -> Bools:
    foot = signal.foot
    channels = (foot.acc_m_s2, foot.gyr_rad_s) if signal.has_motion else (foot.pressure,)
    return np.asarray(
        np.all([np.isfinite(each[rows]).all(axis=1) for each in channels if each is not None], 0)
    )


def _spans(time_s: Floats, rows: Ints) -> list[Ints]:
    intervals_s = np.diff(time_s[rows])
    if not intervals_s.any():
        return []
    usual_s = float(np.median(intervals_s[intervals_s > 0]))
    spans = [rows[start:stop] for start, stop in unbroken_spans(time_s[rows], max(_MAX_GAP_S, 2.5 * usual_s))]
    return [span for span in spans if len(span) > 2 and time_s[span[-1]] - time_s[span[0]] >= 0.5]


def _block(signal: FootSignal, rows: Ints, own: slice) -> Block:
    time_s = signal.time_s[rows]
    rate_hz = (len(rows) - 1) / float(time_s[-1] - time_s[0])
    if rate_hz < 0.95 * _MIN_RATE_HZ:
        raise InputError(f"feet need at least {_MIN_RATE_HZ:g} samples a second; this has {rate_hz:.3g}")

    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[rows].astype(np.float64)

    foot = signal.foot
    motion = (cut(foot.acc_m_s2), cut(foot.gyr_rad_s)) if signal.has_motion else (None, None)
    part = replace(foot, acc_m_s2=motion[0], gyr_rad_s=motion[1], pressure=cut(foot.pressure))
    return Block(time_s, part, own, rate_hz)
