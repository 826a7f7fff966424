"""Antenna alignment fused with steps: the length of every step from a hand-held row of antennas.

Wu and Liu, "Accurate Stride Length Estimation via Fused Radio and Inertial Sensing". An antenna hears what
the one in front of it heard a moment ago, and their spacing over that delay is the speed. Departures:
- each packet's phase slope is removed, and the peak is placed between packets by a parabola;
- all neighbouring antennas and all transmitters are averaged;
- the gyroscope corrects for the row swinging off the line of travel, which shortens the delay;
- where the antennas do not line up, WiBall's speed stands in.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import MissingSettingError
from sensing.radio.speed.carried import MIN_RATE_HZ
from sensing.radio.speed.fusion import busiest_imu, carried_result, clock_offsets_s, on_frames
from sensing.radio.speed.links import (
    FRAME_RATE_HZ,
    Link,
    busy_blocks,
    frame_times,
    frames_of,
    speed_links,
    store,
)
from sensing.radio.speed.similarity import Channels, channels, lag_curves, resonance, unit_power
from sensing.radio.wiball import wiball_speed
from sensing.recording import ImuRecording
from sensing.result import Result

_BLOCK_S = 20
# Delay over spacing. Either antenna may be in front.
_DELAYS_S_M = np.arange(-7, 7.01, 0.04)


@dataclass(frozen=True)
class Parameters:
    smoothing_s: float = 0.05
    # The share of the way from the curve's usual level to a perfect match that a true alignment reaches.
    min_match: float = 0.5
    max_disagreement: float = 1.6
    peak_half_width_wavelengths: float = 0.12
    course_s: float = 1.0
    max_sway_deg: float = 25.0
    min_aligned_share: float = 0.5


PARAMETERS = Parameters()


def alignment(bundle: Bundle) -> Result:
    spacing_m = bundle.settings.antenna_spacing_m
    if spacing_m is None:
        raise MissingSettingError("antenna_spacing_m", "antenna alignment needs antenna_spacing_m")
    rough = wiball_speed(bundle)
    links, _ = speed_links(bundle, MIN_RATE_HZ)
    aligned_m_s = _aligned_speed(
        bundle, [link for link in links if link.packets.shape[0] > 1], spacing_m, rough.speed_m_s
    )

    imu = busiest_imu(bundle)
    offsets_s = clock_offsets_s(imu, rough)
    aligned_m_s *= np.cos(
        _sway_rad(imu, frame_times(rough.frames) + (0 if offsets_s is None else offsets_s), PARAMETERS)
    )
    moving = rough.speed_m_s > 0
    ratio = aligned_m_s / np.where(moving, gaussian_filter1d(np.nan_to_num(rough.speed_m_s), 1), np.nan)
    agrees = (ratio < PARAMETERS.max_disagreement) & (ratio > 1 / PARAMETERS.max_disagreement)
    # A lone frame that agrees is luck.
    agrees &= median_filter(agrees, FRAME_RATE_HZ // 2 | 1)
    share = float(agrees.sum() / moving.sum()) if moving.any() else None
    warnings = list(rough.warnings)
    if share is not None and share < PARAMETERS.min_aligned_share:
        agrees[:] = False
        warnings.append(
            f"The antennas lined up for only {share:.0%} of the walk, so lengths are WiBall's. "
            "Hold their row along the way ahead, and check antenna_spacing_m."
        )
    speed = replace(rough, speed_m_s=np.where(agrees, aligned_m_s, rough.speed_m_s), warnings=warnings)
    result = carried_result(bundle, speed, version=3, confidence="fair", evidence="simulation")
    return replace(result, summary={**result.summary, "aligned_share": share})


def _aligned_speed(bundle: Bundle, links: list[Link], spacing_m: float, rough_m_s: Floats) -> Floats:
    """Spacing over delay in each frame (eq. 2 to 4), NaN where no antenna meets another's channel."""
    frames = frames_of(bundle)
    speed_m_s = np.full(len(frames), np.nan)
    for block in busy_blocks(links, _BLOCK_S):
        if not (rough_m_s[max(0, block.start - frames.start) : block.stop - frames.start] > 0).any():
            continue
        curves = [curve for link in links for curve in _neighbour_curves(link, block, spacing_m, PARAMETERS)]
        if curves:
            heard = np.isfinite(curves).sum(axis=0)
            mean = np.nansum(curves, axis=0) / np.maximum(heard, 1)
            store(speed_m_s, frames, block, _peak_speed(mean, links[0].wavelength_m / spacing_m, PARAMETERS))
    return speed_m_s


def _neighbour_curves(link: Link, frames: range, spacing_m: float, parameters: Parameters) -> list[Floats]:
    lags_s = _DELAYS_S_M * spacing_m
    margin_s = lags_s[-1] / 2
    packets = channels(link, frames.start / FRAME_RATE_HZ - margin_s, frames.stop / FRAME_RATE_HZ + margin_s)
    if packets is None:
        return []
    by_antenna = np.split(packets.values, link.packets.shape[0], axis=1)
    antennas = [Channels(packets.time_s, unit_power(values)) for values in by_antenna]
    return [
        lag_curves(*pair, resonance, frames, lags_s, parameters.smoothing_s) for pair in pairwise(antennas)
    ]


def _peak_speed(curves: Floats, wavelength_spacings: float, parameters: Parameters) -> Floats:
    """Fit a parabola to the top of each curve, over a width that grows with the delay as the peak's does."""
    peak = _DELAYS_S_M[gaussian_filter1d(curves, 1.5, axis=1).argmax(axis=1)]
    usual = np.median(curves, axis=1)
    found = curves.max(axis=1) - usual > parameters.min_match * (1 - usual)
    for _ in range(2):
        width = np.maximum(parameters.peak_half_width_wavelengths * wavelength_spacings * np.abs(peak), 0.1)
        offsets = (_DELAYS_S_M - peak[:, None]) / width[:, None]
        powers = offsets[..., None] ** np.arange(3)
        weighted = (powers * np.exp(-(offsets**2))[..., None]).transpose(0, 2, 1)
        _, rise, bend = np.linalg.solve(weighted @ powers, weighted @ curves[..., None])[..., 0].T
        found &= np.abs(rise) < -2 * bend
        peak = (peak + np.where(found, width * rise / np.where(found, -2 * bend, 1), 0)).clip(
            *_DELAYS_S_M[[0, -1]]
        )
    return 1 / np.where(found & (peak != 0), np.abs(peak), np.nan)


def _sway_rad(imu: ImuRecording, at_s: Floats, parameters: Parameters) -> Floats:
    """How far the device has turned about the vertical from its course over the last and next stride."""
    if imu.gyr_rad_s is None or not imu.has_gravity:
        return np.zeros(len(at_s))
    gravity = gaussian_filter1d(on_frames(imu.time_s, imu.acc_m_s2, at_s), FRAME_RATE_HZ, axis=0)
    up = gravity / np.maximum(np.linalg.norm(gravity, axis=1, keepdims=True), 1e-9)
    turned = (on_frames(imu.time_s, imu.gyr_rad_s, at_s) * up).sum(axis=1) / FRAME_RATE_HZ
    yaw = np.cumsum(turned) - turned / 2
    limit = np.radians(parameters.max_sway_deg)
    return np.asarray((yaw - gaussian_filter1d(yaw, parameters.course_s * FRAME_RATE_HZ)).clip(-limit, limit))
