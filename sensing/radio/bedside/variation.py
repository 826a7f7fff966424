"""How much one link's channel varies about each second, over three lags. `movement` judges the result.

Variation is measured about the line through the packets either side. Medians stand for means, so that a bad
packet or a step in the receiver's filter counts for nothing.
"""

from typing import Any

import numpy as np

from sensing.arrays import Bools, Floats, Ints, padded

Table = np.ndarray[Any, np.dtype[np.void]]

WINDOW_S = 2
_LAG_S = 0.2
_MAX_REACH_S = 1.5
# A second's measures depend on the packets this far before its start and after its end.
REACH_S = 2

# Powers are shares of the channel's own. Every field is NaN in a second with too few packets.
VARIATION = np.dtype(
    [
        (name, np.float32)
        for name in (
            "packets",  # in the window
            "covered_s",  # of the window, where a packet covers at most `_PACKET_S`
            "noise",  # from packet to packet
            "quick",  # over `_LAG_S`
            "slow",  # over three times that
            "quick_errors",  # the standard errors by which `quick` exceeds `noise`
            "slow_errors",
            "shared",  # of the noise less its strongest pattern, the part that neighbouring sub-bands share
            "shared_error",  # the standard error of `shared`
            "sway",  # of the second's mean from the one before, over what noise gives: a chest shows here
        )
    ]
)

_MIN_PACKETS = 4
_PACKET_S = 0.05
_GLITCH_RATIO = 12.0
# Above this rate any movement carries over from packet to packet, and `shared` is not needed.
_SPARSE_RATE_HZ = 70.0
# Above this one, it at least shows over the slow lag.
_BRISK_RATE_HZ, _LEAST_SLOW_ERRORS = 40.0, 2.0
_LEAST_SHARED = 0.005**2
_SMOOTHING_SHARE = 0.03  # of noise, which a receiver may smear into the next sub-band
_TWIN_RATIO = 3.0
_VALUES_AT_ONCE = 2**16
_WINDOWS_AT_ONCE = 32


