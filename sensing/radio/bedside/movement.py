"""The default motion statistic: the share of the channel's quick variation that is not noise.

After WiDetect (Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, chapter 4).
Noise is new in every packet and movement is not, so one minus (variation from packet to packet / variation
over a longer lag) is 0 in a still room and nears 1 with movement. That is the lag-1 autocorrelation.
Departures:

- Variation is measured about the line through the packets either side, 0.2 s away. A chest is too slow to
  leave that line, so breathing alone is not movement.
- Medians stand for means, so that a bad packet or a step in the receiver's filter counts for nothing.
- Variation too small to be a body is discounted, and so is what chance could give. Chance is judged from
  the window itself, because subcarriers are not independent and how far differs from chip to chip.
- At 30 packets a second a walk is as new in every packet as noise is. It still shows across frequency:
  echoes change neighbouring sub-bands together and in many patterns, noise changes each one alone, and the
  receiver's own faults have one pattern. Transmitters that take turns have several, but repeat themselves.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, Ints, padded

_VALUES_AT_ONCE = 2**16
_WINDOWS_AT_ONCE = 32
_TWIN_RATIO = 3.0


@dataclass(frozen=True)
class MovementParameters:
    window_s: float = 2.0
    min_packets: int = 4
    lag_s: float = 0.2
    max_reach_s: float = 1.5
    body_amplitude: float = 0.025  # of the channel's own
    breathing_leak: float = (
        0.08  # the most that a chest puts into `lag_s`, of what it puts into three times it
    )
    sure_standard_errors: float = 3.5
    echo_amplitude: float = 0.015
    smoothing_share: float = 0.03  # of noise, which a receiver may smear into the next sub-band
    sparse_rate_hz: float = 70.0
    start_threshold: float = 0.3
    hold_threshold: float = 0.12
    glitch_ratio: float = 12.0


PARAMETERS = MovementParameters()


def motion_statistic(
    time_s: Floats, amplitude: Floats, seconds: Ints, parameters: MovementParameters = PARAMETERS
) -> tuple[Floats, Bools]:
    """The statistic for each of the consecutive `seconds`, and which rows of `amplitude` are glitches."""
    p = parameters
    # Amplitudes have unit mean square, so this is the number of columns that are alive.
    columns = np.einsum("ij,ij->i", amplitude, amplitude)
    # Each has one NaN more than there are rows, for the windows that hold fewer than others.
    measures = np.full((4, len(time_s) + 1), np.nan, dtype=np.float32)
    adjacent, shared, quick, slow = measures[:, :-1]
    _roughness(time_s, amplitude, 0, 1, p.max_reach_s, adjacent, shared)
    _roughness(time_s, amplitude, p.lag_s, 2, p.max_reach_s, quick)
    _roughness(time_s, amplitude, 3 * p.lag_s, 6, p.max_reach_s, slow)
    measures[:, :-1] /= columns

    low, high = (np.searchsorted(time_s, seconds + 0.5 + side * p.window_s / 2) for side in (-1, 1))
    rows = low[:, None] + np.arange(max(1, (high - low).max()))
    rows[rows >= high[:, None]] = len(time_s)
    inside_windows = measures.take(rows, axis=1)
    adjacent_in, _, quick_in, _ = inside_windows
    noise, echoed, varied, swayed = _medians(inside_windows.reshape(-1, rows.shape[1])).reshape(4, -1)

    contrast = (quick_in - adjacent_in) / (quick_in + adjacent_in + 1e-12)
    count = np.isfinite(contrast).sum(axis=1)
    # As with Student's t, a few packets must stand further out than many.
    sure = p.sure_standard_errors * (1 + 4 / np.maximum(count, 1))
    sureness = np.clip(_standard_errors(contrast, count) / sure, 0, 1) ** 2
    breathing = p.breathing_leak * np.fmax(swayed - noise, 0)
    statistic = sureness * (varied - breathing - noise) / (varied + p.body_amplitude**2)

    enough = count >= p.min_packets
    least = p.echo_amplitude**2 * p.hold_threshold
    sparse = enough & (high - low < p.sparse_rate_hz * p.window_s)
    suspects = np.flatnonzero(sparse & (echoed > least))
    for start in range(0, len(suspects), _WINDOWS_AT_ONCE):
        some = suspects[start : start + _WINDOWS_AT_ONCE]
        inside = rows[some, : (high - low)[some].max()]
        shared_power, power = _echo_power(amplitude, inside, np.isfinite(measures[0, inside]))
        chance = p.smoothing_share + p.sure_standard_errors / np.sqrt(count[some] * amplitude.shape[1])
        echoes = (shared_power - chance * power).clip(min=0)
        statistic[some] = np.maximum(statistic[some], echoes / (echoes + p.echo_amplitude**2))

    heard = time_s.searchsorted(seconds + 1) > time_s.searchsorted(seconds)
    glitches = adjacent > p.glitch_ratio * noise[(time_s - seconds[0]).astype(int)] + 1e-6
    return np.where(enough & heard, statistic.clip(0, 1), np.nan), glitches


def is_moving(statistic: Floats, parameters: MovementParameters = PARAMETERS) -> Bools:
    """A movement's first and last seconds are weak, so beside a clear second a lower threshold serves."""
    clear = padded(statistic >= parameters.start_threshold)
    return clear[1:-1] | ((clear[:-2] | clear[2:]) & (statistic >= parameters.hold_threshold))


def _roughness(
    time_s: Floats,
    values: Floats,
    lag_s: float,
    min_rows: int,
    max_reach_s: float,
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
    known = (before >= 0) & (after < len(row)) & (np.maximum(back_s, ahead_s) <= max_reach_s)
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


def _standard_errors(rows: Floats, count: Ints) -> Floats:
    """How far each row's mean lies above zero."""
    count = np.maximum(count, 2)
    known = ~np.isnan(rows)
    mean = rows.sum(axis=1, where=known) / count
    variance = np.square(rows - mean[:, None]).sum(axis=1, where=known) / (count - 1)
    distance: Floats = mean / np.sqrt(variance / count + 1e-12)
    return distance
