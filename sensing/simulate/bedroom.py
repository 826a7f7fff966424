"""A person in bed between a WiFi transmitter and receiver: the channel as a sum of still and moving paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensing.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from sensing.recording import CsiRecording
from sensing.simulate.impairments import (
    Impairments,
    impaired_link,
    packet_times,
    phasors,
    subcarrier_offsets_hz,
)

Spans = Sequence[tuple[float, float]]

# Getting out of bed before an absence, and back in after it, is movement too.
LEAVING_S = 4.0

_BANDWIDTH_MHZ = 40.0
_ROOM_PATHS, _CHEST_PATHS, _LIMB_PATHS = 20, 5, 16
_DELAY_SPREAD_S = 40e-9
_LIMB_POWER = 0.08
_CHEST_RATE_HZ = 20


def breathing_chest(
    duration_s: float,
    breaths_per_min: float,
    *,
    seed: int,
    depth_m: float = 0.005,
    irregularity: float = 0.03,
) -> tuple[Floats, Floats]:
    """Times and chest displacement: a quick breath in, a slower one out, and no two breaths alike."""
    random = np.random.default_rng([seed, 3])
    breaths = int(duration_s * breaths_per_min / 60 * 1.5) + 4
    lengths_s = 60 / breaths_per_min * np.exp(random.normal(0, irregularity, breaths))
    starts_s = np.cumsum(lengths_s) - lengths_s[0] * (1 + random.random())
    time_s = np.arange(int(duration_s * _CHEST_RATE_HZ) + 2) / _CHEST_RATE_HZ
    cycle = np.interp(time_s, starts_s, np.arange(breaths))
    depths_m = depth_m * np.exp(random.normal(0, 2 * irregularity, breaths))
    filled = np.interp(cycle % 1, [0, 0.38, 0.9, 1], [0, np.pi, 2 * np.pi, 2 * np.pi])
    return time_s, depths_m[cycle.astype(int)] * (1 - np.cos(filled)) / 2


def simulate_bedroom(
    duration_s: float,
    *,
    seed: int,
    breaths_per_min: float = 15.0,
    chest: tuple[Floats, Floats] | None = None,
    movements: Spans = (),
    absences: Spans = (),
    rate_hz: float = 30.0,
    shape: tuple[int, int, int] = (1, 1, 64),
    carrier_mhz: float = 5200.0,
    snr: float | None = None,
    start_unix_s: float = 0.0,
    chest_power: float = 0.01,
    impairments: Impairments | None = None,
) -> CsiRecording:
    """CSI that is made when read, so that a night takes no memory. The arguments are its truth.

    `chest` is (time_s, displacement_m), about 5 mm from trough to crest, and replaces `breaths_per_min`.
    Its times, `movements` and `absences` count from the start. The body also moves for `LEAVING_S` either
    side of an absence, and every movement leaves it in a new posture. `shape` is receive × transmit ×
    subcarriers. `snr` is a power ratio; `chest_power` is the share of power that the chest reflects.
    """
    impairments = impairments or Impairments()
    if snr is not None:
        impairments = replace(impairments, snr=snr)
    if chest is None:
        chest = breathing_chest(duration_s, breaths_per_min, seed=seed)
    doorway = [
        span for start, end in absences for span in ((start - LEAVING_S, start), (end, end + LEAVING_S))
    ]
    random = np.random.default_rng([seed, 4])
    body = _CHEST_PATHS + _LIMB_PATHS
    scene = _Scene(
        room=_paths(random, _ROOM_PATHS, 1.0, shape).sum(axis=0),
        body=np.concatenate(
            [
                _paths(random, _CHEST_PATHS, chest_power, shape),
                _paths(random, _LIMB_PATHS, _LIMB_POWER, shape),
            ]
        ),
        chest=(np.array(chest[0], dtype=np.float64), np.array(chest[1], dtype=np.float64)),
        stretch=np.concatenate([random.uniform(0.4, 2, _CHEST_PATHS), np.zeros(_LIMB_PATHS)]),
        sway_m=random.uniform(0.02, 0.1, (3, body)),
        sway_hz=random.uniform(0.1, 1.0, (3, body)),
        sway_rad=random.uniform(0, 2 * np.pi, (3, body)),
        moved=_time_within([*movements, *doorway]),
        away=_time_within(absences),
        wavelength_m=LIGHT_SPEED_M_S / (carrier_mhz * 1e6),
    )
    link = impaired_link(
        packet_times(duration_s, rate_hz, impairments, seed=seed),
        scene.channel_at,
        impairments,
        seed=seed,
        shape=shape,
        carrier_mhz=carrier_mhz,
        bandwidth_mhz=_BANDWIDTH_MHZ,
        start_unix_s=start_unix_s,
    )
    return CsiRecording.from_links([link], format="simulated", simulated=True)


@dataclass(frozen=True)
class _Scene:
    room: Complexes
    body: Complexes  # paths × receive × transmit × subcarriers
    chest: tuple[Floats, Floats]
    stretch: Floats  # metres of path for a metre of chest
    sway_m: Floats
    sway_hz: Floats
    sway_rad: Floats
    moved: tuple[Floats, Floats]
    away: tuple[Floats, Floats]
    wavelength_m: float

    def channel_at(self, time_s: Floats) -> Complexes:
        # The limbs run on a clock that stops between movements, and so stay where a movement left them.
        moved_s, each = np.unique(np.interp(time_s, *self.moved), return_inverse=True)
        sway = self.sway_m * np.sin(2 * np.pi * self.sway_hz * moved_s[:, None, None] + self.sway_rad)
        path_m = sway.sum(axis=1)[each] + np.interp(time_s, *self.chest)[:, None] * self.stretch
        # The body's echoes fade over the second before an absence, and return over the second after.
        inside = 1 - np.maximum(self._away_s(time_s, time_s + 1), self._away_s(time_s - 1, time_s))
        echoes = phasors(-2 * np.pi * path_m / self.wavelength_m) * inside[:, None].astype(np.float32)
        channel: Complexes = np.tensordot(echoes, self.body, axes=1)
        channel += self.room
        return channel

    def _away_s(self, from_s: Floats, to_s: Floats) -> Floats:
        return np.interp(to_s, *self.away) - np.interp(from_s, *self.away)


def _paths(random: np.random.Generator, count: int, power: float, shape: tuple[int, int, int]) -> Complexes:
    """Paths with their own delay and angles, seen by two rows of antennas half a wavelength apart."""
    receivers, transmitters, subcarriers = shape
    size = (count, 1, 1, 1)
    delay_s = random.exponential(_DELAY_SPREAD_S, size)
    strength = random.rayleigh(1, size)
    arrival, departure = np.pi * np.cos(random.uniform(0, np.pi, (2, *size)))
    angle = (
        random.uniform(0, 2 * np.pi, size)
        + arrival * np.arange(receivers)[:, None, None]
        + departure * np.arange(transmitters)[:, None]
        - 2 * np.pi * delay_s * subcarrier_offsets_hz(subcarriers, _BANDWIDTH_MHZ)
    )
    paths: Complexes = phasors(angle) * (strength * np.sqrt(power / np.sum(strength**2))).astype(np.float32)
    return paths


def _time_within(spans: Spans) -> tuple[Floats, Floats]:
    """Knots of the curve of seconds spent so far inside the spans, which may overlap."""
    knots_s, total_s = [-1e9], [0.0]
    for start, end in sorted(spans):
        start = max(start, knots_s[-1])
        if end > start:
            knots_s += [start, end]
            total_s += [total_s[-1], total_s[-1] + end - start]
    return np.array(knots_s), np.array(total_s)
