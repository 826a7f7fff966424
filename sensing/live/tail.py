"""The newest samples of a stream, kept in memory for the estimators that look back a little."""

import math
from dataclasses import replace

from sensing.bundle import Bundle
from sensing.faults import Fault
from sensing.formats.pieces import cut, join
from sensing.recording import CsiRecording, Recording

# After a long gap, what came before it is no context.
_LONGEST_S = 300


class Tail:
    """It holds checked chunks, and gives any span of them as one checked bundle."""

    def __init__(self) -> None:
        self._pieces: list[Recording] = []
        self._faults: list[Fault] = []
        self._from_s = math.inf
        self._windows: dict[float, Bundle] = {}

    def add(self, new: Bundle) -> None:
        if self._from_s < new.start_s - _LONGEST_S:
            self.forget_before(new.start_s - _LONGEST_S)
        self._newest, self._from_s, self._windows = new, min(self._from_s, new.start_s), {}
        self._faults += new.faults
        if new.usable_share:
            self._pieces += new.recordings
        # Joined CSI still refers to its parts, so it would never free them.
        if len(self._pieces) > 1 and not isinstance(self._pieces[0], CsiRecording):
            self._pieces = [join(self._pieces)]

    def since(self, from_s: float = -math.inf) -> Bundle:
        from_s = max(from_s, self._from_s)
        if from_s not in self._windows:
            pieces = self._cut(from_s)
            self._windows[from_s] = replace(
                self._newest,
                recordings=(join(pieces),) if pieces else self._newest.recordings,
                faults=tuple(fault for fault in self._faults if fault.end_s >= from_s),
                span_s=(from_s, self._newest.end_s),
                _cache={},
            )
        return self._windows[from_s]

    def forget_before(self, time_s: float) -> None:
        self._from_s, self._windows = max(self._from_s, time_s), {}
        self._faults = [fault for fault in self._faults if fault.end_s >= time_s]
        self._pieces = self._cut(time_s)

    def _cut(self, from_s: float) -> list[Recording]:
        later = [each for each in self._pieces if each.time_s[-1] >= from_s]
        pieces = (each if each.time_s[0] >= from_s else cut(each, from_s, math.inf) for each in later)
        return [each for each in pieces if each]
