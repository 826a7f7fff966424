"""The records of an ActiGraph's log.bin, as ActiGraph's GT3X-File-Format describes them.

A record is a separator, a type, a time in whole seconds, a size, the payload and a checksum.
"""

import struct
from array import array
from dataclasses import dataclass, field

import numpy as np

from sensing.formats.store import Store

PACKED_YXZ, PLAIN_XYZ, PACKED_XYZ = 0, 26, 27

_SEPARATOR = 0x1E
_EVENT, _PARAMETERS = 3, 21
_FALLS_ASLEEP, _WAKES = 8, 9
_HEAD = struct.Struct("<BBIH")
_WINDOW_BYTES = 4 * 2**20
_LONGEST_RECORD = _HEAD.size + 2**16
_NEAR_S = 40 * 86_400
_SCALE_PARAMETER = (0, 55)


@dataclass
class Log:
    """For each second of samples: its time, place, size and type.

    `sleeps` are the spans that the logger says it slept, and `breaks` the times after which it lost
    samples for another reason: damage, or a USB cable.
    """

    wall_s: "array[int]" = field(default_factory=lambda: array("q"))
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    sizes: "array[int]" = field(default_factory=lambda: array("i"))
    types: "array[int]" = field(default_factory=lambda: array("b"))
    sleeps: list[tuple[int, int]] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    damaged: int = 0
    counts_a_g: float | None = None
    _asleep_since: int | None = None
    _latest_s: int = 0

    def add(self, kind: int, wall_s: int, offset: int, payload: memoryview) -> None:
        if kind in (PACKED_YXZ, PLAIN_XYZ, PACKED_XYZ):
            self.wake(wall_s)
            if len(payload) < 5:  # Written when the logger is plugged in.
                self.breaks.append(wall_s)
            else:
                self.wall_s.append(wall_s)
                self.offsets.append(offset)
                self.sizes.append(len(payload))
                self.types.append(kind)
        elif kind == _EVENT and payload == bytes([_FALLS_ASLEEP]):
            self._asleep_since = self._asleep_since or wall_s
        elif kind == _EVENT and payload == bytes([_WAKES]):
            self.wake(wall_s)
        elif kind == _PARAMETERS:
            stated = {
                each[:2]: each[2] for each in struct.iter_unpack("<HHI", payload[: len(payload) // 8 * 8])
            }
            self.counts_a_g = _real(stated[_SCALE_PARAMETER]) if _SCALE_PARAMETER in stated else None
        self._latest_s = wall_s

    def wake(self, wall_s: int | None = None) -> None:
        if self._asleep_since is not None:
            self.sleeps.append((self._asleep_since, self._latest_s if wall_s is None else wall_s))
        self._asleep_since = None

    def note_damage(self) -> None:
        """What was lost may have been the waking, so a sleep ends at the last sound record."""
        self.wake()
        self.breaks.append(self._latest_s)
        self.damaged += 1

    def is_near(self, wall_s: int) -> bool:
        return not self._latest_s or abs(wall_s - self._latest_s) < _NEAR_S


def _real(word: int) -> float:
    """A signed exponent in the top byte, and a signed fraction in the other three."""
    exponent, fraction = ((word >> 24) ^ 0x80) - 0x80, ((word & 0xFFFFFF) ^ 0x800000) - 0x800000
    return float(fraction / 2**23 * 2.0**exponent)


def scan(store: Store) -> Log:
    log, start, is_lost = Log(), 0, False
    while start < store.size:
        window = store.read(start, _WINDOW_BYTES)
        data, at = window.tobytes(), 0
        view, parity = memoryview(data), b"\0" + np.bitwise_xor.accumulate(window).tobytes()
        stop = len(data) if start + len(data) == store.size else len(data) - _LONGEST_RECORD - 1
        while at < stop:
            if data[at] == 0:  # Padding, which may stand between records.
                at += 1
                continue
            separator, kind, wall_s, size = (
                _HEAD.unpack_from(data, at) if at + 8 < len(data) else (0, 0, 0, 0)
            )
            end = at + _HEAD.size + size + 1
            is_sound = separator == _SEPARATOR and end <= len(data) and parity[end] ^ parity[at] == 0xFF
            # One byte of checksum passes by chance too often, so more is asked straight after damage.
            if is_sound and (not is_lost or (log.is_near(wall_s) and data[end : end + 1] in b"\0\x1e")):
                log.add(kind, wall_s, start + at + _HEAD.size, view[at + _HEAD.size : end - 1])
                at, is_lost = end, False
                continue
            if not is_lost:
                log.note_damage()
            following = data.find(_SEPARATOR, at + 1)
            at, is_lost = len(data) if following < 0 else following, True
        start += at
    log.wake()
    return log
