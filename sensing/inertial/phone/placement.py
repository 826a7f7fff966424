"""Whether a sensor is on a wrist or a leg, when nobody has said where it is."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, runs
from sensing.inertial.phone.blocks import Block, angle_deg, smooth
from sensing.inertial.phone.harmonics import Harmonics
from sensing.inertial.rotations import unit
from sensing.recording import ImuRecording


@dataclass(frozen=True)
class Arm:
    # A trunk or a thigh tips over when its owner sits, stands or bends. A busy hand does so all the time.
    tip_deg: float = 25.0
    min_tips: int = 30
    min_tips_per_min: float = 3.0
    awake_deg: float = 3.0
    # They also tip about one axis, the hips.
    max_one_axis_share: float = 0.85
    # An arm's swing rivals the body's bounce, and unlike a thigh's ends in no heel strike.
    min_lurch_m_s2: float = 0.5
    min_lurch_share: float = 0.6
    min_sway_m_s2: float = 1.3
    max_jolt_share: float = 0.7
    min_swinging_steps: int = 20


ARM = Arm()
_HALF_MINUTE = 60
_LEG_SWING_DEG = 8.0


def tips_like_a_hand(imu: ImuRecording, arm: Arm = ARM) -> bool:
    """Judged on half seconds, over the half minutes in which the sensor moved at all."""
    firsts = np.unique(np.searchsorted(imu.time_s, np.arange(imu.time_s[0], imu.time_s[-1], 0.5)))
    if not imu.has_gravity or len(firsts) < _HALF_MINUTE:
        return False
    halves = np.add.reduceat(imu.acc_m_s2, firsts)
    seconds = halves[1:] + halves[:-1]
    turned_deg = angle_deg(seconds[2:], seconds[:-2])
    tips = len(runs(turned_deg > arm.tip_deg))
    awake_min = len(np.unique(np.flatnonzero(turned_deg > arm.awake_deg) // _HALF_MINUTE)) / 2
    if tips < max(arm.min_tips, arm.min_tips_per_min * awake_min):
        return False
    axes = unit(np.cross(seconds[2:], seconds[:-2])[turned_deg > arm.tip_deg])
    return bool(np.linalg.eigvalsh(axes.T @ axes)[-1] < arm.max_one_axis_share * len(axes))


def swings_like_an_arm(steps: Harmonics, arm: Arm = ARM) -> Bools:
    wide = (steps.lurch > np.maximum(arm.min_lurch_m_s2, arm.min_lurch_share * steps.bounce)) & (
        steps.sway > arm.min_sway_m_s2
    )
    return np.asarray(wide & (steps.jolt < arm.max_jolt_share * (steps.lurch + steps.sway)))


def swings_like_a_leg(block: Block) -> bool:
    """In its liveliest walking, a thigh or a shin tilts to and fro by much more than a trunk."""
    acc = smooth(block.acc, 0.15)
    tilt_deg = angle_deg(acc[::5], block.gravity[::5])
    return bool(np.percentile(tilt_deg, 90) > _LEG_SWING_DEG)


def mostly_swinging(swinging: int, steps: int, arm: Arm = ARM) -> bool:
    return swinging >= max(arm.min_swinging_steps, steps / 2)
