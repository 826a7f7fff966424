"""Finds the records of a binary capture by their own headers, not by following length fields.

One wrong length would lose all that follows it. A search needs no resynchronising, and NumPy does it faster
than Python can follow a chain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Ints
from sensing.formats import limits
from sensing.formats.capture import no_packets
from sensing.formats.clock import counted
from sensing.formats.store import WINDOW_BYTES, Bytes, Store, rows_at

Headers = NDArray[np.void]

_MAX_HOPS = 32


def layout(size: int, **fields: tuple[int, str]) -> np.dtype[np.void]:
    """A header of `size` bytes, from each field's offset and type."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


@dataclass(frozen=True, kw_only=True)
class Framing:
    """`candidates` cheaply marks where a header may start, given `byte(n)`: byte n of every such place.

    `length` gives each record's whole length, or 0 where its header contradicts itself. `other_length` does
    so for the records without CSI that the format allows in between, from their first `other_header` bytes.
    """

    header: np.dtype[np.void]
    candidates: Callable[[Callable[[int], Bytes]], NDArray[np.bool_]]
    length: Callable[[Headers], Ints]
    other_header: np.dtype[np.void] | None = None
    other_length: Callable[[Headers], Ints] | None = None


@dataclass(frozen=True)
class Records:
    """`fields` holds each field of the header, for all records."""

    offsets: Ints
    fields: dict[str, NDArray[Any]]
    warnings: list[str]


def search(data: Bytes, framing: Framing) -> tuple[Ints, Ints, Headers]:
    """The start, length and header of each record whose header lies wholly in `data`."""
    places = max(0, len(data) - framing.header.itemsize + 1)
    starts = framing.candidates(lambda at: data[at : at + places]).nonzero()[0]
    rows = rows_at(data, starts, framing.header.itemsize)
    lengths = framing.length(rows.view(framing.header)[:, 0])
    valid = lengths.nonzero()[0]
    if len(valid) == len(starts):
        return starts, lengths, rows.view(framing.header)[:, 0]
    return starts[valid], lengths[valid], rows.take(valid, axis=0).view(framing.header)[:, 0]


def begins_with_records(head: bytes, framing: Framing, first: int = 0) -> bool:
    """True if a record opens the file or, should the start be damaged, two follow each other later."""
    starts, lengths, _ = search(np.frombuffer(head, np.uint8), framing)
    return len(starts) > 0 and bool(starts[0] == first or np.isin(starts + lengths, starts).any())


def scan(store: Store, framing: Framing, first: int = 0) -> Records:
    """Every whole record from byte `first` on, with warnings that count the rest."""
    found: dict[str, list[NDArray[Any]]] = {}
    count = 0
    for offset in range(first, max(store.size, first + 1), WINDOW_BYTES):
        starts, lengths, headers = search(
            store.read(offset, WINDOW_BYTES + framing.header.itemsize - 1), framing
        )
        columns = {name: headers[name].copy() for name in framing.header.names or ()}
        for name, column in (
            columns | {"_start": starts + offset, "_end": starts + offset + lengths}
        ).items():
            found.setdefault(name, []).append(column)
        limits.check_packets(count := count + len(starts))
    fields = {name: _joined(found.pop(name)) for name in list(found)}
    starts, ends = fields.pop("_start"), fields.pop("_end")
    whole = np.concatenate((ends[:-1] <= starts[1:], ends[-1:] <= store.size))
    if not whole.all():
        starts, ends = starts[whole], ends[whole]
        fields = {name: column[whole] for name, column in fields.items()}
    if len(starts):
        gaps = (ends[:-1] < starts[1:]).nonzero()[0]
        gap_starts = np.concatenate(([first], ends[gaps], ends[-1:]))
        gap_ends = np.concatenate((starts[:1], starts[gaps + 1], [store.size]))
        usual_bytes = float(ends[len(ends) // 2] - starts[len(ends) // 2])
    else:
        gap_starts, gap_ends, usual_bytes = np.array([first]), np.array([store.size]), 1.0
    warnings = _losses(store, framing, gap_starts, gap_ends, usual_bytes)
    if len(starts) == 0:
        raise no_packets(warnings)
    return Records(starts, fields, warnings)


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _losses(
    store: Store, framing: Framing, gap_starts: Ints, gap_ends: Ints, usual_bytes: float
) -> list[str]:
    """Words for the bytes between records that are not records of another kind."""
    open_gaps = gap_starts < gap_ends
    if not open_gaps.any():
        return []
    at, ends = gap_starts[open_gaps], gap_ends[open_gaps]
    if framing.other_header is not None and framing.other_length:
        width = framing.other_header.itemsize
        moving = np.arange(len(at))
        for _ in range(_MAX_HOPS):
            moving = moving[at[moving] + width <= ends[moving]]
            if len(moving) == 0:
                break
            lengths = framing.other_length(store.rows(at[moving], width).view(framing.other_header)[:, 0])
            fits = (lengths > 0) & (at[moving] + lengths <= ends[moving])
            moving = moving[fits]
            at[moving] += lengths[fits]
        else:
            at[moving] = ends[moving]
    lost = ends - at
    inside, tail = lost[(lost > 0) & (ends < store.size)], int(lost[ends == store.size].sum())
    warnings = []
    if len(inside):
        records = int(np.maximum(1, np.round(inside / usual_bytes)).sum())
        warnings.append(
            f"dropped {counted(records, 'damaged record')} ({counted(int(inside.sum()), 'byte')})"
        )
    if tail:
        warnings.append(f"the file is cut off: dropped {counted(tail, 'byte')} after the last whole record")
    return warnings


def words_at(rows: Bytes, byte_numbers: Ints) -> NDArray[np.uint16]:
    """From each row, the little-endian 16 bits that start at each of these bytes."""
    count, width = rows.shape
    words: NDArray[np.uint16] = np.ndarray((count, width - 1), "<u2", rows, strides=(width, 1))
    return np.ascontiguousarray(words).take(byte_numbers, axis=1)
