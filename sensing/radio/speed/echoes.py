"""From a fixed link's packets to the few signals in which a moving body shows best.

Most of what a card reports is noise, and the noise is shared between subcarriers. A body's echoes fill only
a few directions, so each block is turned to those in which slow change most outweighs packet-to-packet noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Complexes, Floats
from sensing.radio.speed.links import FRAME_RATE_HZ, Link, busy_blocks
from sensing.radio.subcarriers import live_subcarriers

BLOCK_S = 2
CONTEXT_S = 0.5

# Echoes that arrive within a few hundred nanoseconds make only slow ripples across the band.
_RIPPLES = 10
_MAX_SIGNALS = 10
_MAX_RATE_HZ = 380
_DRIFT_S = 0.37
_MIN_PACKETS = 40


@dataclass(frozen=True)
class Echoes:
    """A block with its context. `signals` is signals × packets, and has no row if nothing moves."""

    frames: range
    time_s: Floats
    signals: Floats


def echoes(link: Link) -> Iterator[Echoes]:
    """Each block that has packets. It depends on no packet outside itself and the two blocks beside it."""
    held: dict[int, tuple[Floats, Floats]] = {}
    for frames in busy_blocks([link], BLOCK_S):
        start_s = frames.start // FRAME_RATE_HZ
        held = {
            at_s: held[at_s] if at_s in held else _ripples(*link.between(at_s, at_s + BLOCK_S))
            for at_s in (start_s - BLOCK_S, start_s, start_s + BLOCK_S)
        }
        time_s, ripples = (np.concatenate(parts) for parts in zip(*held.values(), strict=True))
        if len(time_s) < _MIN_PACKETS:
            continue
        # At either end of the data, the noise is learnt from as long a stretch as anywhere else.
        span_s = BLOCK_S + 2 * CONTEXT_S
        from_s = max(time_s[0], min(start_s - CONTEXT_S, time_s[-1] - span_s))
        near = slice(*np.searchsorted(time_s, [from_s, from_s + span_s]))
        if near.stop - near.start >= _MIN_PACKETS and ripples[near].any():
            yield Echoes(frames, time_s[near], _moving_part(time_s[near], ripples[near]))


@cache
def _cosines(subcarriers: int) -> Floats:
    orders = np.arange(min(_RIPPLES + 1, subcarriers))
    return np.cos(np.pi * (np.arange(subcarriers)[:, None] + 0.5) * orders / subcarriers).astype(np.float32)


def _ripples(time_s: Floats, csi: Complexes) -> tuple[Floats, Floats]:
    """The shape of power across the band, free of receiver gain. Unusable packets are left out."""
    packets, pairs, subcarriers = csi.shape
    cosines = _cosines(subcarriers)
    orders = cosines.shape[1]
    if packets < 2 or not (live := live_subcarriers(csi)).any():
        return time_s[:0], np.empty((0, pairs * (orders - 1)), dtype=np.float32)
    with np.errstate(all="ignore"):
        if not live.all():
            csi, cosines = np.ascontiguousarray(csi[..., live]), cosines[live]
        sums = np.square(csi.view(np.float32)).reshape(packets * pairs, -1) @ np.repeat(cosines, 2, axis=0)
        total = sums[:, 0].reshape(packets, pairs) @ np.ones(pairs, dtype=np.float32)
        sums *= 1 / np.maximum(sums[:, :1], np.float32(1e-30))
    shapes = sums.reshape(packets, -1)
    usable = np.isfinite(total) & (total > 0)
    if not usable.all():
        time_s, shapes = time_s[usable], shapes[usable]

    # Averaging fast packets in groups lowers both the noise and the work.
    group = int(1 / max(_MAX_RATE_HZ * beat_s(time_s), 0.01)) if len(time_s) >= _MIN_PACKETS else 1
    if 1 < group < len(time_s):
        kept = len(time_s) // group * group
        time_s = np.add.reduce([time_s[each:kept:group] for each in range(group)]) / group
        shapes = np.add.reduce([shapes[each:kept:group] for each in range(group)]) / np.float32(group)
    return time_s, shapes.reshape(-1, pairs, orders)[..., 1:].reshape(-1, pairs * (orders - 1))


def beat_s(time_s: Floats) -> float:
    """The sender's interval if it keeps one, and otherwise the mean interval while packets came."""
    intervals = np.sort(np.diff(time_s))
    usual, mean = (
        float(intervals[len(intervals) // 2]),
        float(intervals[: 1 + len(intervals) * 99 // 100].mean()),
    )
    return max(usual if usual > 0.8 * mean else mean, 1e-4)


def _moving_part(time_s: Floats, ripples: Floats) -> Floats:
    change = ripples - ripples.mean(axis=0)
    # Both filters pass white noise at unit power, and go by packets, so that lost ones cannot colour it.
    pairs, steps = change[1:] + change[:-1], change[1:] - change[:-1]
    slow, fast = pairs[2:] + 2 * pairs[1:-1] + pairs[:-2], steps[1:] - steps[:-1]
    signal, noise = slow.T @ slow / (20 * len(slow)), fast.T @ fast / (6 * len(fast))
    size = len(noise)
    noise += np.eye(size, dtype=np.float32) * (1e-3 * np.trace(noise) / size + 1e-14)
    ratios, directions = eigh(signal, noise, check_finite=False)
    # Noise alone reaches about this ratio in its luckiest direction (Marchenko and Pastur).
    by_chance = (1 + np.sqrt(3 * size / len(slow))) ** 2
    best = np.flatnonzero(ratios > by_chance)[-_MAX_SIGNALS:]
    signals = (directions[:, best] * np.sqrt(1 - 1 / ratios[best])).astype(np.float32).T @ change.T
    # One running mean alone would echo a sudden movement, at full speed, into the stillness beside it.
    width = int(_DRIFT_S / beat_s(time_s)) | 1
    return np.asarray(signals - uniform_filter1d(uniform_filter1d(signals, width), width))
