"""Moves chunks from the database into zips in the file store, and reads them back."""

import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction

from apps.core.storage import new_key
from apps.recordings.lease import Lease
from apps.streams.models import Chunk, Pack, Part

FORMAT = b"wardwave-chunks 1"
_PACK_BYTES, _PACK_CHUNKS = 4 * 2**20, 360
# Live analysis looks back less far than this, and so finds what it needs in the database.
_KEEP_S = 90


@dataclass(frozen=True)
class Piece:
    """A chunk's bytes, wherever they were kept."""

    number: int
    start_s: float
    end_s: float
    data: bytes
    spoilt: bool = False

    @classmethod
    def of(cls, chunk: Chunk) -> "Piece":
        return cls(chunk.number, chunk.start_s, chunk.end_s, bytes(chunk.data), chunk.spoilt)


def digest_of(part: Part, number: int) -> int | None:
    holding = part.packs.filter(first_number__lte=number, last_number__gte=number)
    for receipts in holding.values_list("receipts", flat=True):
        pairs = np.frombuffer(receipts, "<i8").reshape(-1, 2)
        if len(found := pairs[pairs[:, 0] == number, 1]):
            return int(found[0])
    return None


def zipped(pieces: Sequence[Piece]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = FORMAT
        for piece in pieces:
            member = zipfile.ZipInfo(f"{piece.number:08d}.{'npz' if piece.data[:2] == b'PK' else 'csv'}")
            member.comment = json.dumps([piece.number, piece.start_s, piece.end_s, piece.spoilt]).encode()
            archive.writestr(member, piece.data, zipfile.ZIP_DEFLATED, 1)
    return file.getvalue()


def packed_pieces(part: Part, from_s: float, to_s: float) -> Iterator[Piece]:
    """Those that overlap two times, a pack at a time."""
    overlapping = part.packs.filter(end_s__gte=from_s, start_s__lte=to_s).exclude(key="").order_by("start_s")
    for key in list(overlapping.values_list("key", flat=True)):
        with default_storage.open(key) as file, zipfile.ZipFile(file) as archive:
            if archive.comment != FORMAT:
                raise ValueError("these chunks are packed in a format that only a newer Wardwave can open")
            for member in archive.infolist():
                number, start_s, end_s, spoilt = json.loads(member.comment)
                if end_s >= from_s and start_s <= to_s:
                    yield Piece(number, start_s, end_s, archive.read(member), spoilt)


def pack(part: Part, lease: Lease, *, everything: bool) -> None:
    """Pack the analysed chunks: all of them, or as many older ones as make full packs."""
    ready = part.chunks.filter(watched=True, pk__lte=part.settled_id)
    if not everything:
        ready = ready.filter(end_s__lt=part.end_s - _KEEP_S)
    ids: list[int] = []
    held_bytes = 0
    for pk, size_bytes in list(ready.order_by("start_s").values_list("pk", "size_bytes")):
        ids.append(pk)
        held_bytes += size_bytes
        if held_bytes >= _PACK_BYTES or len(ids) >= _PACK_CHUNKS:
            _write(part, ids, lease)
            ids, held_bytes = [], 0
    if ids and everything:
        _write(part, ids, lease)


def _write(part: Part, ids: list[int], lease: Lease) -> None:
    rows = Chunk.objects.filter(pk__in=ids)
    chunks = sorted(rows.all(), key=lambda chunk: chunk.start_s)
    if not chunks:
        return
    content = zipped([Piece.of(chunk) for chunk in chunks])
    key = default_storage.save(new_key("streams", part.facility_id), ContentFile(content))
    try:
        with transaction.atomic():
            lease.update()
            Pack.objects.create(part=part, key=key, size_bytes=len(content), **described(chunks))
            rows.delete()
    except Exception:
        default_storage.delete(key)
        raise


def described(chunks: Sequence[Chunk]) -> dict[str, object]:
    """What a `Pack` says of its chunks."""
    return {
        "first_number": min(chunk.number for chunk in chunks),
        "last_number": max(chunk.number for chunk in chunks),
        "start_s": min(chunk.start_s for chunk in chunks),
        "end_s": max(chunk.end_s for chunk in chunks),
        "receipts": np.array([(chunk.number, chunk.digest) for chunk in chunks], "<i8").tobytes(),
    }
