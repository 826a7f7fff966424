"""How an ESP32 lays out a packet's values (ESP-IDF programming guide, "Wi-Fi Channel State Information")."""

from functools import cache

import numpy as np

from sensing.arrays import Complexes, Ints
from sensing.formats.capture import Kind, as_complex
from sensing.formats.store import Store


@cache
def subcarrier_order(count: int, *, wide: bool, centred: bool) -> Ints:
    """Which of a packet's `count` values to use: training fields × subcarriers, in order of frequency.

    The legacy field comes first, then one or two HT fields. On a channel with no secondary (`centred`), and
    in the HT fields of a 40 MHz packet, a field starts at the centre frequency and wraps round.
    """
    if wide and count in (192, 185, 306):
        width = 128 if count == 192 else 121
        # The legacy field covers only half of the band, which the HT fields measure again.
        return np.roll(np.arange(64, count).reshape(-1, width), width // 2, axis=1)
    if wide and count == 128:
        return np.roll(np.arange(count), 64)[None]
    if count in (64, 128, 192):
        return np.roll(np.arange(count).reshape(-1, 64), 32 if centred else 0, axis=1)
    return np.arange(count)[None]


def kind(
    store: Store,
    offsets: Ints,
    order: Ints,
    *,
    count: int,
    dtype: str,
    first_word_invalid: bool,
    transmitter: str,
    carrier_mhz: float | None = None,
    bandwidth_mhz: float | None = None,
) -> Kind:
    """For packets stored at `offsets` as `count` pairs of (imaginary, real)."""
    shape = (1, order.shape[0], order.shape[1])
    columns = (2 * order[..., None] + (1, 0)).ravel()

    def fetch(rows: Ints) -> Complexes:
        stored = store.rows(offsets[rows], 2 * count * np.dtype(dtype).itemsize).view(dtype)
        pairs = stored.take(columns, axis=1)
        if first_word_invalid:
            pairs[:, columns < 4] = 0
        return as_complex(pairs, shape)

    return Kind(
        shape=shape,
        fetch=fetch,
        transmitter=transmitter,
        carrier_mhz=carrier_mhz,
        bandwidth_mhz=bandwidth_mhz,
    )
