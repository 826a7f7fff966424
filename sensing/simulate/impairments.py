"""What a real WiFi card does to the channel that it measures, for any simulated scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sensing.arrays import Complexes, Floats
from sensing.recording import CsiLink

# Each run of this many packets has its own random stream, so that any range reads the same every time.
_RUN_PACKETS = 256


@dataclass(frozen=True)
class Impairments:
    """The defaults are those of a cheap card. `snr` is a power ratio, to a channel of unit mean power."""

    snr: float = 300.0
    jitter_intervals: float = 0.15
    loss_share: float = 0.02
    gain_jitter_db: float = 0.5
    gain_jump_db: float = 3.0
    gain_jump_share: float = 0.05
    random_phase: bool = True
    timing_error_rad: float = 1.5  # standard deviation of the phase slope, from band centre to edge
    null_subcarriers: bool = True
    full_scale: float | None = 30.0  # counts for unit amplitude; None leaves the values unrounded


def packet_times(duration_s: float, rate_hz: float, impairments: Impairments, *, seed: int) -> Floats:
    """Rising times from 0, with jitter and loss. The first packet is never lost."""
    random = np.random.default_rng([seed, 1])
    count = max(1, round(duration_s * rate_hz))
    late = np.abs(random.normal(0, impairments.jitter_intervals, count))
    arrived = random.random(count) >= impairments.loss_share
    late[0], arrived[0] = 0, True
    return np.sort((np.arange(count) + late)[arrived]) / rate_hz


def subcarrier_offsets_hz(subcarriers: int, bandwidth_mhz: float) -> Floats:
    """Each subcarrier's distance from the carrier."""
    return (np.arange(subcarriers) - subcarriers // 2) * (bandwidth_mhz * 1e6 / subcarriers)


def phasors(angle_rad: Floats) -> Complexes:
    """exp(j·angle) as complex64, several times faster than `np.exp`."""
    angle = np.asarray(angle_rad, dtype=np.float32)
    values = np.empty(angle.shape, dtype=np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def impair(channel: Complexes, impairments: Impairments, random: np.random.Generator) -> Complexes:
    """What a card reports for `channel`: packets × receive × transmit × subcarriers, of about unit power.

    The receive chains share one oscillator and clock, so phase errors are common to them; gain is not.
    """
    packets, receivers, _, subcarriers = channel.shape
    noise = random.standard_normal((*channel.shape, 2), dtype=np.float32)
    noise *= np.float32(np.sqrt(0.5 / impairments.snr))
    values: Complexes = noise.view(np.complex64)[..., 0]
    values += channel

    jumps = random.choice([-1, 1], (packets, 1)) * (random.random((packets, 1)) < impairments.gain_jump_share)
    gain_db = impairments.gain_jump_db * jumps + random.normal(
        0, impairments.gain_jitter_db, (packets, receivers)
    )
    gain = (10 ** (gain_db / 20) * (impairments.full_scale or 1)).astype(np.float32)
    offset = random.uniform(-np.pi, np.pi, (packets, 1)) * impairments.random_phase
    slope = random.normal(0, impairments.timing_error_rad, (packets, 1))
    turn = phasors(offset + slope * np.linspace(-1, 1, subcarriers))
    if impairments.null_subcarriers:
        turn[:, _null_subcarriers(subcarriers)] = 0
    values *= gain[:, :, None, None] * turn[:, None, None, :]
    return np.rint(values.view(np.float32)).view(np.complex64) if impairments.full_scale else values


def _null_subcarriers(subcarriers: int) -> list[int]:
    """A card that reports its whole FFT includes the guard bands and the centre; others leave them out."""
    if subcarriers not in (64, 128, 256):
        return []
    return [*range(6), subcarriers // 2, *range(subcarriers - 5, subcarriers)]


def impaired_link(
    time_s: Floats,
    channel_at: Callable[[Floats], Complexes],
    impairments: Impairments,
    *,
    seed: int,
    shape: tuple[int, int, int],
    carrier_mhz: float,
    bandwidth_mhz: float = 40.0,
    start_unix_s: float = 0.0,
) -> CsiLink:
    """A link whose packets are made when read. `channel_at(times)` is the true channel at those times."""

    def read(start: int, stop: int) -> Complexes:
        stop = min(stop, len(time_s))
        values = np.empty((max(0, stop - start), *shape), dtype=np.complex64)
        for first in range(start - start % _RUN_PACKETS, stop, _RUN_PACKETS):
            random = np.random.Generator(np.random.SFC64([seed, 2, first]))
            run = impair(channel_at(time_s[first : first + _RUN_PACKETS]), impairments, random)
            low, high = max(start, first), min(stop, first + _RUN_PACKETS)
            values[low - start : high - start] = run[low - first : high - first]
        return values

    return CsiLink(
        time_s=time_s + start_unix_s,
        shape=shape,
        read=read,
        carrier_mhz=carrier_mhz,
        bandwidth_mhz=bandwidth_mhz,
    )
