"""A sensor's orientation from its gyroscope, without a loop over samples.

A rotation is a unit quaternion held as two complex numbers (w + ix, y + iz), shape 2 × n, so that a product
takes four array multiplications.
"""

import numpy as np

from sensing.arrays import Complexes, Floats

UP = np.array([0.0, 0.0, 1.0])
IDENTITY: Complexes = np.array([[1], [0]], dtype=np.complex128)


def compose(first: Complexes, second: Complexes) -> Complexes:
    """The rotation that applies `second` and then `first`."""
    (a, b), (c, d) = first, second
    return np.array([a * c - b * d.conj(), a * d + b * c.conj()])


def inverse(rotation: Complexes) -> Complexes:
    return np.array([rotation[0].conj(), -rotation[1]])


def rotate(rotation: Complexes, vectors: Floats) -> Floats:
    a, b = rotation
    x, yz = vectors[..., 0], vectors[..., 1] + 1j * vectors[..., 2]
    new_x = x * (2 * (a.real**2 + a.imag**2) - 1) + 2 * (a * b.conj() * yz).imag
    new_yz = a * a * yz + b * b * yz.conj() - 2j * a * b * x
    return np.stack([new_x, new_yz.real, new_yz.imag], axis=-1)


def from_rotation_vectors(turns_rad: Floats) -> Complexes:
    angle = norms(turns_rad)
    x, y, z = turns_rad.T * (0.5 * np.sinc(angle / (2 * np.pi)))
    return np.array([np.cos(angle / 2) + 1j * x, y + 1j * z])


def shortest_turn(sources: Floats, targets: Floats) -> Complexes:
    """The least rotation that takes each unit vector to its target; about x or y for opposite ones."""
    axis = np.cross(sources, targets)
    scalar = 1 + np.sum(sources * targets, axis=-1)
    opposite = scalar < 1e-9
    if opposite.any():
        helper = np.where(np.abs(sources[opposite, :1]) < 0.9, [1.0, 0, 0], [0, 1.0, 0])
        axis[opposite] = np.cross(sources[opposite], helper)
    turn = np.array([scalar + 1j * axis[:, 0], axis[:, 1] + 1j * axis[:, 2]])
    return np.asarray(turn / np.sqrt((np.abs(turn) ** 2).sum(axis=0)))


def running_product(turns: Complexes) -> Complexes:
    """Every prefix product, by pairing neighbours: twice the work of a loop in a few array passes."""
    if turns.shape[1] < 2:
        return turns
    products = turns.copy()
    products[:, 1::2] = running_product(compose(turns[:, :-1:2], turns[:, 1::2]))
    products[:, 2::2] = compose(products[:, 1:-1:2], turns[:, 2::2])
    return products


def integrate_gyroscope(time_s: Floats, gyr_rad_s: Floats) -> Complexes:
    """From the sensor's axes at each sample to its axes at the first, with Bortz's coning term."""
    step_s = np.diff(time_s)[:, None]
    before, after = gyr_rad_s[:-1], gyr_rad_s[1:]
    turns = (before + after) * (step_s / 2) + np.cross(before, after) * (step_s**2 / 12)
    return running_product(np.concatenate([IDENTITY, from_rotation_vectors(turns)], axis=1))


def running_integral(time_s: Floats, values: Floats) -> Floats:
    """The trapezoid rule down the rows, from zero."""
    integral = np.zeros(values.shape)
    np.cumsum((values[1:] + values[:-1]) * (np.diff(time_s)[:, None] / 2), axis=0, out=integral[1:])
    return integral


def norms(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(norms(vectors), 1e-12)[..., None])
