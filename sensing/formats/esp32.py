"""CSV and serial logs of ESP32-CSI-Tool (Hernandez and Bulut, 2020) and of Espressif's esp-csi."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from sensing.arrays import Ints
from sensing.errors import InputError
from sensing.formats import clock, esp32_columns, esp32_values, limits, number_lists, text_lines
from sensing.formats.capture import Kind, assemble, channel_mhz
from sensing.formats.clock import counted
from sensing.formats.esp32_columns import HEADER, TO_COMMAS, PacketType
from sensing.formats.source import Source
from sensing.formats.store import Spool
from sensing.recording import CsiRecording
from sensing.settings import Settings

_MARK = b"CSI_DATA"
_LINE = re.compile(rb'CSI_DATA"?[,;\t][^\r\n\[]{0,99}[0-9A-Fa-f]{2}:[0-9A-Fa-f]{2}"?[,;\t]')
_LEGACY_FIELD_NUMBERS = 128
_SAMPLE_PACKETS = 100
_TRIED_LINES = 24


def matches(source: Source) -> bool:
    """Home-made firmware prints the word CSI_DATA too, in lines of its own. Those are read as a table."""
    text = text_lines.head_text(source)
    if not _LINE.search(text) and not (b"local_timestamp" in text[:4096] and HEADER.search(text[:4096])):
        return False
    lines = [line for line in text.splitlines() if _MARK in line or b"local_timestamp" in line][:_TRIED_LINES]
    capture = _Capture()
    capture.add(lines)
    return 4 * len(capture) >= len(lines) - 2 and (len(capture) > 0 or len(lines) < 2)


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
        self._columns = dict(esp32_columns.FIRMWARES)
        self._type_numbers: dict[tuple[int, tuple[bytes, ...]], int] = {}
        self._types: list[PacketType] = []
        self._values = Spool()
        # For each packet: type, count of numbers, place in the spool, chip's clock, computer's clock.
        self._packets = array("d")
        self._dropped = 0

    def __len__(self) -> int:
        return len(self._packets) // 5

    def add(self, lines: Iterable[bytes], received_unix_s: Sequence[float] | None = None) -> None:
        lists: list[bytes] = []
        facts: list[float] = []
        for number, line in enumerate(lines):
            # A line that lost its end runs on into the next, which is still whole.
            opening = line.rfind(b"[")
            start, closing = line.rfind(_MARK, 0, opening), line.find(b"]", opening)
            if start < 0 or opening < 0 or closing < 0:
                self._other_line(line.strip())
                continue
            if start or len(line) - closing > len(_MARK):
                self._dropped += line.count(_MARK) - 1
            cells = line[start:opening].translate(TO_COMMAS, b'"').split(b",")
            try:
                columns = self._columns[len(cells)]
                key = (len(cells), columns.type_cells(cells))
                if (packet_type := self._type_numbers.get(key)) is None:
                    self._types.append(columns.packet_type(key[1]))
                    packet_type = self._type_numbers[key] = len(self._types) - 1
                clock_us = int(cells[columns.clock_at])
            except (KeyError, ValueError):
                self._dropped += 1
                continue
            host_s = 0.0
            if received_unix_s is not None:
                host_s = received_unix_s[number]
            elif columns.real_time_at:
                # The tool's own script can add the computer's time after the list.
                stamp = line[closing + 2 :].strip() or cells[columns.real_time_at]
                if stamp[10:11] == b".":  # as in a Unix time
                    host_s = _number(stamp)
            lists.append(line[opening + 1 : closing])
            facts += (packet_type, clock_us if -(2**31) <= clock_us < 2**32 else math.nan, host_s)
        if lists:
            self._store(lists, facts)

    def _other_line(self, line: bytes) -> None:
        """Boot messages and the like are no loss. What is left of a packet's line is."""
        if header := HEADER.search(line[:1024]):
            if columns := esp32_columns.from_header(header[0]):
                self._columns[columns.cell_count] = columns
                self._type_numbers.clear()
        elif _MARK in line or line.count(b",") > 10 or b"]" in line[-3:] or (line and _MARK.startswith(line)):
            self._dropped += max(1, line.count(_MARK))

    def _store(self, lists: list[bytes], facts: list[float]) -> None:
        values, starts, counts = number_lists.parse(lists)
        types, clock_us, host_s = np.array(facts).reshape(-1, 3).T
        present, which = np.unique(types.astype(int), return_inverse=True)
        stated, from_tool = np.array([(self._types[at].len, self._types[at].from_tool) for at in present])[
            which
        ].T
        # ESP32-CSI-Tool prints only the legacy field unless told otherwise, whatever length it states.
        legacy_only = (from_tool == 1) & (counts == _LEGACY_FIELD_NUMBERS)
        whole = ((counts == stated) | legacy_only) & (counts % 2 == 0)
        self._dropped += int((~whole).sum())
        packets = np.column_stack((types, counts, self._values.size + 2 * starts, clock_us % 2**32, host_s))
        self._packets.frombytes(packets[whole].tobytes())
        self._values.write(values.tobytes())
        limits.check_packets(len(self))

    def recording(self, settings: Settings) -> CsiRecording:
        packets = np.frombuffer(self._packets).reshape(-1, 5)
        types, counts, offsets = packets[:, :3].T.astype(np.int64)
        store = self._values.store()

        def describe(row: int) -> Kind:
            own, count = self._types[types[row]], int(counts[row]) // 2
            wide, twelve_bit = own.bandwidth == 1 and count > 64, False
            if own.secondary_channel is None:
                alike = offsets[(types == types[row]) & (counts == counts[row])]
                sample = store.rows(alike[:: 1 + len(alike) // _SAMPLE_PACKETS], 4 * count).view(np.int16)
                fields, wide, twelve_bit = _c5_layout(sample)
            else:
                fields = esp32_values.classic_fields(count, wide=wide, centred=own.secondary_channel == 0)
            if own.first_word:
                fields = esp32_values.without_first_word(fields, 1 if twelve_bit else 2)
            return esp32_values.kind(
                store,
                offsets,
                fields,
                count=count,
                twelve_bit=twelve_bit,
                transmitter=own.mac,
                carrier_mhz=(
                    esp32_values.wide_carrier_mhz(own.channel, own.secondary_channel)
                    if wide
                    else channel_mhz(own.channel)
                ),
                bandwidth_mhz=40.0 if wide else 20.0,
            )

        # The stated length is no part of a link: the count of numbers printed is.
        numbers: dict[PacketType, int] = {}
        links = np.array(
            [numbers.setdefault(each._replace(len=0), len(numbers)) for each in self._types], int
        )
        timing = clock.repair(packets[:, 3] / 1e6, clock.MICROSECONDS_32_BIT_S, packets[:, 4])
        warnings = (
            [f"dropped {counted(self._dropped, 'damaged or incomplete line')}"] if self._dropped else []
        )
        name = "esp32-csi-tool" if self._types and self._types[0].from_tool else "esp-csi"
        return assemble(name, timing, [links[types], counts], describe, settings, warnings)


def _c5_layout(sample: Ints) -> tuple[Ints, bool, bool]:
    """The fields of some C5 or C6 packets, whether they are 40 MHz wide, and whether they are of 12 bits."""
    if esp32_values.is_twelve_bit(sample):
        return np.arange(sample.shape[1] // 4)[None], False, True
    if sample.shape[1] == 256:
        sizes = np.hypot(sample[:, ::2], sample[:, 1::2]).mean(axis=0)
        fields, bandwidth_mhz = esp32_values.fields_by_nulls(sizes)
        return fields, bandwidth_mhz == 40, False
    fields = esp32_values.c5_fields(sample[0])
    return fields, fields.shape[1] == 117, False


def _number(cell: bytes) -> float:
    try:
        return float(cell)
    except ValueError:
        return 0.0
