"""Where the UDP payloads lie in a pcap or pcapng file (IETF drafts of both formats; tcpdump's link types)."""

import struct
from dataclasses import dataclass

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.errors import InputError
from sensing.formats.records import Framing, Headers, Records, layout

_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_PCAPNG_ORDER = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE_BLOCK, _PACKET_BLOCK, _RESOLUTION_OPTION = 1, 6, 9
# Ethernet, raw IP, and the two kinds of `tcpdump -i any`.
_LINK_HEADER_BYTES = {1: 14, 101: 0, 228: 0, 113: 16, 276: 20}
_IP_UDP_BYTES, _IP_PROTOCOL_AT, _UDP = 28, 9, 17
_MAX_PACKET_BYTES = 2**18


def is_pcap(head: bytes) -> bool:
    return head[:4] in _PCAP or (head[:4] == _PCAPNG and head[8:12] in _PCAPNG_ORDER)


@dataclass(frozen=True)
class Pcap:
    order: str
    tick_s: float
    link_bytes: int
    is_ng: bool

    @classmethod
    def of(cls, head: bytes) -> "Pcap":
        try:
            if head[:4] in _PCAP:
                order, tick_s = _PCAP[head[:4]]
                link_type = struct.unpack_from(f"{order}I", head, 20)[0] & 0xFFFF
            else:
                order = _PCAPNG_ORDER[head[8:12]]
                link_type, tick_s = _first_interface(head, order)
        except struct.error:
            raise InputError("the packet capture is cut off or damaged in its header") from None
        if link_type not in _LINK_HEADER_BYTES:
            raise InputError(
                f"this packet capture (link type {link_type}) holds no CSI; record Nexmon's UDP packets, "
                "with: tcpdump -i wlan0 dst port 5500 -w FILE"
            )
        return cls(order, tick_s, _LINK_HEADER_BYTES[link_type], head[:4] == _PCAPNG)

    @property
    def first_record(self) -> int:
        return 0 if self.is_ng else 24

    @property
    def payload_at(self) -> int:
        return (28 if self.is_ng else 16) + self.link_bytes + _IP_UDP_BYTES

    def framing(self, magic: bytes, header_bytes: int, **fields: tuple[int, str]) -> Framing:
        """For UDP payloads that open with `magic` and a header with these fields."""
        names = ("block", "length", "interface", "high", "low") if self.is_ng else ("seconds", "ticks")
        own = {name: (4 * at, f"{self.order}u4") for at, name in enumerate((*names, "saved", "sent"))}
        start = self.payload_at
        shifted = {name: (start + offset, kind) for name, (offset, kind) in fields.items()}
        protocol_at = start - _IP_UDP_BYTES + _IP_PROTOCOL_AT

        def length(headers: Headers) -> Ints:
            is_whole = (headers["saved"] == headers["sent"]) & (headers["magic"] == magic)
            is_udp = (headers["protocol"] == _UDP) & (self.payload_bytes(headers["saved"]) >= header_bytes)
            return np.where(is_whole & is_udp, self._record_length(headers), 0)

        return Framing(
            header=layout(
                start + header_bytes,
                **own,
                **shifted,
                magic=(start, f"S{len(magic)}"),
                protocol=(protocol_at, "u1"),
            ),
            candidates=lambda byte: (byte(start) == magic[0]) & (byte(protocol_at) == _UDP),
            length=length,
            other_header=layout(8, block=own["block"], length=own["length"])
            if self.is_ng
            else layout(16, **own),
            other_length=self._record_length,
        )

    def _record_length(self, headers: Headers) -> Ints:
        if self.is_ng:
            length = headers["length"].astype(np.int64)
            valid = (length >= 12) & (length % 4 == 0) & (length < _MAX_PACKET_BYTES)
            if "saved" in (headers.dtype.names or ()):
                valid &= (headers["block"] == _PACKET_BLOCK) & (length - 32 >= headers["saved"])
            return np.where(valid, length, 0)
        saved = headers["saved"].astype(np.int64)
        valid = (saved > 0) & (saved <= headers["sent"]) & (headers["sent"] < _MAX_PACKET_BYTES)
        return np.where(valid, 16 + saved, 0)

    def payload_bytes(self, saved: Ints) -> Ints:
        return saved.astype(np.int64) - self.link_bytes - _IP_UDP_BYTES

    def unix_s(self, found: Records) -> Floats:
        fields = found.fields
        if self.is_ng:
            time_s: Floats = fields["high"] * (2**32 * self.tick_s) + fields["low"] * self.tick_s
            return time_s
        fraction_s = fields["ticks"] * self.tick_s
        return np.where(fraction_s < 1, fields["seconds"] + fraction_s, np.nan)


def _first_interface(head: bytes, order: str) -> tuple[int, float]:
    """Its link type and the length of its clock's tick."""
    start = 0
    while (block := struct.unpack_from(f"{order}IIH", head, start))[0] != _INTERFACE_BLOCK:
        start += max(12, block[1])
    _, length, link_type = block
    at = start + 16
    while at < start + length - 4:
        code, size, value = struct.unpack_from(f"{order}HHB", head, at)
        if code == _RESOLUTION_OPTION:
            return link_type, (2.0 if value & 0x80 else 10.0) ** -(value & 0x7F)
        at += 4 + (size + 3) // 4 * 4
    return link_type, 1e-6
