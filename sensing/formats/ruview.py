"""RuView recordings: one JSON object a line, with an ESP32's values in hex under `iq_hex`.

The file names the node that received a packet, but not who sent it. Each node is a link of its own.
"""

import json
import re
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sensing.errors import InputError
from sensing.formats import clock, esp32_values, limits, text_lines
from sensing.formats.capture import Kind, assemble
from sensing.formats.clock import counted
from sensing.formats.source import Source
from sensing.formats.store import Spool
from sensing.recording import CsiRecording
from sensing.settings import Settings

_MARK = re.compile(rb'"iq_hex"\s*:|"magic"\s*:\s*"0xC511', re.IGNORECASE)
# One of RuView's recorders strips only 8 of the 20 header bytes.
_LEFTOVER_HEADER_BYTES = 12
_SIZES_WITH_LEFTOVER = (140, 268, 396)
_OPENING_BYTES = 8
_CENTRE_GUARD = slice(58, 72)
_FAULTS = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


def matches(source: Source) -> bool:
    text = text_lines.head_text(source)
    return b'{"' in text and b'"node_id"' in text and bool(_MARK.search(text))


def read(source: Source, settings: Settings) -> CsiRecording:
    spool, table = Spool(), array("d")
    numbers: dict[tuple[str, int, bool, float | None], int] = {}
    dropped = 0
    for lines in text_lines.batches(source):
        values = bytearray()
        for line in _objects(lines):
            try:
                packet = json.loads(line)
                if "iq_hex" not in packet and packet.get("type") != "raw_csi":
                    continue
                pairs = _pairs(packet)
                centred = not any(pairs[_CENTRE_GUARD])
                key = (f"node {packet['node_id']!s:.20}", len(pairs) // 2, centred, _carrier_mhz(packet))
                table.extend(
                    [numbers.setdefault(key, len(numbers)), spool.size + len(values), _unix_s(packet)]
                )
                values += pairs
            except _FAULTS:
                dropped += 1
        spool.write(bytes(values))
        limits.check_packets(len(table) // 3)
    if not table and not dropped:
        raise InputError("this RuView recording holds only derived figures, and no raw CSI (iq_hex)")
    packets, types, store = np.frombuffer(table).reshape(-1, 3), list(numbers), spool.store()
    keys, offsets = packets[:, :2].T.astype(np.int64)

    def describe(row: int) -> Kind:
        node, count, centred, carrier_mhz = types[keys[row]]
        fields = esp32_values.classic_fields(count, wide=count > 128 and not centred, centred=centred)
        return esp32_values.kind(
            store, offsets, fields, count=count, dtype="i1", transmitter=node, carrier_mhz=carrier_mhz
        )

    warnings = [f"dropped {counted(dropped, 'damaged or incomplete line')}"] if dropped else []
    return assemble("ruview", clock.repair(packets[:, 2]), [keys], describe, settings, warnings)


def _objects(lines: list[bytes]) -> Iterator[bytes]:
    """A line that lost its end runs on into the next, which is still whole."""
    for line in filter(bytes.strip, lines):
        second = line.rfind(line[:_OPENING_BYTES]) if line.startswith(b'{"') else 0
        yield from (line[:second], line[second:]) if second else (line,)


def _pairs(packet: dict[str, Any]) -> bytes:
    pairs = bytes.fromhex(packet["iq_hex"])
    stated = packet.get("subcarriers", len(pairs) // 2)
    if not 0 < len(pairs) <= 4096 or len(pairs) % 2 or (len(pairs) // 2) % max(1, stated):
        raise ValueError
    return pairs[_LEFTOVER_HEADER_BYTES:] if len(pairs) in _SIZES_WITH_LEFTOVER else pairs


def _unix_s(packet: dict[str, Any]) -> float:
    if "ts_ns" in packet:
        return float(packet["ts_ns"]) / 1e9
    if isinstance(packet["timestamp"], str):
        moment = datetime.fromisoformat(packet["timestamp"])
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return float(packet["timestamp"])


def _carrier_mhz(packet: dict[str, Any]) -> float | None:
    stated = packet.get("freq_mhz")
    return float(stated) if stated and 2400 <= stated <= 7200 else None
