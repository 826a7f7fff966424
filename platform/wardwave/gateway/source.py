"""What the gateway asks of a source, and how samples with no date of their own get one."""

from typing import TypeVar

from sensing.recording import Recording
from sensing.settings import Settings

_Kind = TypeVar("_Kind", bound=Recording)


class Source:
    """`problem` is a sentence for the device's page while the source is in trouble.

    `sensor` is empty if only the data can tell. A `hurried` source is read as fast as the server takes it.
    """

    sensor = ""
    problem = ""
    finished = False
    hurried = False

    def read(self, settings: Settings) -> list[Recording]:
        """What has come since the last call, in Unix time. It does not wait."""
        raise NotImplementedError

    def clock_was_set(self, by_s: float) -> None:
        """The gateway's clock has jumped, between two calls of `read`."""

    def close(self) -> None:
        pass


class Dater:
    """Puts a device's own clock into Unix time, keeping the samples' spacing from one batch to the next.

    Batches arrive late by varying amounts, so the offset between the clocks follows their arrival only
    as fast as a crystal can drift. It starts afresh if the device's clock has jumped.
    """

    _JUMP_S = 2.0
    _DRIFT = 1e-4

    def __init__(self) -> None:
        self._offset_s: float | None = None
        self._last_s = 0.0

    def date(self, recording: _Kind, arrived_unix_s: float) -> _Kind:
        """`arrived_unix_s` is when the last sample came."""
        first_s, last_s = float(recording.time_s[0]), float(recording.time_s[-1])
        seen_s = arrived_unix_s - last_s
        if self._offset_s is None or first_s <= self._last_s or abs(seen_s - self._offset_s) > self._JUMP_S:
            self._offset_s = seen_s
        else:
            most_s = min(self._DRIFT * (last_s - self._last_s), (first_s - self._last_s) / 2)
            self._offset_s += min(max(seen_s - self._offset_s, -most_s), most_s)
        self._last_s = last_s
        return recording.shifted(self._offset_s)
