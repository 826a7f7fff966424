"""Captures of FeitCSI, from Intel AX200 and AX210 cards (its manual, "CSI format")."""

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.formats import clock, records
from sensing.formats.capture import Kind, as_complex, assemble, mac_text
from sensing.formats.records import Framing, Headers, layout
from sensing.formats.source import Source
from sensing.formats.store import Bytes, Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

# The card's own header, which PicoScenes stores too. Its other clock, for ranging, wraps every 13 s.
HEADER = layout(
    272,
    csi_bytes=(0, "<u4"),
    unix_us=(12, "<u8"),
    receive=(46, "u1"),
    transmit=(47, "u1"),
    tones=(52, "<u4"),
    mac=(68, "V6"),
    clock_us=(88, "<u4"),
    rate=(92, "<u4"),
)
_RATE_FORMAT_AND_WIDTH = 0x3F00


def _length(headers: Headers) -> Ints:
    tones = headers["tones"].astype(np.int64)
    csi_bytes = 4 * tones * headers["receive"] * headers["transmit"]
    valid = (headers["csi_bytes"] == csi_bytes) & (tones >= 26) & (tones <= 4096)
    return np.where(valid, HEADER.itemsize + csi_bytes, 0)


_FRAMING = Framing(
    header=HEADER,
    candidates=lambda byte: (byte(46) - np.uint8(1) < 4) & (byte(47) - np.uint8(1) < 4),
    length=_length,
)


def matches(source: Source) -> bool:
    return records.begins_with_records(source.head, _FRAMING)


def read(source: Source, settings: Settings) -> CsiRecording:
    store = Store.of(source)
    found = records.scan(store, _FRAMING)
    fields, offsets = found.fields, found.offsets + HEADER.itemsize

    def describe(row: int) -> Kind:
        shape = (int(fields["receive"][row]), int(fields["transmit"][row]), int(fields["tones"][row]))
        size = int(fields["csi_bytes"][row])
        return Kind(
            shape=shape,
            fetch=lambda rows: decode(store.rows(offsets[rows], size), shape),
            transmitter=mac_text(fields["mac"][row]),
            bandwidth_mhz=20.0 * 2 ** (int(fields["rate"][row]) >> 11 & 7),
        )

    timing = clock.repair(fields["clock_us"] / 1e6, clock.MICROSECONDS_32_BIT_S, fields["unix_us"] / 1e6)
    keys = [fields["mac"].view("S6"), fields["rate"] & _RATE_FORMAT_AND_WIDTH]
    keys += [fields[name] for name in ("receive", "transmit", "tones")]
    return assemble("feitcsi", timing, keys, describe, settings, found.warnings)


def decode(packed: Bytes, shape: tuple[int, int, int]) -> Complexes:
    return as_complex(packed.view("<i2"), shape)
