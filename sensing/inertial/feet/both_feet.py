"""Double-foot position calibration (DFPC): each stride is drawn towards the other foot's latest.

Equations 9 and 11 to 13 of Chen et al., "Smart Insole-Based Indoor Localization System for Internet of
Things Applications" (2019). Departures: a stride keeps its own `length_m`, since the difference between the
feet is what a clinician looks for, and only the track and the distance are calibrated; and strides of
plainly different lengths, as at a start or a turn, count as unlike whatever their pressure.
"""

import numpy as np

from sensing.arrays import Floats
from sensing.inertial.feet.strides import Stride, with_extra

_MAX_LENGTH_DIFFERENCE = 0.2


def similarity(one: Floats, other: Floats) -> float:
    """Equation 9, and zero for a centre of pressure that never moves."""
    one, other = one - one.mean(), other - other.mean()
    scale = float(np.linalg.norm(one) * np.linalg.norm(other))
    return abs(float(one @ other)) / scale if scale > 1e-12 else 0.0


def own_weight(own_error: float, other_error: float, alike: float) -> float:
    """Equation 11, multiplied through by r. With nothing to go by, a foot keeps its own length."""
    total = other_error + alike * own_error
    return other_error / total if total > 0 else 1.0


def calibrate(bout: list[Stride]) -> list[Stride]:
    """Equation 12. Sets `calibrated_length_m`, and scales `dx_m` and `dy_m` to it."""
    calibrated = []
    for before, stride in zip([None, *bout], bout, strict=False):
        own_m, travel_m = stride.footfall.length_m, stride.swing.travel_m
        if own_m and travel_m is not None:
            length_m = _blend_m(stride, own_m, before) if before else own_m
            east, north = (travel_m[:2] * length_m / own_m).tolist()
            stride = with_extra(stride, calibrated_length_m=length_m, dx_m=east, dy_m=north)
        calibrated.append(stride)
    return calibrated


def _blend_m(stride: Stride, own_m: float, before: Stride) -> float:
    own, other, other_m = stride.swing, before.swing, before.footfall.length_m
    if own.centre is None or other.centre is None or before.footfall.foot == stride.footfall.foot:
        return own_m
    if other_m is None or abs(own_m - other_m) > _MAX_LENGTH_DIFFERENCE * max(own_m, other_m):
        return own_m
    alike = similarity(own.centre, other.centre)
    weight = own_weight(own.error_index_m_s or 0.0, other.error_index_m_s or 0.0, alike)
    return weight * own_m + (1 - weight) * other_m


def steadier_foot(bout: list[Stride]) -> list[Stride]:
    """Equation 13: the strides of the foot with the lesser distance-weighted error.

    Empty unless both feet were measured throughout, for one foot's path would then fall short.
    """
    left, right = ([each for each in bout if each.footfall.foot == side] for side in ("left", "right"))
    if not left or not right or abs(len(left) - len(right)) > 1:
        return []
    if any(each.footfall.length_m is None for each in bout):
        return []
    balance = sum(
        (one.swing.error_index_m_s - other.swing.error_index_m_s)
        * (calibrated_m(one) + calibrated_m(other))
        / 2
        for one, other in zip(left, right, strict=False)
        if one.swing.error_index_m_s is not None and other.swing.error_index_m_s is not None
    )
    return right if balance > 0 else left


def calibrated_m(stride: Stride) -> float:
    return stride.footfall.extra.get("calibrated_length_m") or 0.0
