"""From packets to a few dozen numbers that follow the room and not the radio.

Receiver gain jumps from packet to packet, so each antenna pair is scaled to unit power. Raw phase is
random, but the difference between two antennas is not. Neighbouring subcarriers tell the same story, so
they are averaged into sub-bands, which is where most of the speed comes from.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, Ints
from sensing.radio.subcarriers import PROBE_PACKETS, are_live, probes
from sensing.recording import CsiLink

# Null subcarriers are looked for afresh in each block. Blocks, like every grid here, count from time 0.
BLOCK_S = 4
SAMPLE_RATE_HZ = 4

_CELL_RATE_HZ = 128
_MAX_SUBBANDS = 16
_USUAL_READ_BYTES, _LARGEST_READ_BYTES = 2 * 2**20, 32 * 2**20


@dataclass(frozen=True)
class Subbands:
    """Rows are times that had packets; nothing is interpolated.

    `amplitude` has a root mean square of 1 in each antenna pair, and averages packets under 8 ms apart.
    `turn` is exp(4j × the phase between two antennas), at `SAMPLE_RATE_HZ`: the fourth power hides the
    quarter turns by which some cards' antennas slip.
    """

    time_s: Floats
    amplitude: Floats
    turn_time_s: Floats
    turn: Complexes

    def since(self, from_s: float) -> "Subbands":
        row, turn_row = self.time_s.searchsorted(from_s), self.turn_time_s.searchsorted(from_s)
        return Subbands(
            self.time_s[row:], self.amplitude[row:], self.turn_time_s[turn_row:], self.turn[turn_row:]
        )


def read_subbands(link: CsiLink, first: int, end: int) -> Subbands:
    """The usable packets among those from `first` up to `end`, of which there must be one or more."""
    parts = []
    for start, stop in _reads(link, first, end):
        time_s = link.time_s[start:stop]
        csi = np.ascontiguousarray(link.read(start, stop), dtype=np.complex64)
        # Packets that overflow or hold no number are dropped, and need no warning from NumPy.
        with np.errstate(all="ignore"):
            for low, high, live in _live_ranges(time_s, csi):
                parts.append(_reduce(time_s[low:high], csi[low:high], live))
    return joined(parts)


def joined(parts: list[Subbands]) -> Subbands:
    if len(parts) == 1:
        return parts[0]
    return Subbands(
        np.concatenate([part.time_s for part in parts]),
        np.concatenate([part.amplitude for part in parts]),
        np.concatenate([part.turn_time_s for part in parts]),
        np.concatenate([part.turn for part in parts]),
    )


def cell_means(time_s: Floats, values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The mean time and mean row of each cell of a grid that holds any."""
    firsts = _firsts(time_s, rate_hz)
    if len(firsts) == len(time_s):
        return time_s, values
    counts = _counts(firsts, len(time_s))
    depth = np.arange(counts.max())[:, None]
    if len(depth) > 64 or len(depth) * len(firsts) > 4 * len(time_s):
        sums = np.add.reduceat(values, firsts)
    else:  # several times faster than reduceat, which walks down one column at a time
        layers = values.take(firsts + depth, axis=0, mode="clip")
        layers[depth >= counts] = 0
        sums = layers.sum(axis=0)
    return np.add.reduceat(time_s, firsts) / counts, sums / counts[:, None].astype(np.float32)


