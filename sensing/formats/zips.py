"""The members of a zip, also of one that is cut off and so has lost its directory (PKWARE APPNOTE 4.3)."""

import bz2
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from sensing.errors import InputError
from sensing.formats import limits
from sensing.formats.store import WINDOW_BYTES, Store

MAGIC = b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_DESCRIPTOR = b"PK\x07\x08"
_ENCRYPTED, _SIZES_FOLLOW = 0x1, 0x8


class DamagedError(Exception):
    """A packed stream ended early or failed its checksum. What came before has been yielded."""


@dataclass(frozen=True)
class Member:
    """`offset` is that of its data. `crc` is None where the cut took it."""

    name: str
    offset: int
    packed_bytes: int
    method: int
    crc: int | None


def members(store: Store) -> tuple[list[Member], bool]:
    """The files in the zip, and whether its directory was whole."""
    try:
        with store.source.open() as file, zipfile.ZipFile(file) as archive:
            listed = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError, struct.error):
        return list(_walk(store)), False
    limits.check_members(len(listed))
    limits.check_unpacked(sum(each.file_size for each in listed), store.size)
    found = []
    for each in listed:
        local = _local_member(store, each.header_offset)
        if local is None or (
            local.name.isascii() and local.name.replace("\\", "/") != each.filename.replace("\\", "/")
        ):
            return list(_walk(store)), False
        found.append(Member(each.filename, local.offset, each.compress_size, each.compress_type, each.CRC))
    return found, True


def first_name(head: bytes) -> bytes:
    length = int.from_bytes(head[26:28], "little")
    return head[_LOCAL_HEADER.size : _LOCAL_HEADER.size + length]


def _local_member(store: Store, offset: int) -> Member | None:
    header = store.read(offset, _LOCAL_HEADER.size).tobytes()
    if len(header) < _LOCAL_HEADER.size or not header.startswith(MAGIC):
        return None
    _, flags, method, crc, packed, _, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
    if flags & _ENCRYPTED:
        raise InputError("the zip is protected by a password; unpack it first")
    rest = store.read(offset + len(header), name_bytes + extra_bytes).tobytes()
    name, extra = rest[:name_bytes].decode(errors="replace"), rest[name_bytes:]
    if packed == 0xFFFFFFFF and extra.startswith(b"\x01\x00"):
        packed = int.from_bytes(extra[12:20], "little")
    start = offset + len(header) + len(rest)
    # A writer that was stopped never went back to fill in the size.
    if flags & _SIZES_FOLLOW or (packed == 0 and bytes(store.read(start, 2)) != b"PK"):
        return Member(name, start, store.size - start, method, None)
    return Member(name, start, packed, method, crc)


def _walk(store: Store) -> Iterator[Member]:
    offset = count = 0
    while member := _local_member(store, offset):
        count += 1
        limits.check_members(count)
        if member.crc is None:
            member = _sized_by_descriptor(store, member)
        yield member
        offset = member.offset + member.packed_bytes
        offset += max(0, store.read(offset, 28).tobytes().find(MAGIC))


def _sized_by_descriptor(store: Store, member: Member) -> Member:
    for start in range(member.offset, store.size, WINDOW_BYTES):
        window = store.read(start, WINDOW_BYTES + 12).tobytes()
        at = -1
        while 0 <= (at := window.find(_DESCRIPTOR, at + 1)) <= len(window) - 12:
            crc, packed = struct.unpack_from("<II", window, at + 4)
            if packed == (start + at - member.offset) % 2**32:
                return Member(member.name, member.offset, start + at - member.offset, member.method, crc)
    return member


def unpacked(store: Store, member: Member) -> Iterator[bytes]:
    """The member's content, a megabyte at most at a time. Ends with `DamagedError` if it is not whole."""
    if member.method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2):
        raise InputError("the zip is packed in a way that is not supported; unpack it first")
    pieces = (piece.tobytes() for piece in store.pieces(member.offset, member.packed_bytes))
    inflate = {zipfile.ZIP_DEFLATED: _inflated, zipfile.ZIP_BZIP2: _bunzipped}.get(member.method)
    crc = size = 0
    for piece in inflate(pieces) if inflate else pieces:
        crc, size = zlib.crc32(piece, crc), size + len(piece)
        limits.check_unpacked(size, min(member.packed_bytes, store.size))
        yield piece
    if crc != member.crc:
        raise DamagedError


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    stream = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        for piece in pieces:
            while not stream.eof and (content := stream.decompress(piece, WINDOW_BYTES)):
                yield content
                piece = stream.unconsumed_tail
            if stream.eof:
                return
    except zlib.error:
        raise DamagedError from None


def _bunzipped(pieces: Iterator[bytes]) -> Iterator[bytes]:
    stream = bz2.BZ2Decompressor()
    for piece in pieces:
        while not stream.eof and (piece or not stream.needs_input):
            try:
                content = stream.decompress(piece, WINDOW_BYTES)
            except OSError:
                raise DamagedError from None
            yield content
            piece = b""
