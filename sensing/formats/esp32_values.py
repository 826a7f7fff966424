"""How an ESP32 lays out a packet's values (ESP-IDF programming guide, "Wi-Fi Channel State Information").

A packet has up to three training fields, each a measurement of the channel. They take the place of transmit
streams, so that every row is one sweep in order of frequency.
"""

import numpy as np

from sensing.arrays import Bools, Complexes, Floats, Ints
from sensing.formats.capture import Kind, as_complex, channel_mhz
from sensing.formats.store import Store

# In a packet: from ESP32s, with and without their nulls, and from the Intel 5300, Atheros and Nexmon.
SUBCARRIER_COUNTS = (
    26,
    30,
    52,
    53,
    56,
    57,
    64,
    90,
    108,
    114,
    117,
    128,
    188,
    190,
    192,
    234,
    242,
    245,
    256,
    306,
    512,
)

_LEGACY = 64
_TWELVE_BIT_BYTES = 106
_SECONDARY_OFFSET_MHZ: dict[int | None, int] = {1: 10, 2: -10}
_NO_MEASUREMENT = -1
_C5_FIELD_WIDTHS = {53: 53, 57: 57, 114: 57, 117: 117, 234: 117, 245: 245}


def classic_fields(count: int, *, wide: bool, centred: bool) -> Ints:
    """For the ESP32, S2, S3 and C3: where each subcarrier of each field stands among `count` values.

    On a channel with no secondary (`centred`), and in the HT fields of a `wide` (40 MHz) packet, a field
    starts at the centre frequency and wraps round. Where the legacy field is of another width, it is left
    out: the HT fields measure the same subcarriers again.
    """
    if wide and count in (128, 192, 306):
        width = 121 if count == 306 else 128
        fields = np.arange(0 if count == 128 else _LEGACY, count).reshape(-1, width)
    elif count in (64, 128, 192):
        fields = np.arange(count).reshape(-1, _LEGACY)
    elif count in (188, 190):
        return np.arange(_LEGACY, count).reshape(2, -1)
    else:
        return np.arange(count)[None]
    if count == 306 or (count == 192 and centred and not wide):
        # With space-time coding, the centre of an HT field holds an angle.
        fields[-2:, 0] = _NO_MEASUREMENT
    return np.roll(fields, fields.shape[1] // 2, axis=1) if wide or centred else fields


def c5_fields(first_packet: Ints) -> Ints:
    """For the C5 and C6. The guide starts a field at the empty centre; captures have that midway."""
    count = len(first_packet) // 2
    width = _C5_FIELD_WIDTHS.get(count, count)
    fields = np.arange(count).reshape(-1, width)
    centre_first = not first_packet[:2].any() and first_packet[width // 2 * 2 :][:2].any()
    return np.roll(fields, width // 2, axis=1) if centre_first and count in _C5_FIELD_WIDTHS else fields


def _nulls(sizes: Floats) -> Bools:
    """Null subcarriers hold zero, or a little noise."""
    return sizes <= 0.2 * np.median(sizes[sizes > 0]) if sizes.any() else sizes == 0


def fields_by_nulls(sizes: Floats) -> tuple[Ints, float | None]:
    """For a log that does not give the packet's type: the fields, and the bandwidth in MHz if they show it.

    `sizes` is the mean size of each value. The null subcarriers lie at the centre and the edges of the band.
    """
    count, null = len(sizes), _nulls(sizes)
    wide_at = {128: 0, 192: _LEGACY}.get(count)
    if count in _C5_FIELD_WIDTHS and not (count == 57 and null[27:38].all()):
        fields = c5_fields(np.repeat(~null, 2).astype(np.int16))
        is_centred = null[fields[0, fields.shape[1] // 2]] and null.mean() < 0.2
        return (
            (fields, 40.0 if fields.shape[1] == 117 else 20.0)
            if is_centred
            else (np.arange(count)[None], None)
        )
    if 38 < count < _LEGACY and null[27:38].all() and not null[[26, 38]].all():
        # A script kept only the first values of the field.
        fields = classic_fields(_LEGACY, wide=False, centred=True)
        return np.where(fields < count, fields, _NO_MEASUREMENT), 20.0
    is_wide = wide_at is not None and null[wide_at + 63 : wide_at + 66].all()
    if count == 306 or (wide_at is not None and is_wide and not null[[wide_at + 32, wide_at + 96]].any()):
        in_order = count == 128 and not null[[60, 68]].any()
        fields = np.arange(count)[None] if in_order else classic_fields(count, wide=True, centred=False)
        bandwidth_mhz = 40.0
    elif (
        count in (64, 128, 188, 190, 192)
        and (null[29:36].all() or null[[2, 3, 62, 63]].all())
        and null.mean() < 0.7
    ):
        fields, bandwidth_mhz = classic_fields(count, wide=False, centred=bool(null[29:36].all())), 20.0
    else:
        return np.arange(count)[None], None
    # The very first value is always a null subcarrier's.
    return (fields if null[0] else without_first_word(fields)), bandwidth_mhz


def has_exact_guards(sizes: Floats) -> bool:
    """Whether the first field's nulls are just where they belong, so that no value is missing before them."""
    if len(sizes) % _LEGACY:
        return False
    null = _nulls(sizes)
    from_centre = any(
        null[edge + 1 : _LEGACY - edge].all() and not null[[edge, -edge % _LEGACY]].any() for edge in (26, 28)
    )
    from_edge = any(
        null[[2, edge - 1, 65 - edge, 63]].all() and not null[[edge, 64 - edge]].any() for edge in (4, 6)
    )
    return from_centre or from_edge


def is_twelve_bit(packets: Floats | Ints) -> bool:
    """For packets × bytes. The C5 and C61 fill 106 bytes with 53 values, or by default with 26 finer ones.

    Nothing in a log says which. Every second byte is then only four bits, and only so is the channel smooth.
    """
    if packets.shape[1] != _TWELVE_BIT_BYTES:
        return False
    high = packets[:, 1:-2:2]
    if ((high >= -8) & (high <= 15)).mean() < 0.98 or np.ptp(packets[:, :-2:2]) < 32:
        return False

    def roughness(numbers: Floats | Ints) -> float:
        sizes = np.hypot(numbers[:, ::2], numbers[:, 1::2], dtype=np.float64)
        return float(np.abs(np.diff(sizes, axis=1)).mean() / max(sizes.mean(), 1e-9))

    return roughness(twelve_bit_numbers(packets)) < roughness(packets)


def twelve_bit_numbers(packets: Floats | Ints) -> Floats:
    """Each number is two bytes, the low one first. The last two bytes are padding."""
    whole = packets[:, : _TWELVE_BIT_BYTES - 2].astype(np.int64)
    words = (whole[:, ::2] & 0xFF) | (whole[:, 1::2] & 0xF) << 8
    return ((words ^ 0x800) - 0x800).astype(np.float32)


def wide_carrier_mhz(primary: int, secondary: int | None) -> float | None:
    """The centre of a 40 MHz channel. Without `secondary`, the band plan mostly leaves one choice."""
    if secondary is None and primary >= 36:
        secondary = 1 + (primary - (149 if primary >= 149 else 36)) // 4 % 2
    elif secondary is None:
        secondary = 1 if primary <= 4 else 2 if primary >= 10 else None
    primary_mhz = channel_mhz(primary)
    return primary_mhz and primary_mhz + _SECONDARY_OFFSET_MHZ.get(secondary, 0)


def without_first_word(fields: Ints, values: int = 2) -> Ints:
    """A hardware fault puts other data into the first four bytes."""
    return np.where(fields < values, _NO_MEASUREMENT, fields)


def kind(
    store: Store,
    offsets: Ints,
    fields: Ints,
    *,
    count: int,
    twelve_bit: bool,
    transmitter: str,
    carrier_mhz: float | None = None,
    bandwidth_mhz: float | None = None,
) -> Kind:
    """For packets stored at `offsets` as `count` pairs of int16: imaginary, then real."""
    shape = (1, fields.shape[0], fields.shape[1])
    columns = (2 * fields[..., None] + (1, 0)).ravel()

    def fetch(rows: Ints) -> Complexes:
        stored = store.rows(offsets[rows], 4 * count).view(np.int16)
        pairs = (twelve_bit_numbers(stored) if twelve_bit else stored).take(columns, axis=1)
        pairs[:, columns < 0] = 0
        return as_complex(pairs, shape)

    return Kind(
        shape=shape,
        fetch=fetch,
        transmitter=transmitter,
        carrier_mhz=carrier_mhz,
        bandwidth_mhz=bandwidth_mhz,
    )
