"""WiDetect and SMARS as printed, for comparison.

Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, chapters 4 and 5.
Both work on the raw power |H|² of the busiest link, and take its packets to be evenly spaced. The text gives
no window or thresholds for SMARS, so those are ours. SMARS thins a fast link to about 30 packets a second.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from sensing.arrays import Floats, Ints, mean_rate_hz
from sensing.radio.bedside.peak import PeakLimits, dominant_peak
from sensing.recording import CsiLink

WIDETECT_THRESHOLD = 0.1

_WIDETECT_PACKETS = 60
_SMARS_WINDOW_S, _SMARS_LONGEST_LAG_S, _SMARS_RATE_HZ = 20, 11, 30
_SMARS_LIMITS = PeakLimits(statistic=0.05, prominence=0.1, width_periods=0.45, amplitude=0.05, interference=5)
_SMOOTHING_S = 0.5
_MAX_GAP_S = 2.0
_READ_BYTES = 8 * 2**20


def widetect_statistic(link: CsiLink, seconds: range) -> Floats:
    """Equation 4.8, averaged over subcarriers, for the 60 packets about the middle of each second."""
    statistic = np.full(len(seconds), np.nan)
    for index, second in _heard(link, seconds):
        middle = int(np.searchsorted(link.time_s, second + 0.5))
        start = max(0, min(middle - _WIDETECT_PACKETS // 2, len(link.time_s) - _WIDETECT_PACKETS))
        rows = np.arange(start, min(start + _WIDETECT_PACKETS, len(link.time_s)))
        power = _standardised(_power(link, rows)) if _is_unbroken(link.time_s[rows]) else None
        if power is not None:
            statistic[index] = (power[1:] * power[:-1]).sum(axis=0).mean()
    return statistic


def smars_rate(link: CsiLink, seconds: range) -> tuple[Floats, Floats]:
    """Breaths a minute by equation 5.17, and the height of the peak, for the 20 s about each second."""
    rate, height = np.full((2, len(seconds)), np.nan)
    stride = max(1, round((mean_rate_hz(link.time_s) or 0) / _SMARS_RATE_HZ))
    time_s = link.time_s[::stride]
    held, held_from = np.empty((0, int(np.prod(link.shape)))), 0
    for index, second in _heard(link, seconds):
        start, stop = np.searchsorted(time_s, second + 0.5 + np.array([-0.5, 0.5]) * _SMARS_WINDOW_S)
        if not _is_unbroken(time_s[start:stop]) or time_s[stop - 1] - time_s[start] < _SMARS_WINDOW_S / 2:
            continue
        held = held[start - held_from :]
        held = np.concatenate([held, _power(link, np.arange(start + len(held), stop) * stride)])
        held_from = start
        power = _standardised(held)
        if power is not None:
            rate[index], height[index] = _smars_window(
                power, (len(held) - 1) / float(np.ptp(time_s[start:stop]))
            )
    return rate, height


def _smars_window(power: Floats, rate_hz: float) -> tuple[float, float]:
    gains = (power[1:] * power[:-1]).sum(axis=0)
    size = fft.next_fast_len(2 * len(power), real=True)
    spectrum = np.abs(fft.rfft(power.astype(np.float32), size, axis=0)) ** 2 @ gains
    combined = fft.irfft(spectrum, size)[: int(_SMARS_LONGEST_LAG_S * rate_hz)] / (
        np.abs(gains).sum() + 1e-12
    )
    # Lag 0 holds the noise, and smoothing must not spread it.
    combined[0] = combined[1]
    width = int(_SMOOTHING_S * rate_hz) // 2
    smooth = np.convolve(
        np.pad(combined, width, mode="edge"), np.ones(2 * width + 1) / (2 * width + 1), "valid"
    )
    peak = dominant_peak(smooth[None], rate_hz, combined[1:2], shortest_s=np.ones(1))
    return 60 / peak.location_s[0] if peak.within(_SMARS_LIMITS)[0] else np.nan, peak.amplitude[0]


def _heard(link: CsiLink, seconds: range) -> Iterator[tuple[int, int]]:
    """The index and number of each second that has a packet."""
    packets = np.diff(np.searchsorted(link.time_s, np.arange(seconds.start, seconds.stop + 1)))
    return ((index, seconds[index]) for index in np.flatnonzero(packets).tolist())


def _is_unbroken(time_s: Floats) -> bool:
    return len(time_s) >= 10 and bool(np.diff(time_s).max() <= _MAX_GAP_S)


def _power(link: CsiLink, rows: Ints) -> Floats:
    """|H|² of the packets at `rows`, which rise, as packets × streams."""
    streams = int(np.prod(link.shape))
    power = np.empty((len(rows), streams))
    piece = rows // max(1, _READ_BYTES // (8 * streams))
    for number in np.unique(piece):
        some = rows[piece == number]
        values = link.read(int(some[0]), int(some[-1]) + 1)[some - some[0]].reshape(len(some), -1)
        power[piece == number] = np.abs(values.astype(np.complex128)) ** 2
    return power


def _standardised(power: Floats) -> Floats | None:
    """The streams that vary, each with mean 0 and sum of squares 1; None if there are none."""
    power = power[:, np.isfinite(power).all(axis=0)]
    power = power[:, np.ptp(power, axis=0) > 0]
    power = power - power.mean(axis=0)
    return power / np.linalg.norm(power, axis=0) if power.size else None
