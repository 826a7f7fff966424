"""The radio field of a furnished room: spherical waves from scatterers on its floor, walls and ceiling."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from sensing.simulate.impairments import phasors, subcarrier_offsets_hz

_CEILING_M = 2.6
# Keeps a wave finite beside its scatterer, which in truth is no point.
_SCATTERER_SIZE_M = 1.0
# The detour of earlier bounces, which gives an indoor delay spread of some 40 ns.
_MEAN_DETOUR_M = 10.0
_RUN = 64


@dataclass(frozen=True)
class Radio:
    carrier_mhz: float = 5500.0
    bandwidth_mhz: float = 40.0
    subcarriers: int = 30
    rate_hz: float = 200.0
    antennas: int = 1
    antenna_spacing_m: float = 0.028


@dataclass(frozen=True)
class Field:
    """The waves from one radio. Each leaves `source_m` after travelling `before_m`; the first is direct."""

    source_m: Floats
    before_m: Floats
    amplitude: Complexes
    radio: Radio

    @classmethod
    def around(
        cls,
        radio_m: Floats,
        corners_m: Floats,
        radio: Radio,
        *,
        scatterers: int,
        direct_share: float,
        random: np.random.Generator,
    ) -> "Field":
        """Fill the rectangle between two `corners_m`. `direct_share` is of the power at its middle."""
        low, high = np.append(corners_m[0], 0), np.append(corners_m[1], _CEILING_M)
        source_m = np.vstack([radio_m, random.uniform(low, high, (scatterers, 3))])
        before_m = np.linalg.norm(source_m - radio_m, axis=1)
        before_m[1:] += random.exponential(_MEAN_DETOUR_M, scatterers)
        strength = random.uniform(0, 1, scatterers + 1)
        spreading = 1 / (np.linalg.norm(source_m - (low + high) / 2, axis=1) + _SCATTERER_SIZE_M)
        strength[1:] *= np.sqrt(1 - direct_share) / np.linalg.norm((strength * spreading)[1:])
        strength[0] = np.sqrt(direct_share) / spreading[0]
        return cls(source_m, before_m, strength * phasors(random.uniform(0, 2 * np.pi, len(strength))), radio)

    def at(self, points_m: Floats) -> Complexes:
        """The vertical field along tracks: times × tracks × 3 gives times × tracks × subcarriers."""
        return np.concatenate([self._run(points_m[at : at + _RUN]) for at in range(0, len(points_m), _RUN)])

    def _run(self, points_m: Floats) -> Complexes:
        squares = [(points_m[..., axis, None] - self.source_m[:, axis]) ** 2 for axis in range(3)]
        level = squares[0] + squares[1]
        range_m = np.sqrt(level + squares[2]) + 1e-9
        cycles = range_m * (self.radio.carrier_mhz * 1e6 / LIGHT_SPEED_M_S)
        # A vertical dipole hears nothing from straight above.
        gain = (np.sqrt(level) / (range_m * (range_m + _SCATTERER_SIZE_M))).astype(np.float32)
        waves = (gain * phasors(-2 * np.pi * (cycles - np.rint(cycles)))).transpose(1, 0, 2)

        # A point moves little within a run, so its delays are followed to first order about the middle.
        offsets_hz = subcarrier_offsets_hz(self.radio.subcarriers, self.radio.bandwidth_mhz)
        per_m = (-2 * np.pi * offsets_hz / LIGHT_SPEED_M_S).astype(np.float32)
        middle_m = range_m[len(range_m) // 2]
        band = self.amplitude.astype(np.complex64)[:, None] * phasors(
            (middle_m + self.before_m)[..., None] * per_m
        )
        moved_m = (range_m - middle_m).astype(np.float32).transpose(1, 0, 2)
        field: Complexes = waves @ band + ((waves * moved_m) @ band) * (1j * per_m)
        return field.transpose(1, 0, 2)
