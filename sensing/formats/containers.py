"""Opens gzip, xz, bzip2, zip and tar, into temporary files."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import BinaryIO

from sensing.formats import limits, zips
from sensing.formats.source import Source
from sensing.formats.store import WINDOW_BYTES, Spool, Store

_STREAMS: tuple[tuple[bytes, Callable[[BinaryIO], io.BufferedIOBase]], ...] = (
    (rb"\x1f\x8b\x08", lambda file: gzip.GzipFile(fileobj=file)),
    (rb"\xfd7zXZ\x00", lzma.LZMAFile),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
)
_ZIP = (zips.MAGIC, b"PK\x05\x06")


@dataclass(frozen=True)
class Content:
    """One file from a container. `member` is its name in an archive, and empty for gzip and the like."""

    source: Source
    member: str
    damaged: bool


class Unpacker:
    """Holds all the containers of one file, nested or not, to one set of limits."""

    def __init__(self, packed_bytes: int) -> None:
        self._packed_bytes = packed_bytes
        self._unpacked_bytes = 0
        self._files = 0

    def contents(self, source: Source) -> list[Content] | None:
        """None if this is no container."""
        for magic, opener in _STREAMS:
            if re.match(magic, source.head):
                return [self._copy(_decompressed(source, opener), source.name, "")]
        if source.head.startswith(_ZIP):
            return self._from_zip(source)
        if source.head[257:263] in (b"ustar\0", b"ustar "):
            return self._from_tar(source)
        return None

    def _from_zip(self, source: Source) -> list[Content]:
        store = Store.of(source)
        members, whole = zips.members(store)
        return [
            self._copy(zips.unpacked(store, each), source.name, each.name, damaged=not whole)
            for each in members
            if _is_content(each.name)
        ]

    def _from_tar(self, source: Source) -> list[Content]:
        store, listed, end = Store.of(source), [], 0
        try:
            with source.open() as file, tarfile.open(fileobj=file, mode="r:") as archive:
                for each in archive:
                    listed.append(each)
                    limits.check_members(len(listed))
                end = archive.offset
        except (tarfile.TarError, EOFError):
            end = store.size
        # tarfile takes a spoilt header for the end, which is properly a block of zeros.
        whole = store.read(end, tarfile.BLOCKSIZE).tobytes() == bytes(tarfile.BLOCKSIZE)
        return [
            self._copy(
                map(bytes, store.pieces(each.offset_data, each.size)), source.name, each.name, not whole
            )
            for each in listed
            if each.isreg() and _is_content(each.name)
        ]

    def _copy(self, pieces: Iterator[bytes], name: str, member: str, damaged: bool = False) -> Content:
        self._files += bool(member)
        limits.check_members(self._files)
        spool = Spool()
        try:
            for piece in pieces:
                self._unpacked_bytes += len(piece)
                limits.check_unpacked(self._unpacked_bytes, self._packed_bytes)
                spool.write(piece)
        except zips.DamagedError:
            damaged = True
        member = "".join(each if each.isprintable() else "?" for each in member[-200:])
        return Content(
            spool.source(f"{name}/{member}" if name and member else name or member), member, damaged
        )


def _decompressed(source: Source, opener: Callable[[BinaryIO], io.BufferedIOBase]) -> Iterator[bytes]:
    with source.open() as packed, opener(packed) as file:
        try:
            # Unlike read, read1 hands over what it has before it meets the damage.
            while piece := file.read1(WINDOW_BYTES):
                yield piece
        except (EOFError, OSError, lzma.LZMAError, zlib.error):
            raise zips.DamagedError from None


def _is_content(name: str) -> bool:
    path = PurePosixPath(name)
    clutter = (
        "__MACOSX" in path.parts or path.name.startswith(".") or path.name in ("Thumbs.db", "desktop.ini")
    )
    return not clutter and not name.endswith("/")
