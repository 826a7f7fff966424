"""The cells that ESP32 firmwares print between the word CSI_DATA and the list of values."""

import re
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

HEADER = re.compile(rb'(?i)\btype"?[,;\t][^\r\n]*\bmac"?[,;\t][^\r\n]*\blocal_timestamp"?[,;\t][^\r\n]*')
TO_COMMAS = bytes.maketrans(b";\t", b",,")

_MAC = re.compile(rb"([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}")
_MAX_NUMBERS = 4096
_NEEDED = ("mac", "len", "local_timestamp")
_OF_THE_TYPE = ("mac", "len", "channel", "secondary_channel", "sig_mode", "bandwidth", "stbc", "first_word")
_SYNONYMS = {
    "cwb": "bandwidth",
    "channel_primary": "channel",
    "channel_secondary": "secondary_channel",
    "first_word_invalid": "first_word",
}
_RADIO = (
    "mac rssi rate sig_mode mcs bandwidth smoothing not_sounding aggregation stbc fec_coding sgi noise_floor "
    "ampdu_cnt channel secondary_channel local_timestamp ant sig_len rx_state"
)
_C5_RADIO = "mac rssi rate noise_floor fft_gain agc_gain channel local_timestamp sig_len rx_state"


class PacketType(NamedTuple):
    """`secondary_channel` is 0 for none, 1 for above and 2 for below. The C5 and C6 do not print it."""

    mac: str
    len: int
    from_tool: bool
    channel: int = 0
    secondary_channel: int | None = None
    sig_mode: int = 0
    bandwidth: int = 0
    stbc: int = 0
    first_word: int = 0


@dataclass(frozen=True)
class Columns:
    """Places count from the word CSI_DATA. Only ESP32-CSI-Tool has a real time: elsewhere its place is 0."""

    names: tuple[str, ...]
    type_cells: "itemgetter[tuple[int, ...]]"
    clock_at: int
    real_time_at: int

    @classmethod
    def of(cls, names: list[str]) -> "Columns":
        places = {name: at for at, name in enumerate(names, start=1)}
        type_cells = itemgetter(*(places[name] for name in _OF_THE_TYPE if name in places))
        return cls(tuple(names), type_cells, places["local_timestamp"], places.get("real_timestamp", 0))

    @property
    def cell_count(self) -> int:
        """With the word CSI_DATA, and the empty start of the list's own cell."""
        return len(self.names) + 2

    def packet_type(self, cells: tuple[bytes, ...]) -> PacketType:
        """From the `type_cells` of a line. Raises `ValueError` if they are damaged."""
        names = [name for name in _OF_THE_TYPE[1:] if name in self.names]
        numbers = dict(zip(names, map(int, cells[1:]), strict=True))
        if not _MAC.fullmatch(cells[0]) or not 0 < numbers["len"] <= _MAX_NUMBERS:
            raise ValueError
        # The tool predates the flag, and its chip always has the fault.
        numbers.setdefault("first_word", int(self.real_time_at > 0))
        return PacketType(mac=cells[0].decode().lower(), from_tool=self.real_time_at > 0, **numbers)


# A serial log has no header line, but each firmware prints its own number of cells.
FIRMWARES = {
    columns.cell_count: columns
    for columns in (
        Columns.of(f"role {_RADIO} real_time_set real_timestamp len".split()),
        Columns.of(f"id {_RADIO} len first_word".split()),
        Columns.of(f"id {_C5_RADIO} len first_word".split()),
        Columns.of(f"seq timestamp target_seq target {_RADIO} len first_word".split()),
        Columns.of(f"seq timestamp target_seq target {_RADIO} agc_gain fft_gain len first_word".split()),
    )
}


def from_header(line: bytes) -> Columns | None:
    """The columns that a header line names, unless they are a firmware's own or not enough."""
    cells = line.translate(TO_COMMAS, b'"').decode("latin-1").lower().split(",")[1:]
    names = [_SYNONYMS.get(cell.strip(), cell.strip()) for cell in cells]
    names = names[: next((at for at, name in enumerate(names) if name in ("data", "csi_data")), 0)]
    if not set(_NEEDED) <= set(names):
        return None
    known = FIRMWARES.get(len(names) + 2)
    if known and all(known.names.index(name) == names.index(name) for name in _NEEDED):
        return None
    return Columns.of(names)
