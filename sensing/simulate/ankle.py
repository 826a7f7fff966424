"""Two radios on the inner ankles of a walker, with shadowing, fading, rounding and lost packets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from sensing.arrays import LIGHT_SPEED_M_S, Floats
from sensing.recording import RssiRecording
from sensing.simulate.footsteps import Footsteps, Gait, ShoeMotion, plan_footsteps

__all__ = ["AnkleRadios", "Footsteps", "Gait", "simulate_ankles"]

_ANKLE_SHARE = 0.22
_ANKLE_HEIGHT_M = 0.08
_INSIDE_ANKLE_M = 0.03
_REFLECTIONS = 24


@dataclass(frozen=True)
class AnkleRadios:
    """`hardware_loss_db` is the device's true correction.

    `direct_over_scattered` is the Rician K factor with the ankles 0.7 m apart. At 3, packets spread by about
    4 dB, as between phones that far apart; about 20 suits open ground. `shadowing_db` is the most that a
    calf takes from the signal, when one leg is straight ahead of the other.
    """

    rate_hz: float = 50.0
    transmit_power_dbm: float = 0.0
    carrier_mhz: float = 2400.0
    hardware_loss_db: float = 10.0
    direct_over_scattered: float = 3.0
    shadowing_db: float = 0.7
    receiver_noise_db: float = 1.5
    lost_share: float = 0.05
    sensitivity_dbm: float = -95.0


def simulate_ankles(
    route_m: ArrayLike = ((0.0, 0.0), (0.0, 60.0)),
    gait: Gait | None = None,
    radios: AnkleRadios | None = None,
    *,
    stops: Sequence[tuple[float, float]] = (),
    stand_s: float = 3.0,
    start_unix_s: float = 0.0,
    seed: int = 0,
) -> tuple[RssiRecording, Footsteps]:
    """Walk the corners of `route_m`. `stops` are metres along it and seconds."""
    gait, radios = gait or Gait(), radios or AnkleRadios()
    rng = np.random.default_rng(seed)
    truth = plan_footsteps(route_m, gait, rng, stops, stand_s)
    ticks = np.arange(truth.duration_s * radios.rate_hz)
    time_s = (ticks + rng.uniform(0, 0.3, len(ticks)) * (ticks > 0)) / radios.rate_hz
    places, inward = [], []
    for prints, side in ((truth.left, -1.0), (truth.right, 1.0)):
        shoe = ShoeMotion(prints, gait, _ANKLE_SHARE * gait.shoe_length_m, _ANKLE_HEIGHT_M)
        inward.append(shoe.orientation(time_s).apply([0, side, 0]))
        places.append(shoe.position_m(time_s) + _INSIDE_ANKLE_M * inward[-1])
    between = places[1] - places[0]
    distance_m = np.maximum(np.linalg.norm(between, axis=1), 0.03)
    facing = np.sum(between * (inward[0] - inward[1]), axis=1) / (2 * distance_m)

    wavelength_m = LIGHT_SPEED_M_S / (radios.carrier_mhz * 1e6)
    shadow_db = radios.shadowing_db * (1 - np.clip(facing, 0, 1) ** 2) + _slow_drift_db(
        len(time_s), radios, rng
    )
    direct = 10 ** (-shadow_db / 20) * np.exp(-2j * np.pi * distance_m / wavelength_m) / distance_m
    field = direct + _scattered(places, wavelength_m, rng) / (0.7 * np.sqrt(radios.direct_over_scattered))
    gain_db = 20 * np.log10(np.abs(field) * wavelength_m / (4 * np.pi)) - radios.hardware_loss_db
    rssi_dbm = np.round(
        radios.transmit_power_dbm + gain_db + rng.normal(0, radios.receiver_noise_db, len(time_s))
    )
    # Packets are lost in short bursts, as the radios fall out of step.
    lost = np.convolve(rng.random(len(time_s)) < radios.lost_share / 3, np.ones(3), mode="same") > 0
    rssi_dbm[lost | (rssi_dbm < radios.sensitivity_dbm)] = np.nan
    recording = RssiRecording(
        format="simulated", time_s=time_s + start_unix_s, rssi_dbm=rssi_dbm, simulated=True
    )
    return recording, truth


def _scattered(
    places: list[Floats], wavelength_m: float, rng: np.random.Generator
) -> np.typing.NDArray[np.complex128]:
    """Waves of unit total power, each leaving one ankle and reaching the other in a direction of its own."""
    directions = rng.standard_normal((2, 3, _REFLECTIONS))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    cycles = (places[0] @ directions[0] + places[1] @ directions[1]) / wavelength_m + rng.random(_REFLECTIONS)
    return np.asarray(np.exp(2j * np.pi * cycles).sum(axis=1) / np.sqrt(_REFLECTIONS))


def _slow_drift_db(count: int, radios: AnkleRadios, rng: np.random.Generator) -> Floats:
    """Trousers and straps shift over a few seconds."""
    keep = np.exp(-1 / (2.0 * radios.rate_hz))
    return np.asarray(lfilter([0.5 * np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count)))
