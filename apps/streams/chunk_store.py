"""Where chunks' bytes are kept: first in a file each, or in their row if small, and later in zips."""

import io
import json
import logging
import time
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Exists, OuterRef
from isal import isal_zlib

from apps.core import disk
from apps.core.rows import lock
from apps.core.storage import delete_files, is_being_backed_up, is_disk_full, new_key
from apps.recordings.models import Session
from apps.streams.models import Chunk, Pack, Part

FORMAT = b"wardwave-chunks 1"
ANY_TIME_S = 1e12

_log = logging.getLogger(__name__)
# A file takes a block of this size anyway.
_ROW_BYTES = 4096
# The newest rows stay, as they hold what live analysis remembers.
_KEEP_S = 60
_PACK_BYTES, _PACK_CHUNKS = 4 * 2**20, 360

_store_rests_until_s = 0.0


@dataclass(frozen=True)
class Piece:
    """A chunk's bytes, wherever they were kept. One that is `spoilt` is left out of analyses."""

    number: int
    start_s: float
    end_s: float
    data: bytes
    spoilt: bool = False


def save(data: bytes, facility_id: int) -> str:
    """The key of a durable file. With no key, the bytes go in the chunk's row. Raises if the disk is full."""
    global _store_rests_until_s
    if len(data) <= _ROW_BYTES or time.monotonic() < _store_rests_until_s:
        return ""
    try:
        return default_storage.save(new_key("streams", facility_id), ContentFile(data))
    except Exception as error:
        if is_disk_full(error):
            raise
        # A file store that is away must not cost an alert, nor make every request wait for it.
        _log.exception("The file store fails, so chunks are kept in the database for now")
        _store_rests_until_s = time.monotonic() + 60
        return ""


def piece_of(chunk: Chunk) -> Piece:
    """If its file is gone, it has no bytes and is spoilt."""
    data = bytes(chunk.data)
    if chunk.key:
        with suppress(FileNotFoundError), default_storage.open(chunk.key) as file:
            data = file.read()
    return Piece(chunk.number, chunk.start_s, chunk.end_s, data, chunk.spoilt or not data)


def pieces(part: Part, chunks: Iterable[Chunk], from_s: float, to_s: float) -> Iterator[Piece]:
    """The given chunks, then the packed ones between two times. One packed meanwhile is still found."""
    given, gone = set[int](), dict[int, Piece]()
    for piece in map(piece_of, chunks):
        if not piece.data:
            gone[piece.number] = piece
        elif piece.number not in given:
            given.add(piece.number)
            yield piece
    for piece in _packed(part, from_s, to_s):
        gone.pop(piece.number, None)
        if piece.number not in given:
            yield piece
    yield from gone.values()


def _packed(part: Part, from_s: float, to_s: float) -> Iterator[Piece]:
    overlapping = part.packs.filter(end_s__gte=from_s, start_s__lte=to_s).exclude(key="").order_by("start_s")
    for key in list(overlapping.values_list("key", flat=True)):
        with default_storage.open(key) as file, zipfile.ZipFile(file) as archive:
            if archive.comment != FORMAT:
                raise ValueError("these chunks are packed in a format that only a newer Wardwave can open")
            for member in archive.infolist():
                number, start_s, end_s, spoilt = json.loads(member.comment)
                if end_s >= from_s and start_s <= to_s:
                    yield Piece(number, start_s, end_s, archive.read(member), spoilt)


def digest_of(part: Part, number: int) -> int | None:
    """The digest of the chunk with this number. Rows are read first, as it may be packed meanwhile."""
    if digest := part.chunks.filter(number=number, kept=True).values_list("digest", flat=True).first():
        return digest
    holding = part.packs.filter(first_number__lte=number, last_number__gte=number)
    for receipts in holding.values_list("receipts", flat=True):
        pairs = np.frombuffer(receipts, "<i8").reshape(-1, 2)
        if len(found := pairs[pairs[:, 0] == number, 1]):
            return int(found[0])
    return None


def zipped(members: Iterable[Piece]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = FORMAT
        for piece in members:
            member = zipfile.ZipInfo(f"{piece.number:08d}.{'npz' if piece.data[:2] == b'PK' else 'csv'}")
            member.comment = json.dumps([piece.number, piece.start_s, piece.end_s, piece.spoilt]).encode()
            member.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(member, "w") as writer:
                # The same format as zlib's, several times sooner. zipfile has no public way to choose it.
                vars(writer)["_compressor"] = isal_zlib.compressobj(1, wbits=-isal_zlib.MAX_WBITS)
                writer.write(piece.data)
    return file.getvalue()


def pack_leftovers(budget_s: float = 30) -> None:
    """Pack the chunks of sessions that ended during a backup or on a full disk. The next call carries on."""
    until_s = time.monotonic() + budget_s
    unpacked = Chunk.objects.filter(part=OuterRef("pk"), watched=True, kept=True)
    for part in list(Part.objects.filter(Exists(unpacked), due_at=None)):
        try:
            pack(part, everything=True)
        except Exception:
            _log.exception("The chunks of session %d could not be packed", part.session_id)
        if time.monotonic() > until_s:
            return


def pack(part: Part, *, everything: bool) -> None:
    """Pack the chunks that are in the stored results: all, or as many older ones as make full packs."""
    ready = part.chunks.filter(watched=True, kept=True, pk__lte=part.settled_id).order_by("start_s")
    if not everything:
        ready = ready.filter(end_s__lt=part.end_s - _KEEP_S)
    ids: list[int] = []
    held_bytes = 0
    for pk, size_bytes in list(ready.values_list("pk", "size_bytes")):
        ids.append(pk)
        held_bytes += size_bytes
        if held_bytes >= _PACK_BYTES or len(ids) >= _PACK_CHUNKS:
            _write_pack(part, ids)
            ids, held_bytes = [], 0
    if ids and everything:
        _write_pack(part, ids)


def _write_pack(part: Part, ids: list[int]) -> None:
    # A pack needs room for a second copy, and a backup needs each row's file to stay.
    if disk.is_full() or is_being_backed_up():
        return
    rows = Chunk.objects.filter(pk__in=ids)
    if not (chunks := list(rows.defer("readings").order_by("start_s"))):
        return
    content = zipped(map(piece_of, chunks))
    key = default_storage.save(new_key("streams", part.facility_id), ContentFile(content))
    with transaction.atomic():
        unused = [key]
        try:
            # Whoever else packs or deletes these chunks locks their session too.
            lock(Session, [part.session_id])
            if rows.count() == len(chunks):
                Pack.objects.create(part=part, key=key, size_bytes=len(content), **described(chunks))
                rows.delete()
                unused = [chunk.key for chunk in chunks]
        except BaseException:
            delete_files([key])
            raise
    delete_files(unused)


def described(chunks: Sequence[Chunk]) -> dict[str, object]:
    """What a `Pack` says of its chunks."""
    return {
        "first_number": min(chunk.number for chunk in chunks),
        "last_number": max(chunk.number for chunk in chunks),
        "start_s": min(chunk.start_s for chunk in chunks),
        "end_s": max(chunk.end_s for chunk in chunks),
        "receipts": np.array([(chunk.number, chunk.digest) for chunk in chunks], "<i8").tobytes(),
    }
