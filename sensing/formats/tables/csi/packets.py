"""One pass over a log: the numbers go to a spool, and the few facts about each packet stay in memory."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.formats import limits
from sensing.formats.store import WINDOW_BYTES, Spool, Store
from sensing.formats.tables.csi import vocabulary
from sensing.formats.tables.csi.cells import FAULTS, NotANumberError, Row
from sensing.formats.tables.csi.choice import Entries, Series
from sensing.formats.tables.csi.clocks import Clock, clock_at, find_clocks
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.units import UNITS

_MAC = re.compile(r"(?:[0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}")
_MAX_KINDS = 10_000
_LARGEST = 1e15
# A script may leave in the end of RuView's 20-byte header, or all of it.
_HEADER_BYTES = {size + header: header for size in (128, 256, 384) for header in (12, 20)}


@dataclass(frozen=True)
class Packets:
    """For each packet, its place in `store` and its kind. A kind is a count of numbers and the `facts`."""

    store: Store
    offsets: Ints
    kind_of: Ints
    kinds: list[tuple[int, dict[str, Any]]]
    series: int
    clocks: list[Clock]
    damaged: int
    first_fault: str

    def numbers(self, rows: Ints) -> Floats:
        """Packets of one kind, as packets × series × numbers."""
        count = self.kinds[self.kind_of[rows[0]]][0]
        stored = self.store.rows(self.offsets[rows], 4 * count * self.series)
        return stored.view(np.float32).reshape(len(rows), self.series, count)


def gather(log: Log, values: tuple[Series, ...], entries: Entries) -> Packets:
    places = [place for series in values for place in series.places]
    others = _other_columns(log, values)
    facts = _fact_columns(log, others, entries)
    clocks = [_mapped_clock(log, others, entries["time"])] if "time" in entries else find_clocks(log, others)
    # Where the header fixes the number of cells, a line with more has run into the next.
    most_cells = log.width + 1 if all(place.at is not None or place.columns for place in places) else np.inf
    spool, pending, damaged = Spool(), array("f"), 0
    first_fault, has_columns = "", bool(places[0].columns)
    offsets, kind_of, kinds = array("q"), array("i"), dict[tuple[Any, ...], int]()
    for row in log.rows():
        try:
            if row is None or len(row) > most_cells:
                raise ValueError
            parts = [place.values(row) for place in places]
            if has_columns:
                for part in parts:  # An empty cell at the end of one series does not shorten the others.
                    part.extend([0.0] * (max(map(len, parts)) - len(part)))
            key = (len(parts[0]), *[row[at] for at in facts.values()])
            if places[0].notation in ("hex", "base64") and key[0] in _HEADER_BYTES:
                parts = [part[_HEADER_BYTES[key[0]] :] for part in parts]
                key = (len(parts[0]), *key[1:])
            is_new = key not in kinds
            if any(len(part) != key[0] for part in parts) or (is_new and len(kinds) >= _MAX_KINDS):
                raise ValueError
            if not 0 < key[0] * len(parts) <= 2 * limits.MAX_VALUES_PER_PACKET:
                raise ValueError
        except FAULTS as fault:
            damaged += 1
            first_fault = first_fault or (str(fault) if isinstance(fault, NotANumberError) else "")
            continue
        offsets.append(spool.size + 4 * len(pending))
        kind_of.append(kinds.setdefault(key, len(kinds)))
        for part in parts:
            pending.extend(part)
        for each in clocks:
            each.add(row)
        if 4 * len(pending) > WINDOW_BYTES:
            pending = _flushed(pending, spool)
            limits.check_packets(len(offsets))
    _flushed(pending, spool)
    limits.check_packets(len(offsets))
    described = [(key[0], dict(zip(facts, key[1:], strict=True))) for key in kinds]
    return Packets(
        spool.store(),
        np.array(offsets),
        np.array(kind_of),
        described,
        len(places),
        clocks,
        damaged,
        first_fault,
    )


def _flushed(pending: "array[float]", spool: Spool) -> "array[float]":
    """Scripts write NaN or infinity for a null subcarrier, which is zero here."""
    numbers = np.frombuffer(pending, np.float32)
    spool.write(np.where(np.abs(numbers) < _LARGEST, numbers, np.float32(0)).tobytes())
    return array("f")


def _other_columns(log: Log, values: tuple[Series, ...]) -> dict[int, int]:
    """Each column beside the values, and its index in any row: from the end, if a run comes before it."""
    places = [place for series in values for place in series.places]
    run = next((place.first() for place in places if place.at is None and not place.columns), log.width)
    taken = {at for place in places for at in place.indices(log.width)}
    return {at: at - log.width * (at > run) for at in range(log.width) if at not in taken}


def _mapped_clock(log: Log, others: dict[int, int], entry: dict[str, Any]) -> Clock:
    index, unit = entry["column"], entry.get("unit")
    clock = clock_at(log, index, others.get(index, index))
    clock.is_mapped = True
    if unit:
        clock.unit_s = UNITS["time"][unit] if isinstance(unit, str) else abs(unit)
    return clock


def _fact_columns(log: Log, others: dict[int, int], entries: Entries) -> dict[str, int]:
    """The columns that tell one link from another."""

    def is_mac(index: int) -> bool:
        cell = str(next(iter(log.cells(index)), ""))
        label = log.label(index)
        return (
            bool(_MAC.fullmatch(cell))
            and not vocabulary.is_destination(label)
            and not vocabulary.is_receiver(label)
        )

    def named(test: Callable[[str], bool]) -> list[int]:
        return [index for index in others if test(log.label(index)) and _is_category(log.cells(index))]

    found = {
        "receiver": named(vocabulary.is_receiver),
        "transmitter": [*filter(is_mac, others), *named(vocabulary.is_transmitter)],
        "magic": named(lambda label: label == "magic"),
        **{fact: named(partial(vocabulary.states, fact)) for fact in ("channel", "secondary", "frequency")},
        **{f"type {index}": [index] for index in named(vocabulary.is_packet_type)},
    }
    found |= {fact: [entries[fact]["column"]] for fact in ("receiver", "transmitter") if fact in entries}
    return {fact: others.get(indices[0], indices[0]) for fact, indices in found.items() if indices}


def _is_category(cells: Row) -> bool:
    """A few values that come again and again."""
    if not cells or any(isinstance(cell, list) for cell in cells):
        return False
    return len(set(cells)) <= max(8, len(cells) / 8)
