"""CSV and serial logs of ESP32-CSI-Tool (Hernandez and Bulut, 2020) and of Espressif's esp-csi."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from sensing.errors import InputError
from sensing.formats import clock, esp32_values, limits, number_lists, text_lines
from sensing.formats.capture import Kind, assemble, channel_mhz
from sensing.formats.clock import counted
from sensing.formats.source import Source
from sensing.formats.store import Spool
from sensing.recording import CsiRecording
from sensing.settings import Settings

_MARK = b"CSI_DATA"
_LINE = re.compile(rb"CSI_DATA[,;\t][^\r\n\[]*[0-9A-Fa-f]{2}:[0-9A-Fa-f]{2}[,;\t]")
_HEADER = re.compile(rb"\btype[,;\t][^\r\n]*\bmac[,;\t][^\r\n]*\blocal_timestamp[,;\t][^\r\n]*")
_MAC = re.compile(rb"([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}")
_TO_COMMAS = bytes.maketrans(b";\t", b",,")
_SYNONYMS = {
    "cwb": "bandwidth",
    "channel_primary": "channel",
    "channel_secondary": "secondary_channel",
    "first_word_invalid": "first_word",
}
_PACKET_TYPE = ("mac", "len", "channel", "secondary_channel", "sig_mode", "bandwidth", "stbc", "first_word")
_RADIO = (
    "mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor "
    "ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state"
)
_LEGACY_FIELD_NUMBERS = 128


@dataclass(frozen=True)
class _Layout:
    """The names of the cells between the mark and the list of values."""

    names: tuple[str, ...]

    @cached_property
    def type_names(self) -> list[str]:
        return [name for name in _PACKET_TYPE if name in self.names]

    @cached_property
    def packet_type(self) -> "itemgetter[tuple[int, ...]]":
        return itemgetter(*(self.names.index(name) + 1 for name in self.type_names))

    @cached_property
    def clock_at(self) -> int:
        return self.names.index("local_timestamp") + 1

    @cached_property
    def real_time_at(self) -> int:
        """Zero, except in ESP32-CSI-Tool's lines."""
        return self.names.index("real_timestamp") + 1 if "real_timestamp" in self.names else 0


# What the firmwares print. A serial log has no header line, but each has its own number of cells.
_FIRMWARE_LAYOUTS = [
    _Layout(tuple(names.split()))
    for names in (
        f"role {_RADIO} real_time_set real_timestamp len",
        f"id {_RADIO} len first_word",
        "id mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_state len first_word",
        f"seq timestamp target_seq target {_RADIO} len first_word",
        f"seq timestamp target_seq target {_RADIO} agc_gain fft_gain len first_word",
    )
]


def matches(source: Source) -> bool:
    text = text_lines.head_text(source)
    return bool(_LINE.search(text) or _HEADER.search(text))


def read(source: Source, settings: Settings) -> CsiRecording:
    capture = _Capture()
    for lines in text_lines.batches(source):
        capture.add(lines)
    return capture.recording(settings)


def decode_lines(
    lines: Sequence[bytes | str],
    settings: Settings | None = None,
    received_unix_s: Sequence[float] | None = None,
) -> CsiRecording | None:
    """The packets in some lines from a serial port, or None if there are none.

    With the time at which each line arrived, the result is in Unix time, and keeps the chip's own spacing.
    """
    capture = _Capture()
    capture.add([each.encode() if isinstance(each, str) else each for each in lines], received_unix_s)
    try:
        return capture.recording(settings or Settings())
    except InputError:
        return None


