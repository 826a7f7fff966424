"""Bytes fetched by position, so that a file of any size is read in bounded memory.

Reads go into short-lived buffers. A memory map would be simpler, but its pages count as resident memory.
"""

import io
import os
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Ints
from sensing.errors import InputError
from sensing.formats.source import Source

Bytes = NDArray[np.uint8]

WINDOW_BYTES = 2**20
_ONE_READ_BYTES = 6 * 2**20
_SPOOL_MEMORY_BYTES = 16 * 2**20


class TemporaryFile:
    """A path that is deleted when nothing refers to this object any more."""

    def __init__(self) -> None:
        handle, name = tempfile.mkstemp(prefix="wardwave-")
        os.close(handle)
        self.path = Path(name)
        weakref.finalize(self, _remove, self.path, os.getpid())


def _remove(path: Path, creator: int) -> None:
    # A forked child inherits the finalizer, but the parent still needs the file.
    if os.getpid() == creator:
        path.unlink(missing_ok=True)


@dataclass(frozen=True, eq=False)
class Store:
    """A file or some bytes. No descriptor stays open, for a night may come as thousands of files."""

    source: Source
    size: int

    @classmethod
    def of(cls, content: Source | bytes) -> "Store":
        source = Source(content, "") if isinstance(content, bytes) else content
        return cls(source, source.size)

    def read(self, offset: int, count: int) -> Bytes:
        """Up to `count` bytes: fewer only at the end."""
        count = min(count, self.size - offset)
        if count <= 0 or offset < 0:
            return np.empty(0, np.uint8)
        content = self.source.content
        if isinstance(content, bytes):
            return np.frombuffer(content, np.uint8, count, offset)
        buffer = np.empty(count, np.uint8)
        with io.FileIO(content) as file:
            file.seek(offset)
            filled = 0
            while filled < count:
                if not (more := file.readinto(buffer.data[filled:])):
                    raise InputError("the file became shorter while it was being read", self.source.name)
                filled += more
        return buffer

    def pieces(self, offset: int, count: int) -> Iterator[Bytes]:
        stop = min(offset + count, self.size)
        for start in range(offset, stop, WINDOW_BYTES):
            yield self.read(start, min(WINDOW_BYTES, stop - start))

    def rows(self, offsets: Ints, width: int) -> Bytes:
        """The `width` bytes at each offset, one row each."""
        if len(offsets) == 0:
            return np.empty((0, width), np.uint8)
        steps = offsets[1:] - offsets[:-1]
        if (steps == width).all():
            return self.read(int(offsets[0]), len(offsets) * width).reshape(-1, width)
        if offsets.max() - offsets.min() <= _ONE_READ_BYTES:
            return self._near_rows(offsets, width)
        result = np.empty((len(offsets), width), np.uint8)
        order = np.argsort(offsets, kind="stable")
        for near in np.split(order, np.flatnonzero(np.diff(offsets[order] // WINDOW_BYTES)) + 1):
            result[near] = self._near_rows(offsets[near], width)
        return result

    def _near_rows(self, offsets: Ints, width: int) -> Bytes:
        first, last = int(offsets.min()), int(offsets.max())
        return rows_at(self.read(first, last - first + width), offsets - first, width)


def rows_at(data: Bytes, starts: Ints, width: int) -> Bytes:
    if len(starts) == 0:
        return np.empty((0, width), np.uint8)
    every_row: Bytes = np.ndarray((len(data) - width + 1, width), np.uint8, data, strides=(1, 1))
    return every_row[starts]


class Spool:
    """Collects bytes: in memory while they are few, then in a temporary file."""

    def __init__(self) -> None:
        self.size = 0
        self._held: list[bytes] = []
        self._file: TemporaryFile | None = None

    def write(self, data: bytes) -> None:
        self._held.append(data)
        self.size += len(data)
        if self._file or self.size > _SPOOL_MEMORY_BYTES:
            self._flush()

    def _flush(self) -> TemporaryFile:
        self._file = self._file or TemporaryFile()
        with self._file.path.open("ab") as file:
            file.writelines(self._held)
        self._held.clear()
        return self._file

    def source(self, name: str) -> Source:
        file = self._flush()
        return Source(file.path, name, file)

    def store(self) -> Store:
        return Store.of(self.source("") if self._file else b"".join(self._held))
