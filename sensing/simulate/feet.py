"""A pair of insoles, each with a motion sensor and pressure cells, worn along any route."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import FeetRecording, Foot
from sensing.simulate.footsteps import Footprints, Footsteps, Gait, ShoeMotion, plan_footsteps

__all__ = ["Footsteps", "Gait", "Insoles", "simulate_feet"]

STRAIGHT_20_M = ((0.0, 0.0), (0.0, 20.0))


@dataclass(frozen=True)
class Insoles:
    """Errors are standard deviations. `cells` may be 0. `turned` mounts each sensor any way round."""

    rate_hz: float = 100.0
    cells: int = 16
    layout_known: bool = True
    turned: bool = False
    acc_noise_m_s2: float = 0.03
    acc_bias_m_s2: float = 0.05
    gyr_noise_rad_s: float = 0.003
    gyr_bias_rad_s: float = 0.01
    scale_error: float = 0.003
    acc_range_m_s2: float = 16 * GRAVITY_M_S2
    sensor_share: float = 0.45
    sensor_height_m: float = 0.025
    pressure_noise: float = 0.002


def simulate_feet(
    route_m: ArrayLike = STRAIGHT_20_M,
    gait: Gait | None = None,
    insoles: Insoles | None = None,
    *,
    stops: Sequence[tuple[float, float]] = (),
    stand_s: float = 2.0,
    start_unix_s: float = 0.0,
    seed: int = 0,
) -> tuple[FeetRecording, Footsteps]:
    """Walk the corners of `route_m` (east, north), standing for `stand_s` before and after.

    `stops` are metres along the route and seconds. The truth's times count from the first sample.
    """
    gait, insoles = gait or Gait(), insoles or Insoles()
    rng = np.random.default_rng(seed)
    truth = plan_footsteps(route_m, gait, rng, stops, stand_s)
    time_s = np.arange(0, truth.duration_s, 1 / insoles.rate_hz)
    prints = (truth.left, truth.right)
    contacts = [_contact(time_s, each) for each in prints]
    bearing = np.maximum(contacts[0][0] + contacts[1][0], 0.5)
    feet = []
    for each, (contact, centre), sway in zip(prints, contacts, (1, -1), strict=True):
        acc, gyr = _motion_sensor(time_s, each, gait, insoles, rng)
        cell_xy = _layout(insoles.cells)
        load = contact / bearing * (1 + 0.04 * sway * np.sin(1.3 * time_s))
        pressure = _cells(load, centre, cell_xy, insoles, rng) if insoles.cells else None
        known = cell_xy if insoles.cells and insoles.layout_known else None
        feet.append(Foot(acc_m_s2=acc, gyr_rad_s=gyr, pressure=pressure, cell_xy=known))
    recording = FeetRecording(
        format="simulated", time_s=time_s + start_unix_s, left=feet[0], right=feet[1], simulated=True
    )
    return recording, truth


def _motion_sensor(
    time_s: Floats, prints: Footprints, gait: Gait, insoles: Insoles, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    shoe = ShoeMotion(prints, gait, insoles.sensor_share * gait.shoe_length_m, insoles.sensor_height_m)
    orientation, turning = shoe.turning(time_s)
    force = shoe.acceleration_m_s2(time_s) + np.array([0, 0, GRAVITY_M_S2])
    force = orientation.inv().apply(force + _heel_jolt_m_s2(time_s, prints, gait))
    mounting = Rotation.from_quat(rng.standard_normal(4)) if insoles.turned else Rotation.identity()

    def sensed(values: Floats, bias: float, noise: float) -> Floats:
        gain = np.eye(3) + rng.normal(0, insoles.scale_error, (3, 3))
        return np.asarray(
            mounting.apply(values) @ gain + rng.normal(0, bias, 3) + rng.normal(0, noise, values.shape)
        )

    acc = sensed(force, insoles.acc_bias_m_s2, insoles.acc_noise_m_s2)
    gyr = sensed(turning, insoles.gyr_bias_rad_s, insoles.gyr_noise_rad_s)
    return acc.clip(-insoles.acc_range_m_s2, insoles.acc_range_m_s2).astype(np.float32), gyr.astype(
        np.float32
    )


def _heel_jolt_m_s2(time_s: Floats, prints: Footprints, gait: Gait) -> Floats:
    """The sole rings after heel strike. It goes nowhere, but slow sampling cannot tell so."""
    landed = np.maximum(np.searchsorted(prints.heel_strike_s, time_s) - 1, 0)
    since_s = np.clip(time_s - prints.heel_strike_s[landed], 0, 1)
    pole = -60 + 2j * np.pi * 25
    # The second derivative of t² exp(pole t), which starts and ends at rest.
    ring = ((2 + 4 * pole * since_s + (pole * since_s) ** 2) * np.exp(pole * since_s)).imag
    yaw = prints.yaw_rad[landed + 1]
    direction = np.column_stack([-0.5 * np.cos(yaw), -0.5 * np.sin(yaw), np.ones(len(yaw))])
    return np.asarray(3 * gait.speed_m_s * (1 - 0.7 * gait.shuffle) * ring[:, None] * direction)


def _contact(time_s: Floats, prints: Footprints) -> tuple[Floats, Floats]:
    """How firmly the foot is down (0 to 1), and how far along it the load centres."""
    swing_s = float(np.median(prints.heel_strike_s - prints.toe_off_s))
    landed = np.searchsorted(prints.heel_strike_s, time_s)
    since_s = time_s - np.append(-np.inf, prints.heel_strike_s)[landed]
    until_s = np.append(prints.toe_off_s, np.inf)[landed] - time_s
    firmness = np.clip(np.minimum(since_s, until_s) / (0.35 * swing_s), 0, 1)
    from_heel, to_toe = (np.clip(1 - each / (0.9 * swing_s), 0, 1) for each in (since_s, until_s))
    return firmness, 0.45 - 0.35 * from_heel + 0.45 * to_toe


def _layout(cells: int) -> Floats:
    across = 1 if cells < 6 else 2 if cells < 40 else 6
    row, place = np.divmod(np.arange(cells), across)
    return np.column_stack([(row + 0.5) / -(-cells // across), (place - (across - 1) / 2) * 0.3 / across])


def _cells(
    load: Floats, centre: Floats, cell_xy: Floats, insoles: Insoles, rng: np.random.Generator
) -> Floats:
    """In newtons, for a body of 70 kg. Each cell has its own gain, and an offset from the laces."""
    inward = 0.15 * (centre - 0.55)
    spread = 0.3 - 0.45 * np.abs(centre - 0.45)
    away = ((cell_xy[:, 0] - centre[:, None]) / spread[:, None]) ** 2 + (
        (cell_xy[:, 1] - inward[:, None]) / 0.1
    ) ** 2
    shares = np.exp(-away / 2)
    weight_n, cells = 70 * GRAVITY_M_S2, len(cell_xy)
    force = weight_n * load[:, None] * shares / shares.sum(axis=1, keepdims=True)
    offset = rng.uniform(0, 0.1, cells) * weight_n / cells
    noise = rng.normal(0, insoles.pressure_noise * weight_n / np.sqrt(cells), force.shape)
    return np.asarray(np.maximum(force * rng.normal(1, 0.08, cells) + offset + noise, 0), dtype=np.float32)
