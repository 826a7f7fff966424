"""Known-velocity updates (KUPT): while the shoe rolls on the ground, its pitch gives the sensor's velocity.

Equations 4 to 8 and 10 of Chen et al., "Smart Insole-Based Indoor Localization System for Internet of
Things Applications" (2019). Departures: the paper measures its own shoe with a ruler and prints no
coefficients, so lengths here are shares of the shoe's length, and the pivot moves evenly from the ball to
the toe as the heel rises.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Floats
from sensing.inertial.feet.mounting import Mounting
from sensing.inertial.feet.trajectory import Move
from sensing.inertial.rotations import norms, rotate, unit


@dataclass(frozen=True)
class Shoe:
    """Shares count from the heel. The sensor's place is the paper's: 12.5 cm along a 30 cm shoe."""

    length_m: float = 0.28
    sensor_share: float = 0.42
    ball_share: float = 0.72
    sensor_height_m: float = 0.029
    on_tiptoe_rad: float = 1.2


def after_heel_strike_m(pitch_rad: Floats, shoe: Shoe) -> Floats:
    """Equation 4: the sensor ahead of the heel and above the ground, as rows."""
    return _about_pivot_m(pitch_rad, shoe.sensor_share * shoe.length_m, shoe)


def before_toe_off_m(lift_rad: Floats, shoe: Shoe) -> Floats:
    """Equation 6, with the sign of equation 7: the sensor ahead of the toe and above the ground."""
    rolled = np.clip(lift_rad / shoe.on_tiptoe_rad, 0, 1)
    pivot_to_toe_m = (1 - shoe.ball_share) * (1 - rolled) * shoe.length_m
    radius_m = (1 - shoe.sensor_share) * shoe.length_m - pivot_to_toe_m
    behind, above = _about_pivot_m(lift_rad, radius_m, shoe).T
    return np.column_stack([-(behind + pivot_to_toe_m), above])


def _about_pivot_m(angle_rad: Floats, radius_m: Floats | float, shoe: Shoe) -> Floats:
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    height_m = shoe.sensor_height_m
    return np.column_stack([radius_m * cos - height_m * sin, radius_m * sin + height_m * cos])


def known_velocity_path(
    move: Move, mounting: Mounting, pitch_rad: Floats, toe_off: int, heel_strike: int, shoe: Shoe
) -> tuple[Floats, float]:
    """The velocity at every sample of a move, and the error index of equation 10."""
    time_s = move.time_s
    right = rotate(move.to_level, mounting.right)
    heading = unit(np.column_stack([-right[:, 1], right[:, 0]]))
    # Equations 5 and 7 by the chain rule, so that the gyroscope gives the rate at the event itself.
    nudge_rad = 1e-4
    pushing, landing = pitch_rad[: toe_off + 1], pitch_rad[heel_strike:]
    per_rad = np.zeros((len(time_s), 2))
    per_rad[: toe_off + 1] = before_toe_off_m(-pushing - nudge_rad, shoe) - before_toe_off_m(-pushing, shoe)
    per_rad[heel_strike:] = after_heel_strike_m(landing + nudge_rad, shoe) - after_heel_strike_m(
        landing, shoe
    )
    rolling = per_rad / nudge_rad * (move.gyr_rad_s @ mounting.right)[:, None]
    velocity = np.column_stack([heading * rolling[:, :1], rolling[:, 1]])

    events = [toe_off, heel_strike]
    at_toe_off, at_heel_strike = move.raw_velocity_m_s[events] - velocity[events]
    swing = slice(toe_off, heel_strike + 1)
    share = (time_s[swing] - time_s[toe_off]) / (time_s[heel_strike] - time_s[toe_off])
    velocity[swing] = move.raw_velocity_m_s[swing] - at_toe_off - np.outer(share, at_heel_strike - at_toe_off)
    return velocity, float(norms(at_toe_off + at_heel_strike))
