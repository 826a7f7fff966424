"""The arrays inside an .npz, left where they lie and read by rows. Nothing is ever unpickled."""

import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Ints
from sensing.errors import InputError
from sensing.formats import zips
from sensing.formats.store import WINDOW_BYTES, Bytes, Spool, Store

_DESCR = re.compile(rb"'descr':\s*'([<>|=]?[biufcSUM]\d{1,3}(?:\[[mun]?s\])?)'")
_SHAPE = re.compile(rb"'shape':\s*\(((?:\s*\d{1,12}\s*,?){0,8})\)")
_FORTRAN = re.compile(rb"'fortran_order':\s*True")
_UNPACK_AGAIN_BYTES = 2 * 2**20


@dataclass(frozen=True)
class Array:
    """`whole_rows` is below `shape[0]` in a file that is cut off. `crc` is still to be checked, if given."""

    store: Callable[[], Store]
    start: int
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    fortran: bool
    whole_rows: int
    crc: int | None

    @property
    def _row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape[1:])

    def take(self, rows: Ints) -> NDArray[Any]:
        store, size, rows = self.store(), self.dtype.itemsize, rows.astype(np.int64)
        if not self.fortran or len(rows) == 0:
            data = store.rows(self.offset + rows * self._row_bytes, self._row_bytes)
            return self._typed(data, len(rows))
        columns = self.offset + np.arange(math.prod(self.shape[1:])) * self.shape[0] * size
        strips = [store.rows(column + rows * size, size).view(self.dtype) for column in columns]
        return np.stack(strips).reshape(*self.shape[:0:-1], len(rows)).T

    def blocks(self) -> Iterator[NDArray[Any]]:
        """All whole rows in order. Raises `InputError` at the end if they fail the zip's checksum."""
        store, row_bytes = self.store(), self._row_bytes
        size = max(1, (16 if self.fortran else 1) * WINDOW_BYTES // row_bytes)
        crc = zlib.crc32(store.read(self.start, self.offset - self.start).data)
        for start in range(0, self.whole_rows, size):
            stop = min(start + size, self.whole_rows)
            if self.fortran:
                yield self.take(np.arange(start, stop))
                continue
            data = store.read(self.offset + start * row_bytes, (stop - start) * row_bytes)
            if self.crc is not None:
                crc = zlib.crc32(data.data, crc)
            yield self._typed(data, stop - start)
        if self.crc is not None and self.fortran:
            for piece in store.pieces(self.offset, self.whole_rows * row_bytes):
                crc = zlib.crc32(piece.data, crc)
        if self.crc not in (None, crc):
            raise _damaged()

    def load(self) -> NDArray[Any]:
        values, filled = np.empty((self.whole_rows, *self.shape[1:]), self.dtype), 0
        for block in self.blocks():
            values[filled : filled + len(block)] = block
            filled += len(block)
        return values

    def _typed(self, data: Bytes, rows: int) -> NDArray[Any]:
        values = data.view(self.dtype).reshape(rows, *self.shape[1:])
        return values if values.flags.aligned else values.copy()


def _damaged() -> InputError:
    return InputError("the .npz is damaged: its values fail their checksum; copy or save it again")


def open_array(store: Store, member: zips.Member) -> Array:
    """A single value is given the shape (1,)."""
    cut = member.crc is None or member.offset + member.packed_bytes > store.size
    if member.method == zipfile.ZIP_STORED:
        end = min(store.size, member.offset + member.packed_bytes)
        return _parse(member.name, lambda: store, store, member.offset, end, None if cut else member.crc, cut)
    content = _unpack(store, member, cut)
    if content.size <= _UNPACK_AGAIN_BYTES and member.name == "csi.npy":
        # A night of small chunks would fill memory if each stayed unpacked.
        return _parse(member.name, lambda: _unpack(store, member, cut), content, 0, content.size, None, cut)
    return _parse(member.name, lambda: content, content, 0, content.size, None, cut)


def _unpack(store: Store, member: zips.Member, cut: bool) -> Store:
    spool = Spool()
    with suppress(zips.DamagedError):
        for piece in zips.unpacked(store, member):
            spool.write(piece)
        return spool.store()
    if not cut:
        raise _damaged()
    return spool.store()


def _parse(
    name: str, reopen: Callable[[], Store], store: Store, start: int, end: int, crc: int | None, cut: bool
) -> Array:
    name = name.removesuffix(".npy")
    head = store.read(start, min(4096, end - start)).tobytes()
    prefix = 10 if head[6:7] == b"\x01" else 12
    length = prefix + int.from_bytes(head[8:prefix], "little")
    header = head[prefix:length]
    descr, listed = _DESCR.search(header), _SHAPE.search(header)
    if not head.startswith(b"\x93NUMPY") or length > len(head) or not listed:
        raise InputError(f"the .npz is cut off or damaged at its array '{name}'")
    dtype = None
    with suppress(TypeError):
        dtype = np.dtype(descr[1].decode()) if descr else None
    if dtype is None or dtype.itemsize == 0:
        raise InputError(f"'{name}' holds Python objects or records, which are not read; save a plain array")
    shape = tuple(map(int, re.findall(rb"\d+", listed[1]))) or (1,)
    if 0 in shape:
        raise InputError(f"'{name}' is empty")
    fortran = bool(_FORTRAN.search(header)) and len(shape) > 1
    row_bytes, present = dtype.itemsize * math.prod(shape[1:]), end - start - length
    if present != shape[0] * row_bytes and not cut:
        raise InputError(f"the .npz is damaged: '{name}' is not of the size that it states")
    rows = (
        present // dtype.itemsize - shape[0] * (math.prod(shape[1:]) - 1) if fortran else present // row_bytes
    )
    return Array(reopen, start, start + length, dtype, shape, fortran, max(0, min(rows, shape[0])), crc)
