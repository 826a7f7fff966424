"""A file that another program is writing, followed from its end, through rotation and truncation."""

import os
import re
import stat
from pathlib import Path
from typing import BinaryIO, Literal

from sensing.errors import InputError
from sensing.formats import foreign, read_bytes
from sensing.recording import Recording
from sensing.settings import Settings
from wardwave.gateway.clock import Clock
from wardwave.gateway.source import Dater, Source

_READ_BYTES = 8 * 2**20
_HEAD_BYTES = 2**16
_MARK_BYTES = 64
_QUIET_S = 30.0
# A reader may need a few rows to tell what they are.
_FEW_LINES = 4
_DATA_LINE = re.compile(rb'(?m)^[ \t"]*[-+]?[\d{]|^.*CSI_DATA"?[,;\t]')
_PCAP_ORDERS: dict[bytes, Literal["little", "big"]] = {
    b"\xd4\xc3\xb2\xa1": "little",
    b"\x4d\x3c\xb2\xa1": "little",
    b"\xa1\xb2\xc3\xd4": "big",
    b"\xa1\xb2\x3c\x4d": "big",
}
_PCAP_HEADER_BYTES = 24
_INTEL_CODES = (b"\xbb", b"\xc1")


class _Lines:
    """`header` goes before each batch of records, to make a file of it."""

    def __init__(self, header: bytes) -> None:
        self.header = header

    def whole(self, data: bytes) -> int:
        """How many of these bytes are whole records."""
        return data.rfind(b"\n") + 1


class _Records(_Lines):
    """Binary records that open with `fixed` bytes, among which `length` says how many follow."""

    def __init__(self, header: bytes, fixed: int, length: slice, order: Literal["little", "big"]) -> None:
        super().__init__(header)
        self._fixed, self._length, self._order = fixed, length, order

    def whole(self, data: bytes) -> int:
        at = 0
        while at + self._fixed <= len(data):
            end = at + self._fixed + int.from_bytes(data[at : at + self._fixed][self._length], self._order)
            if end > len(data):
                break
            at = end
        return at


def _framing(head: bytes) -> _Lines | None:
    """None until enough has been written to tell."""
    if len(head) < _PCAP_HEADER_BYTES:
        return None
    if order := _PCAP_ORDERS.get(head[:4]):
        return _Records(head[:_PCAP_HEADER_BYTES], 16, slice(8, 12), order)
    if head[2:3] in _INTEL_CODES and head[0] < 16:
        return _Records(b"", 2, slice(0, 2), "big")
    if b"CSI_DATA" not in head and (b"\0" in head or not foreign.is_text(head)):
        raise InputError("only UTF-8 lines of text, a pcap file or an Intel 5300 log can be followed")
    first = _DATA_LINE.search(head[: head.rfind(b"\n") + 1])
    return _Lines(head[: first.start()]) if first else None


class GrowingFile(Source):
    def __init__(self, path: Path, clock: Clock) -> None:
        self._path, self._clock = path, clock
        self._file: BinaryIO | None = None
        self._grew_at = clock.now()
        self._fault = ""
        self._header = b""
        self._restart()
        if not path.parent.is_dir():
            raise InputError("there is no such folder", str(path.parent))
        try:
            self._open()
            self._skip_to_end()
        except InputError as error:
            self.close()
            raise InputError(error.cause, str(path)) from None

    def _restart(self) -> None:
        self._frames: _Lines | None = None
        self._position, self._mark, self._pending = 0, b"", b""
        self._dater = Dater()

    def _open(self) -> None:
        try:
            if not stat.S_ISREG(self._path.stat().st_mode):
                raise InputError("this is not a file; a serial port needs --serial")
            self._file = self._path.open("rb", buffering=0)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"the file cannot be opened: {error.strerror}") from None
        self._restart()

    def _skip_to_end(self) -> None:
        while self._file and self._take(self._file):
            pass

    def read(self, settings: Settings) -> list[Recording]:
        found: list[Recording] = []
        try:
            if self._file:
                found += self._decode(self._file, settings)
                if self._is_replaced(self._file):
                    self.close()
            if self._file is None:
                self._open()
                found += self._decode(self._file, settings) if self._file else []
        except (InputError, OSError) as error:
            cause = error.cause if isinstance(error, InputError) else error.strerror
            self._fault = f"{self._path.name} cannot be read: {cause}"
            if self._file and self._is_replaced(self._file):
                self.close()
        self.problem = self._fault
        if not self._fault and self._clock.now() - self._grew_at > _QUIET_S:
            self.problem = f"{self._path.name} {'has stopped growing' if self._file else 'does not exist'}."
        return found

    def _is_replaced(self, file: BinaryIO) -> bool:
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(file.fileno()))
        except OSError:
            # Moved away, and its writer may not know yet.
            return False

    def _take(self, file: BinaryIO) -> bytes:
        """The whole records that are new."""
        descriptor = file.fileno()
        # The size alone would miss a file that was emptied and has grown past its old end.
        if os.pread(descriptor, len(self._mark), self._position - len(self._mark)) != self._mark:
            self._restart()
        if self._frames is None:
            self._frames = _framing(os.pread(descriptor, _HEAD_BYTES, 0))
            if self._frames is None:
                return b""
            # A writer whose file was emptied under it does not name its columns again.
            self._header = self._frames.header or self._header
            self._position, self._mark = len(self._frames.header), self._frames.header[-_MARK_BYTES:]
        data = os.pread(descriptor, _READ_BYTES, self._position)
        # No record is as long as a whole read, so that is damage, and is passed over.
        data = data[: self._frames.whole(data) or (len(data) == _READ_BYTES) * _READ_BYTES]
        self._position += len(data)
        self._mark = (self._mark + data[-_MARK_BYTES:])[-_MARK_BYTES:]
        return data

    def _decode(self, file: BinaryIO, settings: Settings) -> list[Recording]:
        batches = list(iter(lambda: self._take(file), b""))
        if not batches:
            return []
        self._grew_at = self._clock.now()
        data, self._pending = self._pending + b"".join(batches), b""
        try:
            recordings = read_bytes(self._header + data, settings, self._path.name)
        except InputError:
            if data.count(b"\n") >= _FEW_LINES or len(data) > _HEAD_BYTES:
                raise
            self._pending = data
            return []
        self._fault = ""
        written_at = min(os.fstat(file.fileno()).st_mtime, self._clock.now())
        return [each if each.has_unix_time else self._dater.date(each, written_at) for each in recordings]

    def clock_was_set(self, by_s: float) -> None:
        self._grew_at += by_s

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None
