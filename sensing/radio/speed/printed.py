"""WiSpeed's speed estimator as printed (Zhang 2018, algorithm 1 and eq. 3.17), kept for comparison.

The text leaves open the regression window, the F threshold and the median filter's length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sensing.arrays import Floats, runs
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.speed.doppler import FIRST_PEAK_WAVELENGTHS, MIN_RATE_HZ, BodySpeed
from sensing.radio.speed.links import MAX_GAP_S, Link, busy_blocks, frame_times, frames_of, speed_links, store
from sensing.radio.speed.peaks import first_significant_peak


@dataclass(frozen=True)
class Parameters:
    max_lag_s: float = 0.2
    averaged_packets: int = 100
    half_width_s: float = 0.0075
    min_f_ratio: float = 10.0
    median_frames: int = 5


PARAMETERS = Parameters()


@once_per_bundle
def printed_speed(bundle: Bundle) -> BodySpeed:
    """From the busiest link alone. A frame without a peak reads as still."""
    links, warnings = speed_links(bundle, MIN_RATE_HZ)
    link, frames = max(links, key=lambda each: len(each.packets.time_s)), frames_of(bundle)
    speed_m_s = np.full(len(frames), np.nan)
    for block in busy_blocks([link], 2):
        store(speed_m_s, frames, block, _block_speed(link, frame_times(block), PARAMETERS))
    for start, stop in runs(np.isfinite(speed_m_s)):
        speed_m_s[start:stop] = median_filter(speed_m_s[start:stop], PARAMETERS.median_frames, mode="nearest")
    return BodySpeed(frames, speed_m_s, speed_m_s, speed_m_s, np.zeros(len(frames)), np.inf, warnings)


def _block_speed(link: Link, at_s: Floats, parameters: Parameters) -> Floats:
    speed_m_s = np.full(len(at_s), np.nan)
    time_s, csi = link.between(at_s[0] - 1.5, at_s[-1])
    if len(time_s) < 2 or time_s[-1] == time_s[0]:
        return speed_m_s
    rate_hz = max(MIN_RATE_HZ, (len(time_s) - 1) / (time_s[-1] - time_s[0]))
    lags, averaged = round(parameters.max_lag_s * rate_hz), parameters.averaged_packets
    with np.errstate(all="ignore"):
        power = np.nan_to_num(np.abs(csi.reshape(len(csi), -1)).astype(np.float64) ** 2, posinf=0)
    rows, curves = [], []
    for row, stop in enumerate(np.searchsorted(time_s, at_s)):
        start = stop - lags - averaged
        if start >= 0 and np.diff(time_s[start:stop], append=at_s[row]).max() <= MAX_GAP_S:
            rows.append(row)
            curves.append(np.diff(_autocorrelation(power[start:stop], averaged)))
    if rows:
        half_width = max(3, round(parameters.half_width_s * rate_hz))
        lag_s = (first_significant_peak(np.array(curves), half_width, parameters.min_f_ratio) + 1) / rate_hz
        speed_m_s[rows] = np.nan_to_num(FIRST_PEAK_WAVELENGTHS * link.wavelength_m / lag_s)
    return speed_m_s


def _autocorrelation(power: Floats, averaged: int) -> Floats:
    """The mean over subcarriers, of the last `averaged` packets with those before them."""
    change = power - power.mean(axis=0)
    change /= np.sqrt(np.mean(change[-averaged:] ** 2, axis=0)) + 1e-30
    products = change[-averaged:] @ change.T
    lags = len(power) - averaged
    rows = np.arange(averaged)[:, None]
    return np.asarray(products[rows, rows + lags - np.arange(lags + 1)].mean(axis=0) / power.shape[1])
