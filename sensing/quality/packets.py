"""The check of one link's packets, a block at a time: empty, repeated, noisy, or of another channel."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, Ints
from sensing.quality.channels import STRAY, Channels
from sensing.radio.subcarriers import live_subcarriers

# A packet's label is its channel, from 0, or one of these.
NOISY, REPEATED, EMPTY = STRAY, -2, -3

_SUBCARRIERS = (16, 64)
_BANDS = 8
_CONTEXT_PACKETS = 16
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
# Noise is judged beside the lower quartile of this long, so noise that stays becomes the usual.
_MEMORY_S, _MEMORY_RATE_HZ = 60, 4
_NOISE_RATIO = 7.0
_LEAST_NOISE = 0.004
# Of a packet's change, the share that differs from one subcarrier to the next. Echoes are smoother.
_WHITE_SHARE = 0.7
# Noise this strong drowns what a body does, however usual it has become. Real links have a tenth of it.
_LOUD_NOISE = 0.05


@dataclass
class Labels:
    """`loud` marks packets that are kept though noisy. Channels count only inside the `mixed` spans."""

    labels: Ints
    loud: Bools
    mixed: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class PacketCheck:
    """Only the strongest antenna pair is looked at closely, since these faults strike all pairs at once."""

    pair: int = 0
    subcarriers: Ints | None = None
    last_sums: Ints = field(default_factory=lambda: np.zeros(2, np.uint64))
    noise_memory: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    recent_s: Floats = field(default_factory=lambda: np.empty(0))
    recent: Floats = field(default_factory=lambda: np.empty((0, _BANDS), np.float32))
    channels: Channels = field(default_factory=Channels)

    def label(self, time_s: Floats, csi: Complexes) -> Labels:
        csi = np.ascontiguousarray(csi, dtype=np.complex64).reshape(len(csi), -1, csi.shape[-1])
        labels = np.zeros(len(csi), dtype=np.int8)
        found = Labels(labels, np.zeros(len(csi), dtype=bool))
        labels[self._repeated(csi)] = REPEATED
        # Packets that overflow or hold no number are found below, and need no warning from NumPy.
        with np.errstate(all="ignore"):
            amplitude = self._amplitude(csi, labels == 0)
            power = np.einsum("ij,ij->i", amplitude, amplitude) / amplitude.shape[1]
            if len(odd := (~((power > 0) & (power < np.inf))).nonzero()[0]):
                labels[odd[~(np.isfinite(csi[odd]) & (csi[odd] != 0)).any(axis=(1, 2))]] = EMPTY
            judged = labels == 0
            judged[odd] = False
            rows = judged.nonzero()[0]
            if len(rows) < 2 or self.subcarriers is None:
                return found
            amplitude /= np.sqrt(power)[:, None]
        if len(rows) < len(csi):
            time_s, amplitude = time_s[rows], amplitude[rows]
        whole, white = _change(amplitude[1:] - amplitude[:-1])
        noisy = self._noisy(time_s, amplitude, white)
        found.loud[rows[1:]] = (white > np.maximum(_LOUD_NOISE, whole / 2)) & ~(noisy[1:] | noisy[:-1])
        if noisy.any():
            labels[rows[noisy]] = NOISY
            rows, time_s, amplitude = rows[~noisy], time_s[~noisy], amplitude[~noisy]
        if len(rows):
            labels[rows], found.mixed = self._channels(time_s, amplitude)
        return found

    def _repeated(self, csi: Complexes) -> Bools:
        """A real receiver's noise never gives the same packet twice. A stuck one may have two buffers."""
        words = csi.reshape(len(csi), -1).view(np.uint64)
        sums = np.concatenate([self.last_sums, words.sum(axis=1)])
        self.last_sums = sums[-2:].copy()
        repeated = np.zeros(len(csi), dtype=bool)
        for lag in (1, 2):
            if len(at := (sums[2:] == sums[2 - lag : -lag]).nonzero()[0]):
                repeated[at] |= (at < lag) | (words[at] == words[(at - lag).clip(0)]).all(axis=1)
        return repeated

    def _amplitude(self, csi: Complexes, fresh: Bools) -> Floats:
        if self.subcarriers is None and fresh.sum() > 1:
            some = csi[fresh]
            live = live_subcarriers(some).nonzero()[0]
            if len(live) >= _SUBCARRIERS[0]:
                spare = max(0, len(live) - _SUBCARRIERS[1]) // 2
                self.subcarriers = live[spare : spare + _SUBCARRIERS[1]]
                self.pair = int(np.nan_to_num(np.abs(some[:32, :, live])).sum(axis=(0, 2)).argmax())
        values = csi[:, self.pair]
        return np.abs(values if self.subcarriers is None else values.take(self.subcarriers, axis=1))

    def _noisy(self, time_s: Floats, amplitude: Floats, white: Floats) -> Bools:
        """Far from every packet near it, in a way that differs from each subcarrier to the next."""
        every = max(1, round(len(white) / (_MEMORY_RATE_HZ * max(time_s[-1] - time_s[0], 1))))
        memory = np.concatenate([self.noise_memory, white[::every]])
        self.noise_memory = memory[-_MEMORY_S * _MEMORY_RATE_HZ :]
        limit = max(
            _NOISE_RATIO * float(np.partition(memory, len(memory) // 4)[len(memory) // 4]), _LEAST_NOISE
        )
        rough = np.concatenate([[True], white > limit, [True]])
        noisy: Bools = rough[1:] & rough[:-1]
        if len(at := noisy.nonzero()[0]):
            near = at[:, None] + _NEIGHBOURS
            whole, white = _change(amplitude.take(near, axis=0, mode="clip") - amplitude[at, None])
            white[(near < 0) | (near >= len(amplitude))] = np.inf
            nearest = np.arange(len(at)), white.argmin(axis=1)
            noisy[at] = (white[nearest] > limit) & (white[nearest] > _WHITE_SHARE * whole[nearest])
        return noisy

    def _channels(self, time_s: Floats, amplitude: Floats) -> tuple[Ints, list[tuple[float, float]]]:
        old = len(self.recent)
        time_s = np.concatenate([self.recent_s, time_s])
        profiles = np.concatenate([self.recent, amplitude @ _band_means(amplitude.shape[1])])
        self.recent_s, self.recent = time_s[-_CONTEXT_PACKETS:].copy(), profiles[-_CONTEXT_PACKETS:].copy()
        return self.channels.label(time_s, profiles, old)


def _change(apart: Floats) -> tuple[Floats, Floats]:
    """The mean square along the last axis, and the part of it that neighbours do not share."""
    whole = np.einsum("...i,...i->...", apart, apart) / apart.shape[-1]
    shared = np.einsum("...i,...i->...", apart[..., 1:], apart[..., :-1]) / (apart.shape[-1] - 1)
    return whole, whole - shared


@lru_cache(maxsize=64)
def _band_means(subcarriers: int) -> Floats:
    member = np.arange(subcarriers)[:, None] * _BANDS // subcarriers == np.arange(_BANDS)
    return np.asarray(member / member.sum(axis=0), dtype=np.float32)
