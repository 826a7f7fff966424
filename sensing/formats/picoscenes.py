"""PicoScenes .csi files (Jiang and others, 2022), from QCA9300, Intel 5300, AX200 and AX210 cards.

A frame is a list of named segments, then the 802.11 frame. The CSI segment holds the card's own bytes.
"""

import math
import struct
from array import array
from typing import NamedTuple

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.errors import InputError
from sensing.formats import atheros, clock, feitcsi, intel5300, limits, records
from sensing.formats.capture import Kind, assemble, mac_text
from sensing.formats.clock import counted
from sensing.formats.records import Framing, Headers, layout
from sensing.formats.source import Source
from sensing.formats.store import Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

_MAGIC = 0x20150315
_FRAME_HEADER_BYTES = 11
_MAX_FRAME_BYTES = 64 * 2**20
_QCA9300, _INTEL_5300, _INTEL_AX200, _INTEL_AX210 = 0x9300, 0x5300, 0x2000, 0x2100
# Card, packet format, bandwidth, carrier, tones, receive chains, antenna selection, bytes: by version.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ12xHxBxBI"),
    2: struct.Struct("<HbHQ12xHxBxB2xI"),
    3: struct.Struct("<HbHQ12xHxB3xB2xI"),
    4: struct.Struct("<HxbHQ12xHxB3xB2xI"),
}
_CARD_CLOCK_AT = 2 + 88
_SENDER = slice(10, 16)


class _PacketType(NamedTuple):
    card: int
    packet_format: int
    bandwidth_mhz: int
    carrier_hz: int
    shape: tuple[int, int, int]
    antennas: int
    csi_bytes: int
    mac: bytes


class _UnsupportedError(ValueError):
    pass


def _length(headers: Headers) -> Ints:
    length = headers["length"].astype(np.int64) + 4
    valid = (headers["magic"] == _MAGIC) & (headers["version"] == 1) & (length > _FRAME_HEADER_BYTES)
    return np.where(valid & (length < _MAX_FRAME_BYTES), length, 0)


_FRAMING = Framing(
    header=layout(_FRAME_HEADER_BYTES, length=(0, "<u4"), magic=(4, "<u4"), version=(8, "<u2")),
    candidates=lambda byte: (byte(4) == 0x15) & (byte(7) == 0x20),
    length=_length,
)


def matches(source: Source) -> bool:
    return records.begins_with_records(source.head, _FRAMING)


def read(source: Source, settings: Settings) -> CsiRecording:
    store = Store.of(source)
    found = records.scan(store, _FRAMING)
    numbers: dict[_PacketType, int] = {}
    table = array("d")
    unsupported = ""
    with source.open() as file:
        for offset, length in zip(found.offsets, found.fields["length"], strict=True):
            file.seek(int(offset))
            try:
                packet_type, values_at, *facts = _parse(file.read(int(length) + 4))
            except _UnsupportedError as error:
                unsupported = str(error)
            except (struct.error, KeyError, ValueError):
                continue
            else:
                table.extend((numbers.setdefault(packet_type, len(numbers)), offset + values_at, *facts))
    if unsupported and not table:
        raise InputError(f"PicoScenes captures {unsupported} are not supported")
    packets, types = np.frombuffer(table).reshape(-1, 5), list(numbers)
    keys, offsets, selections = packets[:, :3].T.astype(np.int64)
    if dropped := len(found.offsets) - len(packets):
        found.warnings.append(f"dropped {counted(dropped, 'frame')} without readable CSI")

    def describe(row: int) -> Kind:
        own = types[keys[row]]

        def fetch(rows: Ints) -> Complexes:
            packed = store.rows(offsets[rows], own.csi_bytes)
            if own.card == _INTEL_5300:
                return intel5300.decode(packed, selections[rows].astype(np.uint8), own.shape)
            return (atheros.decode if own.card == _QCA9300 else feitcsi.decode)(packed, own.shape)

        return Kind(
            shape=own.shape,
            fetch=fetch,
            transmitter=mac_text(own.mac),
            carrier_mhz=own.carrier_hz / 1e6 if 7e8 <= own.carrier_hz <= 7.2e9 else None,
            bandwidth_mhz=float(own.bandwidth_mhz),
        )

    timing = clock.repair(packets[:, 3], clock.MICROSECONDS_32_BIT_S, packets[:, 4])
    return assemble("picoscenes", timing, [keys], describe, settings, found.warnings)


def _segments(frame: bytes) -> tuple[dict[bytes, tuple[int, int, int]], int]:
    """The version, start and end of each segment by name, and where the 802.11 frame starts."""
    segments, at = {}, _FRAME_HEADER_BYTES
    for _ in range(frame[_FRAME_HEADER_BYTES - 1]):
        length, name_bytes = struct.unpack_from("<IB", frame, at)
        name, version = struct.unpack_from(f"<{name_bytes}sH", frame, at + 5)
        segments[name.rstrip(b"\0")] = (version, at + 7 + name_bytes, at + 4 + length)
        at += 4 + length
    if at > len(frame):
        raise ValueError
    return segments, at


def _parse(frame: bytes) -> tuple[_PacketType, int, int, float, float]:
    """The packet's type, where its values start, its antenna selection, the card's clock and Unix time."""
    segments, end = _segments(frame)
    version, start, stop = segments[b"CSI"]
    header = _CSI_HEADERS[min(version, max(_CSI_HEADERS))]
    card, packet_format, bandwidth, carrier, tones, receive, selection, size = header.unpack_from(
        frame, start
    )
    if card not in (_QCA9300, _INTEL_5300, _INTEL_AX200, _INTEL_AX210):
        raise _UnsupportedError(f"from a software radio or other device (type 0x{card:04x})")
    if start + header.size + size != stop:
        raise ValueError if version in _CSI_HEADERS else _UnsupportedError(f"with CSI of version {version}")
    shape = _shape(card, receive, tones, size)
    antennas = (
        sum(1 << (selection >> 2 * chain & 3) for chain in range(receive)) if card == _INTEL_5300 else 0
    )
    basic_version, basic, _ = segments[b"RxSBasic"]
    clock_us, unix_ns = struct.unpack_from("<2xI4xQ", frame, basic)
    if b"MVMExtra" in segments:
        # These cards leave the general timestamp at zero for most frames.
        (clock_us,) = struct.unpack_from("<I", frame, segments[b"MVMExtra"][1] + _CARD_CLOCK_AT)
    mac = frame[end:][_SENDER]
    own = _PacketType(card, packet_format, bandwidth, carrier, shape, antennas, size, mac * (len(mac) == 6))
    return own, start + header.size, selection, clock_us / 1e6, unix_ns / 1e9 if basic_version >= 4 else 0.0


def _shape(card: int, receive: int, tones: int, size: int) -> tuple[int, int, int]:
    """Streams follow from the size, since sounding streams come on top of those that the header counts."""
    bits_a_value, spare_bits = {_QCA9300: (20, 0), _INTEL_5300: (16, 3 * tones)}.get(card, (32, 0))
    if not (1 <= receive <= 4 and tones) or (card == _INTEL_5300 and tones != 30):
        raise ValueError
    streams, rest = divmod(8 * size - spare_bits, bits_a_value * receive * tones)
    shape = (receive, streams, tones)
    if not 1 <= streams <= 8 or rest >= bits_a_value or math.prod(shape) > limits.MAX_VALUES_PER_PACKET:
        raise ValueError
    return shape
