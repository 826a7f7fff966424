"""Comparing one cycle of motion with the next, which tells a step from a stride."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Floats, Ints

_SHAPE_POINTS = 16


def cycle_shapes(motion: Floats, starts: Floats | Ints, ends: Floats | Ints) -> Floats:
    """Each cycle's three axes, stretched to one length: cycles × points × 3."""
    at = starts[:, None] + (ends - starts)[:, None] * np.arange(_SHAPE_POINTS) / _SHAPE_POINTS
    return np.asarray(motion[np.clip(np.rint(at).astype(int), 0, len(motion) - 1)])


def repetition(shapes: Floats) -> Floats:
    """For each cycle, how it and its neighbours correlate along three axes, the least alike first."""
    cross = np.einsum("npi,npj->nij", shapes[:-1], shapes[1:])
    power = np.einsum("npi,npj->nij", shapes, shapes)
    cross = uniform_filter1d(cross + cross.transpose(0, 2, 1), 6, axis=0)
    power = uniform_filter1d(power[:-1] + power[1:], 6, axis=0)
    floor = 0.002 * np.trace(power, axis1=1, axis2=2) + 1e-9
    whiten = np.linalg.inv(np.linalg.cholesky(power + floor[:, None, None] * np.eye(3)))
    alike = np.linalg.eigvalsh(whiten @ cross @ whiten.transpose(0, 2, 1))
    return np.vstack([alike, alike[-1]])
