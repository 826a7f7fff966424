"""From the packets of a log to links, with their subcarriers in order of frequency."""

import math
from typing import Any, cast

import numpy as np

from sensing.arrays import Bools, Complexes, Ints
from sensing.errors import MissingSettingError
from sensing.formats import esp32_values
from sensing.formats.capture import Kind, channel_mhz
from sensing.formats.tables.cells import shown
from sensing.formats.tables.csi import encoding, vocabulary
from sensing.formats.tables.csi.cells import MIN_VALUES, scalar
from sensing.formats.tables.csi.choice import Series
from sensing.formats.tables.csi.packets import Packets

_SAMPLE_PACKETS = 200
_RARE_SHARE = 0.02
_RUVIEW_CSI = "0xc5110001"
# How many bytes an ESP32 gives for a packet.
_ESP32_BYTES = (104, 106, 114, 128, 228, 234, 256, 376, 380, 384, 468, 490, 512, 612)


def sort_out(packets: Packets, values: tuple[Series, ...]) -> tuple[Bools, Bools]:
    """For each kind: whether it is no CSI, and whether it is what damage left of a line."""
    sizes = np.bincount(packets.kind_of, minlength=len(packets.kinds))
    counts = np.array([count for count, _ in packets.kinds])
    shares = np.bincount(counts, sizes)[counts] / sizes.sum()
    is_known = np.isin(counts, _ESP32_BYTES)
    magics = [str(facts.get("magic")).lower() for _, facts in packets.kinds]
    is_status = np.array([each.startswith("0xc511") and each != _RUVIEW_CSI for each in magics])
    if values[0].places[0].notation in ("hex", "base64") and sizes[is_known].sum() > 0.05 * sizes.sum():
        is_status |= ~is_known & (counts < min(_ESP32_BYTES))
    is_usual = shares == shares[~is_status].max(initial=0)
    is_rare = (shares < _RARE_SHARE) | (shares * sizes.sum() < 2.5) | (counts < MIN_VALUES)
    return is_status, ~is_status & ~is_usual & is_rare & ~(is_known & (shares * sizes.sum() > 1.5))


class Decoder:
    """Settles what the numbers stand for, from the busiest kind, and then describes each kind."""

    def __init__(
        self, packets: Packets, values: tuple[Series, ...], busiest: int, warnings: list[str]
    ) -> None:
        self._packets, self._roles = packets, tuple(each.role or "csi" for each in values)
        self._antennas = len(values[0].places)
        sample = self._sample(busiest)
        numbers = packets.numbers(sample)
        self.encoding = self._encoding(values[0], numbers[:, 0], warnings)
        self._radians = 1.0
        if self._roles[-1] == "phase":
            # Unwrapped radians do not get this far across one channel.
            seems_degrees = 90 < np.abs(numbers[:, -1]).max() <= 360 or "deg" in vocabulary.words(
                values[-1].label
            )
            self._radians = (
                math.pi / 180 if values[-1].unit == "deg" or (seems_degrees and not values[-1].unit) else 1.0
            )

    def _encoding(self, series: Series, numbers: Any, warnings: list[str]) -> encoding.Encoding:
        if series.places[0].notation == "complex" or series.role == "real":
            return "real-imag"
        if series.unit and series.unit != "imag-real":
            return cast("encoding.Encoding", series.unit)
        if "db" in vocabulary.words(series.label.lower()):
            return "dB"
        found = encoding.infer(numbers, is_amplitude=series.role == "amplitude")
        if series.unit or series.places[0].notation != "decimal":
            return found if found in ("unsigned", "12-bit") else "imag-real"
        name = f"column {shown(series.label)}" if series.label else "its rows"
        if found is None:
            raise MissingSettingError(
                "columns",
                f"the CSI in {name} is neither raw nor amplitudes: it may be phases, or scaled or filtered; "
                "log the raw values, or say what these are in the setting columns",
            )
        if found == "line-ends":
            warnings.append(
                "A serial port in text mode had put a byte 13 before each byte 10; those were taken out."
            )
        if found == "dB":
            warnings.append(f"The amplitudes in {name} were read as decibels, going by their sign.")
        return found

    def is_whole(self, count: int) -> bool:
        return count % 2 == 0 or self.encoding not in encoding.PAIRS or self._roles[0] == "real"

    def _sample(self, kind: int) -> Ints:
        rows = np.flatnonzero(self._packets.kind_of == kind)
        return rows[:: 1 + len(rows) // _SAMPLE_PACKETS]

    def _values(self, rows: Ints, how: encoding.Encoding) -> Complexes:
        """Packets × antennas × values, in the log's order."""
        numbers = self._packets.numbers(rows)
        parts = [part.reshape(-1, numbers.shape[2]) for part in np.split(numbers, len(self._roles), axis=1)]
        return encoding.from_parts(self._roles, parts, how, self._radians).reshape(
            len(rows), self._antennas, -1
        )

    def sample_values(self, kind: int) -> Complexes:
        return self._values(self._sample(kind), self._encoding_of(kind))[:, 0]

    def _encoding_of(self, kind: int) -> encoding.Encoding:
        """One board sends 12-bit and 8-bit packets side by side."""
        if self.encoding not in ("imag-real", "12-bit"):
            return self.encoding
        is_packed = esp32_values.is_twelve_bit(self._packets.numbers(self._sample(kind))[:, 0])
        return "12-bit" if is_packed else "imag-real"

    def describe(self, kind: int) -> Kind:
        facts, how = self._packets.kinds[kind][1], self._encoding_of(kind)
        fields, bandwidth_mhz = esp32_values.fields_by_nulls(np.abs(self.sample_values(kind)).mean(axis=0))

        def fetch(rows: Ints) -> Complexes:
            values = self._values(rows, how).take(fields, axis=2)
            values[:, :, fields < 0] = 0
            return values

        channel, secondary, stated = (
            scalar(facts.get(name)) for name in ("channel", "secondary", "frequency")
        )
        carrier_mhz = channel_mhz(int(channel)) if channel and abs(channel) < 1000 else None
        if channel and carrier_mhz and bandwidth_mhz == 40:
            carrier_mhz = esp32_values.wide_carrier_mhz(
                int(channel), int(secondary) if secondary in (1, 2) else None
            )
        receiver, sender = (
            str(facts[name])[:40] if facts.get(name) is not None else ""
            for name in ("receiver", "transmitter")
        )
        receiver = f"node {receiver}" if receiver.isdecimal() else receiver
        return Kind(
            shape=(self._antennas, fields.shape[0], fields.shape[1]),
            fetch=fetch,
            transmitter=" to ".join(filter(None, (sender.lower(), receiver))),
            carrier_mhz=stated if stated and 2400 <= stated <= 7200 else carrier_mhz,
            bandwidth_mhz=bandwidth_mhz,
        )