class _Capture:
    def __init__(self) -> None:
        self._layouts = {len(each.names) + 2: each for each in _FIRMWARE_LAYOUTS}
        self._type_numbers: dict[tuple[int, tuple[bytes, ...]], int] = {}
        self._types: list[tuple[_Layout, str, dict[str, int]]] = []
        self._values = Spool()
        # For each packet: type, count of numbers, place in the spool, chip's clock, computer's clock.
        self._packets = array("d")
        self._dropped = 0

    def add(self, lines: Iterable[bytes], received_unix_s: Sequence[float] | None = None) -> None:
        lists, facts = [], []
        for number, line in enumerate(lines):
            start = line.rfind(_MARK)
            opening = line.find(b"[", start)
            closing = line.find(b"]", opening)
            if start < 0 or opening < 0 or closing < 0:
                self._other_line(line)
                continue
            if start:
                self._dropped += line.count(_MARK) - 1
            cells = line[start:opening].translate(_TO_COMMAS).split(b",")
            try:
                layout = self._layouts[len(cells)]
                key = (len(cells), layout.packet_type(cells))
                packet_type = self._type_numbers.get(key)
                if packet_type is None:
                    packet_type = self._type_numbers[key] = self._new_type(layout, key[1])
                clock_us = int(cells[layout.clock_at])
            except (KeyError, ValueError):
                self._dropped += 1
                continue
            if received_unix_s is not None:
                host_s = received_unix_s[number]
            elif layout.real_time_at:
                host_s = _unix_s(line[closing + 2 :]) or _unix_s(cells[layout.real_time_at])
            else:
                host_s = 0.0
            lists.append(line[opening + 1 : closing])
            facts.append(
                (packet_type, clock_us % 2**32 if -(2**31) <= clock_us < 2**32 else math.nan, host_s)
            )
        if lists:
            self._store(lists, facts)

    def _other_line(self, line: bytes) -> None:
        if header := _HEADER.search(line):
            names = header[0].translate(_TO_COMMAS).decode("latin-1").lower().split(",")[1:]
            names = [_SYNONYMS.get(name.strip(), name.strip()) for name in names]
            end = next((at for at, name in enumerate(names) if name in ("data", "csi_data")), 0)
            # A firmware's own layout goes first: the header line may be the damaged one.
            if {"mac", "len", "local_timestamp"} <= set(names[:end]) and not self._is_firmware(names[:end]):
                self._layouts[end + 2] = _Layout(tuple(names[:end]))
                self._type_numbers.clear()
        elif _MARK in line or b"]" in line[-3:] or (line and _MARK.startswith(line)):
            self._dropped += max(1, line.count(_MARK))

    def _is_firmware(self, names: list[str]) -> bool:
        known = next((each.names for each in _FIRMWARE_LAYOUTS if len(each.names) == len(names)), ())
        return bool(known) and all(
            known.index(name) == names.index(name) for name in ("mac", "len", "local_timestamp")
        )

    def _new_type(self, layout: _Layout, cells: tuple[bytes, ...]) -> int:
        if not _MAC.fullmatch(cells[0]):
            raise ValueError
        facts = dict(zip(layout.type_names[1:], map(int, cells[1:]), strict=True))
        if not 0 < facts["len"] <= 4096:
            raise ValueError
        self._types.append((layout, cells[0].decode().lower(), facts))
        return len(self._types) - 1

    def _store(self, lists: list[bytes], facts: list[tuple[int, float, float]]) -> None:
        values, starts, counts = number_lists.parse(lists)
        types, clock_us, host_s = np.array(facts).T
        described = [self._types[each[0]] for each in facts]
        stated = np.array([each[2]["len"] for each in described])
        # ESP32-CSI-Tool prints only the legacy field unless told otherwise, whatever length it states.
        is_tool = np.array([each[0].real_time_at > 0 for each in described])
        legacy_only = is_tool & (counts == _LEGACY_FIELD_NUMBERS)
        whole = ((counts == stated) | legacy_only) & (counts % 2 == 0)
        self._dropped += int((~whole).sum())
        packets = np.column_stack((types, counts, self._values.size + 2 * starts, clock_us, host_s))
        self._packets.frombytes(packets[whole].tobytes())
        self._values.write(values.tobytes())
        limits.check_packets(len(self._packets) // 5)

    def recording(self, settings: Settings) -> CsiRecording:
        packets = np.frombuffer(self._packets).reshape(-1, 5)
        types, counts, offsets = packets[:, :3].T.astype(np.int64)
        store = self._values.store()
        timing = clock.repair(packets[:, 3] / 1e6, clock.MICROSECONDS_32_BIT_S, packets[:, 4])

        def describe(row: int) -> Kind:
            layout, mac, facts = self._types[types[row]]
            count = int(counts[row]) // 2
            is_classic = "secondary_channel" in facts
            wide = facts.get("bandwidth") == 1 and count > 64
            carrier_mhz = channel_mhz(facts.get("channel", 0))
            if carrier_mhz and wide:
                carrier_mhz += {1: 10, 2: -10}.get(facts.get("secondary_channel", 0), 0)
            order = esp32_values.subcarrier_order(
                count, wide=wide, centred=not facts.get("secondary_channel")
            )
            return esp32_values.kind(
                store,
                offsets,
                order if is_classic else np.arange(count)[None],
                count=count,
                dtype="i2",
                first_word_invalid=bool(facts.get("first_word", layout.real_time_at)),
                transmitter=mac,
                carrier_mhz=carrier_mhz,
                bandwidth_mhz=(40.0 if wide else 20.0) if is_classic else None,
            )

        is_tool = len(types) > 0 and self._types[types[0]][0].real_time_at > 0
        warnings = (
            [f"dropped {counted(self._dropped, 'damaged or incomplete line')}"] if self._dropped else []
        )
        keys = [self._link_numbers()[types], counts]
        return assemble(
            "esp32-csi-tool" if is_tool else "esp-csi", timing, keys, describe, settings, warnings
        )

    def _link_numbers(self) -> "np.ndarray[tuple[int], np.dtype[np.int64]]":
        """The stated length is no part of a link: the count of numbers printed is."""
        numbers: dict[tuple[object, ...], int] = {}
        keys = [(mac, *(facts | {"len": 0}).items()) for _, mac, facts in self._types]
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def _unix_s(cell: bytes) -> float:
    """Zero unless this is a Unix time."""
    try:
        return float(cell) if cell[10:11] == b"." else 0.0
    except ValueError:
        return 0.0
