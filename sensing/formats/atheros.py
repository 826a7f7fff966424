"""Logs of the Atheros CSI Tool (Xie, Li and Li, 2015), in either byte order."""

import math
from functools import cache, partial

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.formats import clock, records
from sensing.formats.capture import Kind, as_complex, assemble, mac_text
from sensing.formats.records import Framing, Headers, layout
from sensing.formats.source import Source
from sensing.formats.store import Bytes, Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

_HEADER_BYTES = 27
_BITS_A_VALUE = 20
_TONES_20_MHZ, _TONES_40_MHZ = 56, 114
_SENDER_AT, _MAC_BYTES = 10, 6
# Newer loggers open the file with one byte that names the byte order.
_ORDER_MARKS = {"<": 0x00, ">": 0xFF}


def _header(order: str) -> np.dtype[np.void]:
    return layout(
        _HEADER_BYTES,
        length=(0, f"{order}u2"),
        clock_us=(2, f"{order}u8"),
        csi_bytes=(10, f"{order}u2"),
        carrier_mhz=(12, f"{order}u2"),
        tones=(18, "u1"),
        receive=(19, "u1"),
        transmit=(20, "u1"),
        frame_bytes=(25, f"{order}u2"),
    )


def _length(headers: Headers, *, with_csi: bool) -> Ints:
    length = _HEADER_BYTES + headers["csi_bytes"].astype(np.int64) + headers["frame_bytes"]
    valid = (
        (headers["length"] == length - 2) & (headers["carrier_mhz"] > 2000) & (headers["carrier_mhz"] < 7200)
    )
    if not with_csi:
        return np.where(valid & (headers["csi_bytes"] == 0), length, 0)
    receive, transmit = headers["receive"].astype(np.int64), headers["transmit"].astype(np.int64)
    padding = headers["csi_bytes"] - receive * transmit * headers["tones"] * _BITS_A_VALUE // 8
    valid &= (
        (receive >= 1) & (receive <= 4) & (transmit >= 1) & (transmit <= 4) & (padding >= 0) & (padding < 4)
    )
    return np.where(valid, length, 0)


_FRAMINGS = {
    order: Framing(
        header=_header(order),
        candidates=lambda byte: (byte(18) == _TONES_20_MHZ) | (byte(18) == _TONES_40_MHZ),
        length=partial(_length, with_csi=True),
        other_header=_header(order),
        other_length=partial(_length, with_csi=False),
    )
    for order in _ORDER_MARKS
}


def _byte_order(head: bytes) -> str | None:
    data = np.frombuffer(head, np.uint8)
    counts = {order: len(records.search(data, framing)[0]) for order, framing in _FRAMINGS.items()}
    best = max(counts, key=lambda order: counts[order])
    return best if counts[best] else None


def matches(source: Source) -> bool:
    return _byte_order(source.head) is not None


def read(source: Source, settings: Settings) -> CsiRecording:
    store, order = Store.of(source), _byte_order(source.head) or "<"
    framing = _FRAMINGS[order]
    starts = records.search(np.frombuffer(source.head, np.uint8), framing)[0]
    found = records.scan(store, framing, first=int(source.head[0] == _ORDER_MARKS[order] and 0 not in starts))
    fields, offsets = found.fields, found.offsets + _HEADER_BYTES
    macs = np.zeros((len(offsets), _MAC_BYTES), np.uint8)
    has_sender = fields["frame_bytes"] >= _SENDER_AT + _MAC_BYTES
    macs[has_sender] = store.rows((offsets + fields["csi_bytes"] + _SENDER_AT)[has_sender], _MAC_BYTES)

    def describe(row: int) -> Kind:
        shape = (int(fields["receive"][row]), int(fields["transmit"][row]), int(fields["tones"][row]))
        size = math.prod(shape) * _BITS_A_VALUE // 8
        return Kind(
            shape=shape,
            fetch=lambda rows: decode(store.rows(offsets[rows], size), shape),
            transmitter=mac_text(macs[row].tobytes()) if has_sender[row] else "",
            carrier_mhz=float(fields["carrier_mhz"][row]),
            bandwidth_mhz=40.0 if shape[2] == _TONES_40_MHZ else 20.0,
        )

    timing = clock.repair(fields["clock_us"] % 2**32 / 1e6, clock.MICROSECONDS_32_BIT_S)
    keys = [
        macs.view("S6")[:, 0],
        *(fields[name] for name in ("receive", "transmit", "tones", "carrier_mhz")),
    ]
    return assemble("atheros", timing, keys, describe, settings, found.warnings)


@cache
def _bit_positions(shape: tuple[int, int, int]) -> Ints:
    receive, transmit, _ = shape
    antenna, stream, tone, part = np.ix_(*map(np.arange, shape), np.arange(2))
    bits: Ints = _BITS_A_VALUE * ((tone * transmit + stream) * receive + antenna) + 10 * (1 - part)
    return bits.ravel()


def decode(packed: Bytes, shape: tuple[int, int, int]) -> Complexes:
    """The chip's own bit stream, which is the same whatever the byte order of the log."""
    bits = _bit_positions(shape)
    words = records.words_at(packed, bits // 8)
    words <<= (6 - bits % 8).astype(np.uint16)
    return as_complex(words.view(np.int16) >> 6, shape)
