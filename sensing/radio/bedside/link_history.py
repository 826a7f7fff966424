"""What is kept of one link between chunks: seconds of sub-bands, and minutes of their steps at 4 Hz."""

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, padded
from sensing.radio.bedside import variation
from sensing.radio.bedside.subbands import SAMPLE_RATE_HZ, Subbands, cell_means, joined, read_subbands
from sensing.radio.bedside.variation import Table
from sensing.radio.subcarriers import PROBE_PACKETS
from sensing.recording import CsiLink

_MAX_GAP_S = 1.1
_STEP_REACH_S = 2
# Steps are relative, so that a change of the receiver's filter leaves them alike; but not in a deep fade.
_LEAST_AMPLITUDE = np.float32(0.2)


class LinkHistory:
    """`variation` has a row for each second from `first_s`."""

    def __init__(self, link: CsiLink, first_s: int) -> None:
        self.key, self.family = key_of(link), family_of(link)
        self.is_split_off = self.key != self.family
        self.first_s = first_s
        self.newest_s = -np.inf
        self.variation: Table = variation.unknown(0)
        self._rows: Subbands | None = None
        self._glitches: Bools = np.empty(0, dtype=bool)
        self._last_packets: Complexes = np.empty((0, *link.shape), np.complex64)
        self._last_time_s: Floats = np.empty(0)

    def read(self, link: CsiLink, start: int, stop: int) -> None:
        """Take in the link's packets from `start` up to `stop`."""
        last = max(start, stop - PROBE_PACKETS)
        packets, time_s = np.array(link.read(last, stop), np.complex64), link.time_s[last:stop].copy()
        if len(time_s) < PROBE_PACKETS:
            # Too few to tell which subcarriers are alive, so the ones before them are read again.
            packets = np.concatenate([self._last_packets, packets])
            time_s = np.concatenate([self._last_time_s, time_s])
            rows = read_subbands(CsiLink.from_array(time_s, packets), 0, len(time_s))
            rows = rows.since(self.newest_s + 1e-6)
        else:
            rows = read_subbands(link, start, stop)
        self._last_packets, self._last_time_s = packets[-PROBE_PACKETS:], time_s[-PROBE_PACKETS:]
        self.newest_s = float(time_s[-1])
        self._rows = rows if self._rows is None else joined([self._rows, rows])
        self._glitches = np.concatenate([self._glitches, np.zeros(len(rows.time_s), dtype=bool)])

    def measure(self, from_s: int, stop_s: int) -> None:
        """Work out the variation of these seconds, in place of any that was provisional."""
        table = variation.unknown(stop_s - self.first_s)
        kept = self.variation[: from_s - self.first_s]
        table[: len(kept)] = kept
        if self._rows is not None and len(self._rows.time_s) and self._rows.time_s[-1] >= from_s:
            time_s = self._rows.time_s
            near, own = time_s.searchsorted((from_s - variation.REACH_S, from_s))
            seconds = np.arange(from_s, stop_s)
            fresh, glitches = variation.measure(time_s[near:], self._rows.amplitude[near:], seconds)
            table[from_s - self.first_s :], self._glitches[own:] = fresh, glitches[own - near :]
        self.variation = table

    def steps(self, from_s: int, stop_s: int) -> tuple[Floats, Bools] | None:
        """Each channel's change from one sample of an even grid to the next, and where it is known."""
        usable = np.isfinite(self.variation["packets"][from_s - self.first_s : stop_s - self.first_s])
        rows = self._rows
        if rows is None or not usable.any():
            return None
        grid_s = from_s + (np.arange(len(usable) * SAMPLE_RATE_HZ + 1) - 0.5) / SAMPLE_RATE_HZ
        kept = ~self._glitches if self._glitches.any() else slice(None)
        time_s, amplitude = cell_means(rows.time_s[kept], rows.amplitude[kept], SAMPLE_RATE_HZ)
        level = np.log(amplitude + _LEAST_AMPLITUDE)
        steps, known = _regrid(time_s, level[1:] - level[:-1], grid_s)
        if rows.turn.shape[1]:
            turns = np.angle(rows.turn[1:] * rows.turn[:-1].conj()) / 4
            steps = np.concatenate([steps, _regrid(rows.turn_time_s, turns, grid_s)[0]], axis=1)
        known &= usable.repeat(SAMPLE_RATE_HZ)
        return (steps * known[:, None]).T, known

    def forget(self, stepped_s: int, first_s: int) -> None:
        """Drop what no step from `stepped_s` needs, and the variation before `first_s`."""
        if self._rows is not None:
            rows = self._rows.since(stepped_s - _STEP_REACH_S)
            self._glitches = self._glitches[len(self._glitches) - len(rows.time_s) :]
            self._rows = rows
        if first_s > self.first_s:
            self.variation, self.first_s = self.variation[first_s - self.first_s :], first_s

    def unlikeness(self, link: CsiLink) -> float:
        """How far the link's first packets are from this one's last, from 0 to 2."""
        ours, theirs = _profile(self._last_packets), _profile(link.read(0, min(4, len(link.time_s))))
        return float(np.square(ours - theirs).sum())


def key_of(link: CsiLink) -> tuple[str, tuple[int, int, int]]:
    return link.transmitter, link.shape


def family_of(link: CsiLink) -> tuple[str, tuple[int, int, int]]:
    """The quality check splits a transmitter that switches antennas into NAME, NAME#2 and so on."""
    return link.transmitter.partition("#")[0], link.shape


def _profile(packets: Complexes) -> Floats:
    with np.errstate(all="ignore"):
        size = np.nan_to_num(np.abs(packets), posinf=0).sum(axis=0, dtype=np.float64).ravel()
    unit: Floats = size / (np.linalg.norm(size) + 1e-300)
    return unit


def _regrid(time_s: Floats, changes: Floats, grid_s: Floats) -> tuple[Floats, Bools]:
    """Spread the changes between uneven times over the intervals of `grid_s`. A gap's change is dropped."""
    unbroken = padded(time_s[1:] - time_s[:-1] <= _MAX_GAP_S)
    changes = padded(changes) * unbroken[:, None]
    after = time_s.searchsorted(grid_s)
    ends_s = np.concatenate([time_s[:1] - 1, time_s, time_s[-1:] + 1])
    next_s = ends_s[after + 1]
    to_come = ((next_s - grid_s) / np.maximum(next_s - ends_s[after], 1e-9)).astype(np.float32)
    values = changes.cumsum(axis=0).take(after, axis=0) - to_come[:, None] * changes.take(after, axis=0)
    inside = unbroken[after]
    return values[1:] - values[:-1], inside[1:] & inside[:-1]
