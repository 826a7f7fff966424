"""Telling apart the channels of a router that takes turns between antennas under one address.

A body changes the channel by degrees. A change of antenna changes it between one packet and the next, and
later goes back to what it was. So the packets are cut at such jumps, and each piece joins the channel that
it continues.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sensing.arrays import Floats, Ints

STRAY = -1

_MAX_CHANNELS = 3
# Squared differences between profiles whose mean square is 1.
_SMALLEST_JUMP = 0.003
# A jump, as a multiple of the usual step around it: to a channel that is known, and to a new one.
_RETURN_RATIO, _NEW_RATIO = 10.0, 40.0
# How near a packet must come to a channel, as a share of the jump: to join it, and to prove that it is one.
_MATCH_SHARE, _PROOF_SHARE = 0.4, 0.04
_STAY_SHARE = 0.15
_NEAR_PACKETS = 8
_LONGEST_STRAY = 2
_FORGET_S, _SETTLED_S = 120.0, 1.0


@dataclass
class Channels:
    """`profiles` has each channel's latest packet. The last of them is the channel in use.

    A jump that never goes back is a door or a chair. So labels count only once one has gone back, at
    `returned_s`, and then from `left_s`, when the first channel was left.
    """

    profiles: dict[int, Floats] = field(default_factory=dict)
    stray: Floats | None = None
    ended_on_stray: bool = False
    left_s: float = 0.0
    switched_s: float = 0.0
    returned_s: float | None = None

    def label(self, time_s: Floats, profiles: Floats, old: int) -> tuple[Ints, list[tuple[float, float]]]:
        """The channel of each packet but the first `old`, and the spans that are proved to be mixed."""
        labels = np.zeros(len(profiles), dtype=np.int8)
        self.profiles = self.profiles or {0: profiles[old].copy()}
        jumps = _jumps(time_s, profiles, old, from_first=self.ended_on_stray)
        mixed: dict[float, float] = {}
        pieces = pairwise([old, *(each.at for each in jumps), len(labels)])
        for (start, stop), jump in zip(pieces, [None, *jumps], strict=True):
            is_stray = jump is not None and not self._follow(jump, float(time_s[start]), profiles)
            labels[start:stop] = channel = next(reversed(self.profiles))
            strays = min(is_stray * _LONGEST_STRAY, stop - start)
            if strays:
                labels[start : start + strays], self.stray = STRAY, profiles[start].copy()
            if stop > start + strays:
                self.profiles[channel] = profiles[stop - 1].copy()
            if self.returned_s is not None and stop > start:
                mixed[self.left_s] = float(time_s[stop - 1])
        self.ended_on_stray = bool(labels[-1] == STRAY)
        return labels[old:], list(mixed.items())

    def _follow(self, jump: "_Jump", now_s: float, profiles: Floats) -> bool:
        """Switch to the channel that this packet belongs to. False if it belongs to none."""
        packet, current = profiles[jump.at], next(reversed(self.profiles))
        distances = {channel: _distance(profile, packet) for channel, profile in self.profiles.items()}
        size, nearest = distances[current], min(distances, key=distances.__getitem__)
        is_sudden = size > jump.sudden
        if distances[nearest] < _MATCH_SHARE * size:
            self.profiles[nearest], self.switched_s = self.profiles.pop(nearest), now_s
            is_proved = self.returned_s is not None and now_s - self.returned_s < _FORGET_S / 4
            if is_sudden and not is_proved and _proves(profiles, jump.at, distances[nearest], size):
                self.returned_s = now_s
            return True
        if not is_sudden or size <= jump.least:
            return True
        later = jump.at + _LONGEST_STRAY
        stays = later < len(profiles) and _distance(profiles[later], packet) < _STAY_SHARE * size
        if not stays and (self.stray is None or _distance(self.stray, packet) >= _PROOF_SHARE * size):
            return False
        is_mixed = self.returned_s is not None and now_s - self.returned_s <= _FORGET_S
        if not is_mixed and (len(self.profiles) == 1 or now_s - self.switched_s > _SETTLED_S):
            self.profiles, self.left_s, self.returned_s = {0: self.profiles[current]}, now_s, None
        channel = len(self.profiles) if len(self.profiles) < _MAX_CHANNELS else next(iter(self.profiles))
        self.profiles.pop(channel, None)
        self.profiles[channel], self.switched_s = packet.copy(), now_s
        return True


class _Jump(NamedTuple):
    """A packet far from the one before. Beyond `least` it may be another channel's; beyond `sudden` it is."""

    at: int
    least: float
    sudden: float


def _proves(profiles: Floats, at: int, miss: float, size: float) -> bool:
    """A return to the very same profile, with both channels heard three times close by."""
    near = _PROOF_SHARE * size
    before, after = profiles[max(0, at - 6) : at], profiles[at : at + 6]
    return miss < near and all(
        sum(_distance(each, side[index]) < near for each in side) >= 3
        for side, index in ((before, -1), (after, 0))
    )


def _distance(one: Floats, other: Floats) -> float:
    apart = one - other
    return float(apart @ apart) / len(apart)


def _steps(profiles: Floats, lag: int) -> Floats:
    """From each packet back to the one `lag` before it."""
    steps = np.zeros(len(profiles), dtype=np.float32)
    apart = profiles[lag:] - profiles[:-lag]
    steps[lag:] = np.einsum("ij,ij->i", apart, apart) / profiles.shape[1]
    return steps


def _jumps(time_s: Floats, profiles: Floats, old: int, *, from_first: bool) -> list[_Jump]:
    """`from_first` asks about the first new packet too, as the one before it was nobody's."""
    steps = _steps(profiles, 1)
    wanted = steps[old:] > _SMALLEST_JUMP
    wanted[0] |= from_first
    if not wanted.any() or len(profiles) <= 2 * _NEAR_PACKETS + 1:
        return []
    at = old + wanted.nonzero()[0]
    # With two channels in turn, a packet's own channel is nearly always within three packets back.
    own = np.minimum(np.minimum(steps, _steps(profiles, 2)), _steps(profiles, 3))
    first = (at - _NEAR_PACKETS).clip(3, len(profiles) - 2 * _NEAR_PACKETS + 1)
    near = first[:, None] + np.arange(2 * _NEAR_PACKETS - 1)
    usual = np.sort(own[near], axis=1)[:, _NEAR_PACKETS]
    usual_s = (time_s[near[:, -1]] - time_s[near[:, 0]]) / near.shape[1]
    # Across lost packets a body gets further.
    waited = np.maximum((time_s[at] - time_s[at - 1]) / (1.5 * usual_s + 1e-9), 1)
    least = np.maximum(_RETURN_RATIO * usual, _SMALLEST_JUMP)
    sudden = _NEW_RATIO * usual * waited**2
    jumped = (steps[at] > least) | ((at == old) & from_first)
    return list(map(_Jump, at[jumped].tolist(), least[jumped].tolist(), sudden[jumped].tolist()))
