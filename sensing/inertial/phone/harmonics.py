"""What each stride is made of: motion that repeats with every step, and motion that changes sides."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sensing.arrays import Complexes, Floats
from sensing.inertial.phone.blocks import Block
from sensing.inertial.phone.detector import Run

_POINTS = 64
_HARMONICS = 6
_POOLED_STEPS = 5
# In a turn or on a thigh, the widest swing is not sideways. So this share of any level beat counts as surge.
_LEAST_AHEAD = 0.35


@dataclass(frozen=True, eq=False)
class Harmonics:
    """Amplitudes of acceleration in m/s², for each step of a run, over the strides around it.

    `bounce` is vertical and `beat` level, both once a step. `lurch` is vertical and `sway` level, both once a
    stride. `surge` is the part of the beat at right angles to the sway. `jolt` is all that is faster than the
    steps.
    """

    bounce: Floats
    beat: Floats
    surge: Floats
    lurch: Floats
    sway: Floats
    jolt: Floats


def harmonics(block: Block, run: Run) -> Harmonics:
    """The run has two steps or more."""
    starts, ends = run.starts[:-1], run.ends[1:]
    at = starts[:, None] + (ends - starts)[:, None] * np.arange(_POINTS) / _POINTS
    at = np.minimum(np.rint(at).astype(int), len(block.time_s) - 1)
    up = block.up[at[:, _POINTS // 2], None]
    vertical, whole = _spectrum(block.vertical[at]), _spectrum(block.acc[at])
    level = whole - (whole * up).sum(axis=2, keepdims=True) * up
    by_stride, by_step = (
        _pooled((each[:, :, None] * each[:, None].conj()).real) for each in (level[:, 0], level[:, 1])
    )
    ahead = np.cross(np.linalg.eigh(by_stride)[1][:, :, -1], block.up[run.peaks])
    surge = np.einsum("ni,nij,nj->n", ahead, by_step, ahead)
    beat = np.sqrt(np.abs(np.einsum("nii->n", by_step)))
    return Harmonics(
        _pooled(np.abs(vertical[:, 1])),
        beat,
        np.maximum(np.sqrt(np.abs(surge)), _LEAST_AHEAD * beat),
        _pooled(np.abs(vertical[:, 0])),
        _pooled(np.linalg.norm(level[:, 0], axis=1)),
        _pooled(np.linalg.norm(whole[:, 2:], axis=(1, 2))),
    )


def _spectrum(strides: Floats) -> Complexes:
    return np.asarray(np.fft.rfft(strides, axis=1)[:, 1 : _HARMONICS + 1] * 2 / _POINTS)


def _pooled(by_stride: Floats) -> Floats:
    """From strides, each of which starts a step after the last, to steps."""
    edged = np.concatenate([by_stride[:1], by_stride, by_stride[-1:]])
    return np.asarray(uniform_filter1d((edged[1:] + edged[:-1]) / 2, _POOLED_STEPS, axis=0))
