"""How an ESP32 lays out a packet's values (ESP-IDF programming guide, "Wi-Fi Channel State Information").

A packet has up to three training fields, each a measurement of the channel. They take the place of transmit
streams, so that every row is one sweep in order of frequency.
"""

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.formats.capture import Kind, as_complex
from sensing.formats.store import Store

_LEGACY = 64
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


def without_first_word(fields: Ints) -> Ints:
    """A hardware fault puts other data into the first four bytes."""
    return np.where(fields < 2, _NO_MEASUREMENT, fields)


def kind(
    store: Store,
    offsets: Ints,
    fields: Ints,
    *,
    count: int,
    dtype: str,
    transmitter: str,
    carrier_mhz: float | None = None,
    bandwidth_mhz: float | None = None,
) -> Kind:
    """For packets stored at `offsets` as `count` pairs of (imaginary, real)."""
    shape = (1, fields.shape[0], fields.shape[1])
    columns = (2 * fields[..., None] + (1, 0)).ravel()

    def fetch(rows: Ints) -> Complexes:
        stored = store.rows(offsets[rows], 2 * count * np.dtype(dtype).itemsize).view(dtype)
        pairs = stored.take(columns, axis=1)
        pairs[:, columns < 0] = 0
        return as_complex(pairs, shape)

    return Kind(
        shape=shape,
        fetch=fetch,
        transmitter=transmitter,
        carrier_mhz=carrier_mhz,
        bandwidth_mhz=bandwidth_mhz,
    )
