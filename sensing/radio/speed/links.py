"""Which links can measure speed, their packets, and the grid of frames on which speed is given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sensing.arrays import LIGHT_SPEED_M_S, Bools, Complexes, Floats, Ints, mean_rate_hz
from sensing.bundle import Bundle
from sensing.errors import InputError, MissingSettingError
from sensing.recording import CsiLink

# Frame k covers k / FRAME_RATE_HZ to the next, from time 0, so a stream's tail has the frames of the whole.
FRAME_RATE_HZ = 20
MAX_GAP_S = 0.25


@dataclass(frozen=True)
class Link:
    packets: CsiLink
    wavelength_m: float
    rate_hz: float

    def between(self, start_s: float, stop_s: float) -> tuple[Floats, Complexes]:
        """Times, and packets × antenna pairs × subcarriers."""
        start, stop = np.searchsorted(self.packets.time_s, [start_s, stop_s]).tolist()
        receivers, transmitters, subcarriers = self.packets.shape
        shape = (stop - start, receivers * transmitters, subcarriers)
        csi = self.packets.read(start, stop) if stop > start else np.empty(shape)
        return self.packets.time_s[start:stop], np.ascontiguousarray(csi, dtype=np.complex64).reshape(shape)


def is_fast_enough(rate_hz: float, min_rate_hz: float) -> bool:
    # A sender set to exactly the least rate still loses a few packets.
    return rate_hz >= 0.9 * min_rate_hz


def speed_links(bundle: Bundle, min_rate_hz: float) -> tuple[list[Link], list[str]]:
    """The links that are fast enough, and a warning about the others. Raises `InputError` if none is."""
    rates_hz = [mean_rate_hz(link.time_s) or 0.0 for link in bundle.links]
    fast = [pair for pair in zip(bundle.links, rates_hz, strict=True) if is_fast_enough(pair[1], min_rate_hz)]
    if not fast:
        raise InputError(
            f"speed from WiFi needs at least {min_rate_hz:g} packets a second from one transmitter, "
            f"and this has {max(rates_hz):.3g}"
        )
    links = []
    for link, rate_hz in fast:
        carrier_mhz = link.carrier_mhz or bundle.settings.carrier_mhz
        if not carrier_mhz:
            cause = (
                "speed from WiFi depends on the channel, which this file does not record; "
                "set carrier_mhz (2437 for channel 6, 5180 for channel 36)"
            )
            raise MissingSettingError("carrier_mhz", cause)
        if link.shape[2] < 4:
            raise InputError(f"speed from WiFi needs at least 4 subcarriers, and this has {link.shape[2]}")
        links.append(Link(link, LIGHT_SPEED_M_S / (carrier_mhz * 1e6), rate_hz))
    slow = len(rates_hz) - len(fast)
    left_out = f"{slow} of {len(rates_hz)} links were left out: under {min_rate_hz:g} packets a second."
    return links, [left_out] if slow else []


def frames_of(bundle: Bundle) -> range:
    return range(bundle.seconds.start * FRAME_RATE_HZ, bundle.seconds.stop * FRAME_RATE_HZ)


def frame_times(frames: range) -> Floats:
    """The middle of each frame."""
    return (np.arange(frames.start, frames.stop) + 0.5) / FRAME_RATE_HZ


def busy_blocks(links: Sequence[Link], block_s: int) -> Iterator[range]:
    """The frames of each block, counted from time 0, in which any link has a packet."""
    from_s = -math.inf
    while True:
        times = (link.packets.time_s for link in links)
        later = [each[np.searchsorted(each, from_s)] for each in times if each[-1] >= from_s]
        if not later:
            return
        start_s = math.floor(min(later) / block_s) * block_s
        from_s = start_s + block_s
        yield range(start_s * FRAME_RATE_HZ, (start_s + block_s) * FRAME_RATE_HZ)


def store(whole: Floats, frames: range, block: range, values: Floats) -> None:
    """Copy a block's values, frames last, into those of the whole recording."""
    start, stop = max(frames.start, block.start), min(frames.stop, block.stop)
    whole[..., start - frames.start : stop - frames.start] = values[
        ..., start - block.start : stop - block.start
    ]


def covered(time_s: Floats, at_s: Floats, min_rate_hz: float) -> Bools:
    """Whether packets came at half of `min_rate_hz` or more around each time, and no gap lies there."""
    if len(time_s) < 2:
        return np.zeros(len(at_s), dtype=bool)
    after = np.searchsorted(time_s, at_s)
    inside = (after > 0) & (after < len(time_s))
    after = after.clip(1, len(time_s) - 1)
    near = np.searchsorted(time_s, at_s + MAX_GAP_S) - np.searchsorted(time_s, at_s - MAX_GAP_S)
    return inside & (time_s[after] - time_s[after - 1] <= MAX_GAP_S) & (near >= min_rate_hz * MAX_GAP_S)


def nearest(time_s: Floats, at_s: Floats) -> Ints:
    return np.searchsorted((time_s[1:] + time_s[:-1]) / 2, at_s)