def unknown(seconds: int) -> Table:
    return np.full(seconds * VARIATION.itemsize // 4, np.nan, np.float32).view(VARIATION)


def measure(time_s: Floats, amplitude: Floats, seconds: Ints) -> tuple[Table, Bools]:
    """A `VARIATION` for each of the consecutive `seconds`, and which rows within them are glitches."""
    # Each has one NaN more than there are rows, for the windows that hold fewer than others.
    by_row = np.full((4, len(time_s) + 1), np.nan, dtype=np.float32)
    adjacent, quick, slow, shared = by_row[:, :-1]
    _roughness(time_s, amplitude, 0, 1, adjacent, shared)
    _roughness(time_s, amplitude, _LAG_S, 2, quick)
    _roughness(time_s, amplitude, 3 * _LAG_S, 6, slow)
    # Amplitudes have unit mean square, so this is the number of columns that are alive.
    by_row[:, :-1] /= np.vecdot(amplitude, amplitude)

    low, high = time_s.searchsorted((seconds + (1 - WINDOW_S) / 2, seconds + (1 + WINDOW_S) / 2))
    rows = low[:, None] + np.arange(max(1, (high - low).max()))
    rows[rows >= high[:, None]] = len(time_s)
    inside = by_row.take(rows, axis=1)
    medians = _medians(inside.reshape(-1, rows.shape[1])).reshape(4, -1)
    errors, (packets, _) = _standard_errors((inside[1:3] - inside[0]) / (inside[1:3] + inside[0] + 1e-12))

    elapsed_s = padded(np.minimum(time_s[1:] - time_s[:-1], _PACKET_S)).cumsum()
    covered_s = elapsed_s[high] - elapsed_s[low]

    echoes = np.zeros((2, len(seconds)))
    enough = (packets >= _MIN_PACKETS) & (covered_s > 0.7 * _MIN_PACKETS * _PACKET_S)
    fastest_hz = np.where(errors[1] > _LEAST_SLOW_ERRORS, _SPARSE_RATE_HZ, _BRISK_RATE_HZ)
    suspects = (enough & (high - low < fastest_hz * WINDOW_S) & (medians[3] > _LEAST_SHARED)).nonzero()[0]
    for start in range(0, len(suspects), _WINDOWS_AT_ONCE):
        some = suspects[start : start + _WINDOWS_AT_ONCE]
        own = rows[some, : (high - low)[some].max()]
        shared_power, power = _echo_power(amplitude, own, np.isfinite(by_row[0, own]))
        echoes[0, some] = shared_power - _SMOOTHING_SHARE * power
        echoes[1, some] = power / np.sqrt(packets[some] * amplitude.shape[1])

    sway = _sway(time_s, amplitude, seconds) / (medians[0] + 1e-12)
    table = np.array([packets, covered_s, *medians[:3], *errors, *echoes, sway], dtype=np.float32).T.copy()
    table[~enough | (time_s.searchsorted(seconds + 1) == time_s.searchsorted(seconds))] = np.nan
    noise = medians[0].take((time_s - seconds[0]).astype(int), mode="clip")
    return table.view(VARIATION)[:, 0], adjacent > _GLITCH_RATIO * noise + 1e-6


def _sway(time_s: Floats, amplitude: Floats, seconds: Ints) -> Floats:
    """The change between the means of whole seconds, scaled so that white noise gives its own variance."""
    edges = time_s.searchsorted(np.arange(seconds[0] - 1, seconds[-1] + 2))
    counts = edges[1:] - edges[:-1]
    means, heard = np.full((len(counts), amplitude.shape[1]), np.nan), counts >= _MIN_PACKETS // 2
    if heard.any():
        sums = np.add.reduceat(amplitude[: edges[-1]], edges[:-1][counts > 0], dtype=np.float64)
        means[heard] = sums[heard[counts > 0]] / counts[heard, None]
    change, share = means[1:] - means[:-1], 1 / np.maximum(counts, 1)
    sway: Floats = np.vecdot(change, change) / np.vecdot(means[1:], means[1:]) / (share[1:] + share[:-1])
    return sway


def _roughness(
    time_s: Floats,
    values: Floats,
    lag_s: float,
    min_rows: int,
    squares: Floats,
    shared: Floats | None = None,
) -> None:
    """Fill `squares` with each row's squared distance from the line through a row before it and one after.

    It is scaled so that white noise gives its own variance at any lag, however uneven the times, and is NaN
    at gaps. `shared` takes the part of it that neighbouring columns share.
    """
    row = np.arange(len(time_s))
    # A tenth short, so that a steady packet rate does not sit on the boundary between two rows.
    before, after = row - min_rows, row + min_rows
    if lag_s:
        np.minimum(before, time_s.searchsorted(time_s - 0.9 * lag_s, side="right") - 1, out=before)
        np.maximum(after, time_s.searchsorted(time_s + 0.9 * lag_s), out=after)
    back_s, ahead_s = time_s - time_s.take(before, mode="clip"), time_s.take(after, mode="clip") - time_s
    known = (before >= 0) & (after < len(row)) & (np.maximum(back_s, ahead_s) <= _MAX_REACH_S)
    if lag_s:
        # Where packets come in bursts, the lag would otherwise stretch across the holes between them.
        known &= (np.maximum(back_s, ahead_s) <= 2 * lag_s) | (after - before == 2 * min_rows)
    share = (back_s / np.maximum(back_s + ahead_s, 1e-9)).astype(np.float32)
    scale = np.where(known, 1 + share**2 + (1 - share) ** 2, np.nan)

    rows_at_once = max(1, _VALUES_AT_ONCE // values.shape[1])
    for start in range(0, len(row), rows_at_once):
        part = slice(start, start + rows_at_once)
        first, off = (values.take(each[part], axis=0, mode="clip") for each in (before, after))
        off -= first
        off *= share[part, None]
        off += first
        off -= values[part]
        squares[part] = np.einsum("ij,ij->i", off, off) / scale[part]
        if shared is not None:
            shared[part] = np.einsum("ij,ij->i", off[:, 1:], off[:, :-1]) / scale[part]


def _echo_power(amplitude: Floats, rows: Ints, known: Bools) -> tuple[Floats, Floats]:
    """Of each window's change, less its strongest pattern: the part that neighbours share, and the whole."""
    before, here, after = (amplitude.take(rows + side, axis=0, mode="clip") for side in (-1, 0, 1))
    change = (before + after - 2 * here) * known[..., None]
    # Every packet has the same say in the pattern, or a few bad ones would choose it.
    directions = change / np.sqrt(np.einsum("wij,wij->wi", change, change) + 1e-20)[..., None]
    typical = np.square(directions @ directions.swapaxes(1, 2)).sum(axis=2).argmax(axis=1)
    pattern = directions[np.arange(len(rows)), typical, :, None]
    for _ in range(2):
        pattern = directions.swapaxes(1, 2) @ (directions @ pattern)
        pattern /= np.linalg.norm(pattern, axis=1, keepdims=True) + 1e-30
    change -= (change @ pattern) * pattern.swapaxes(1, 2)
    shared = np.einsum("wij,wij->wi", change[..., 1:], change[..., :-1])
    scale = np.where(known, 6 * np.einsum("wij,wij->wi", here, here), np.nan)

    # Each packet's nearest twin in the window caps the first part: movement does not repeat itself.
    closeness = here @ here.swapaxes(1, 2)
    closeness -= np.where(known, np.einsum("wii->wi", closeness) / 2, np.inf)[:, None]
    np.einsum("wii->wi", closeness)[:] = -np.inf
    from_twin = here - np.take_along_axis(here, closeness.argmax(axis=2)[..., None], axis=1)
    unrepeated = _TWIN_RATIO * np.einsum("wij,wij->wi", from_twin, from_twin)
    return np.minimum(_medians(shared / scale), _medians(unrepeated / scale)), _medians(
        np.einsum("wij,wij->wi", change, change) / scale
    )


def _medians(rows: Floats) -> Floats:
    """Of each row's numbers; NaN, without a warning, where it has none."""
    ordered, count, each = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1), np.arange(len(rows))
    medians: Floats = (ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2
    return medians


def _standard_errors(values: Floats) -> tuple[Floats, Ints]:
    """How far the mean along the last axis lies above zero, and of how many numbers it is."""
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    counted = known.sum(axis=-1)
    count = np.maximum(counted, 2)
    mean = values.sum(axis=-1) / count
    variance = np.maximum(np.vecdot(values, values) - count * mean**2, 0) / (count - 1)
    return mean / np.sqrt(variance / count + 1e-12), counted
