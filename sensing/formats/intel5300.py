"""Logs of the Linux 802.11n CSI Tool (Halperin, Hu, Sheth and Wetherall, 2011).

Also its variant from the WSR toolbox, which puts the Unix time and the transmitter before the values.
Values are as the card reports them, not scaled by signal strength.
"""

from functools import cache

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.formats import clock, records
from sensing.formats.capture import Kind, as_complex, assemble, mac_text
from sensing.formats.records import Framing, Headers, layout
from sensing.formats.source import Source
from sensing.formats.store import Bytes, Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

_CSI_CODE, _FRAME_CODE = 0xBB, 0xC1
_SUBCARRIERS = 30
_RATE_HT, _RATE_40_MHZ = 0x100, 0x800
_FIELDS = {
    "length": (0, ">u2"),
    "clock_us": (3, "<u4"),
    "receive": (11, "u1"),
    "transmit": (12, "u1"),
    "antennas": (18, "u1"),
    "csi_bytes": (19, "<u2"),
    "rate": (21, "<u2"),
}
_PLAIN = layout(23, **_FIELDS)
_LONG = layout(41, **_FIELDS, unix_s=(23, "<u4"), unix_us=(27, "<u4"), mac=(31, "V6"))


def _length(headers: Headers) -> Ints:
    receive, transmit = headers["receive"].astype(np.int64), headers["transmit"].astype(np.int64)
    csi_bytes = (_SUBCARRIERS * (16 * receive * transmit + 3) + 7) // 8
    length = headers.dtype.itemsize + csi_bytes
    valid = (receive >= 1) & (receive <= 3) & (transmit >= 1) & (transmit <= 3)
    return np.where(
        valid & (headers["csi_bytes"] == csi_bytes) & (headers["length"] == length - 2), length, 0
    )


_FRAMINGS = [
    Framing(
        header=header,
        candidates=lambda byte: byte(2) == _CSI_CODE,
        length=_length,
        other_header=layout(3, length=(0, ">u2"), code=(2, "u1")),
        other_length=lambda other: np.where(other["code"] == _FRAME_CODE, other["length"].astype(int) + 2, 0),
    )
    for header in (_PLAIN, _LONG)
]


def _framing(head: bytes) -> Framing | None:
    # Six header bytes must agree, so a few records anywhere are proof, whatever lies between them.
    found = [records.search(np.frombuffer(head[:16_384], np.uint8), each)[0] for each in _FRAMINGS]
    best = int(len(found[1]) > len(found[0]))
    opens = len(found[best]) == 1 and (found[best][0] == 0 or head[2] == _FRAME_CODE)
    return _FRAMINGS[best] if opens or len(found[best]) > 1 else None


def matches(source: Source) -> bool:
    return _framing(source.head) is not None


def read(source: Source, settings: Settings) -> CsiRecording:
    store, framing = Store.of(source), _framing(source.head) or _FRAMINGS[0]
    found = records.scan(store, framing)
    fields, offsets, header_bytes = found.fields, found.offsets, framing.header.itemsize
    is_long = "mac" in fields
    host_unix_s = fields["unix_s"] + fields["unix_us"] / 1e6 if is_long else None
    timing = clock.repair(fields.pop("clock_us") / 1e6, clock.MICROSECONDS_32_BIT_S, host_unix_s)

    def describe(row: int) -> Kind:
        shape = (int(fields["receive"][row]), int(fields["transmit"][row]), _SUBCARRIERS)
        size = int(fields["csi_bytes"][row])
        return Kind(
            shape=shape,
            fetch=lambda rows: decode(
                store.rows(offsets[rows] + header_bytes, size), fields["antennas"][rows], shape
            ),
            transmitter=mac_text(fields["mac"][row]) if is_long else "",
            bandwidth_mhz=40.0 if fields["rate"][row] & _RATE_40_MHZ else 20.0,
        )

    keys = [
        fields["receive"],
        fields["transmit"],
        fields["rate"] & (_RATE_HT | _RATE_40_MHZ),
        _antennas_in_use(fields["antennas"], fields["receive"]),
        *([fields["mac"].view("S6")] if is_long else []),
    ]
    return assemble("intel5300", timing, keys, describe, settings, found.warnings)


def _antennas_in_use(selection: Bytes, receive: Bytes) -> Ints:
    """A bit for each antenna: two chains may be on A and B in one packet, and on A and C in the next."""
    first, second = 1 << (selection & 3), 1 << (selection >> 2 & 3)
    return np.where(receive == 3, 7, np.where(receive == 2, first | second, first))


@cache
def _bit_positions(receive: int, transmit: int, selection: int) -> Ints:
    """Where each 8-bit number starts, in the order antenna, stream, subcarrier, (real, imaginary)."""
    chains = np.argsort([selection >> 2 * chain & 3 for chain in range(receive)], kind="stable")
    chain, stream, subcarrier, part = np.ix_(
        chains, np.arange(transmit), np.arange(_SUBCARRIERS), np.arange(2)
    )
    bits: Ints = subcarrier * (16 * receive * transmit + 3) + 3 + 16 * (chain * transmit + stream) + 8 * part
    return bits.ravel()


def decode(packed: Bytes, selections: Bytes, shape: tuple[int, int, int]) -> Complexes:
    pairs = np.empty((len(packed), 2 * shape[0] * shape[1] * shape[2]), np.int8)
    for selection in np.flatnonzero(np.bincount(selections)).tolist():
        bits, chosen = _bit_positions(shape[0], shape[1], selection), selections == selection
        words = records.words_at(packed[chosen], bits // 8)
        words >>= (bits % 8).astype(np.uint16)
        pairs[chosen] = words.astype(np.int8)
    return as_complex(pairs, shape)