def _firsts(time_s: Floats, rate_hz: float) -> Ints:
    cells, is_first = np.floor(time_s * rate_hz), np.ones(len(time_s), dtype=bool)
    np.not_equal(cells[1:], cells[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


def _counts(firsts: Ints, total: int) -> Ints:
    counts: Ints = np.concatenate((firsts[1:], (total,))) - firsts
    return counts


def _reads(link: CsiLink, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Packet ranges of whole blocks, small enough to stay in the processor's cache."""
    packet_bytes = 8 * math.prod(link.shape)
    edges = (start + _firsts(link.time_s[start:end], 1 / BLOCK_S)[1:]).tolist()
    for stop in (*edges, end):
        is_full = (stop - start) * packet_bytes >= _USUAL_READ_BYTES
        if stop == end or (is_full and min(stop - start, end - stop) >= PROBE_PACKETS):
            most = max(1, _LARGEST_READ_BYTES // packet_bytes)
            yield from ((first, min(first + most, stop)) for first in range(start, stop, most))
            start = stop


def _live_ranges(time_s: Floats, csi: Complexes) -> Iterator[tuple[int, int, Bools]]:
    """Packet ranges, each with the subcarriers that carry a measurement."""
    firsts = _firsts(time_s, 1 / BLOCK_S)
    # A block with few packets, as at either end of a stream's chunk, borrows from its neighbour.
    counts = np.maximum(_counts(firsts, len(time_s)), min(PROBE_PACKETS, len(time_s)))
    probe = probes(csi, np.minimum(firsts, len(time_s) - counts), counts)
    live = are_live(probe)
    # Where nothing changes at all, as without noise, only zeros can be told apart.
    if (frozen := ~live.any(axis=1)).any():
        live[frozen] = (np.abs(probe[frozen]) > 0).any(axis=(1, 2))
    changes = [0, *(np.flatnonzero((live[1:] != live[:-1]).any(axis=1)) + 1).tolist()]
    bounds = [*firsts[changes].tolist(), len(time_s)]
    for index, block in enumerate(changes):
        yield bounds[index], bounds[index + 1], live[block]


@lru_cache(maxsize=32)
def _averaging(live_bytes: bytes) -> tuple[Floats, Complexes]:
    """From the live subcarriers to sub-bands: for real and imaginary parts in turn, and for whole values."""
    live = np.frombuffer(live_bytes, dtype=bool)
    bands = min(len(live), max(8, min(_MAX_SUBBANDS, len(live) // 3)))
    member = (np.arange(len(live))[:, None] * bands // len(live) == np.arange(bands)) & live[:, None]
    weights = (member / np.maximum(member.sum(axis=0), 1)).astype(np.float32)
    return np.repeat(weights, 2, axis=0), weights.astype(np.complex64)


def _reduce(time_s: Floats, csi: Complexes, live: Bools) -> Subbands:
    of_parts, of_values = _averaging(live.tobytes())
    packets, (subcarriers, bands) = len(csi), of_values.shape
    if not np.isfinite(csi[0]).all():
        csi = np.where(live, csi, 0).astype(np.complex64)

    squares = np.square(csi.view(np.float32)).reshape(-1, 2 * subcarriers)
    power = squares @ of_parts
    pair_power = power @ np.full(bands, 1 / bands, dtype=np.float32)
    total = pair_power.reshape(packets, -1).sum(axis=1)
    usable = np.isfinite(total) & (total > 0)
    power /= np.where(pair_power > 0, pair_power, 1)[:, None]
    amplitude = np.sqrt(power, out=power).reshape(packets, -1)

    if not usable.all():
        time_s, amplitude = time_s[usable], amplitude[usable]
    time_and_amplitude = cell_means(time_s, amplitude, _CELL_RATE_HZ)
    if csi.shape[1:3] == (1, 1):
        return Subbands(*time_and_amplitude, time_s[:0], np.empty((0, 0), np.complex64))

    turn = _antenna_products(csi).reshape(-1, subcarriers) @ of_values
    turn = turn.reshape(packets, -1)
    size = np.abs(turn)
    turn *= 1 / np.where(size > 1e-30, size, np.inf)
    turn *= turn
    turn *= turn
    if not usable.all():
        turn = turn[usable]
    turn_time_s, turn_parts = cell_means(time_s, turn.view(np.float32), SAMPLE_RATE_HZ)
    return Subbands(*time_and_amplitude, turn_time_s, turn_parts.view(np.complex64))


def _antenna_products(csi: Complexes) -> Complexes:
    """Each antenna times the conjugate of the next: receivers where there are several, else transmitters."""
    if csi.shape[1] == 1:
        csi = csi.swapaxes(1, 2)
    # With three or more the ring is closed, so that one dead antenna leaves a pair.
    products: Complexes = np.conj(np.roll(csi, -1, axis=1) if csi.shape[1] > 2 else csi[:, 1:])
    products *= csi[:, : products.shape[1]]
    return products
