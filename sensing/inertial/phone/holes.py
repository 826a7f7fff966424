"""Carrying a walk across a short hole, by copying in the same part of a neighbouring stride."""

from dataclasses import replace

import numpy as np

from sensing.arrays import runs
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth

_SHIFTS = np.arange(RATE_HZ // 2, 3 * RATE_HZ)
_CONTEXT = np.arange(1, RATE_HZ * 3 // 4, 2)
_MIN_LIKENESS = 0.6


def mended(block: Block) -> Block:
    """A hole gets a copy only if that matches what was measured beside it. Otherwise it holds no movement."""
    if not block.bridged.any():
        return block
    measured = ~block.bridged
    weights = np.maximum(smooth(measured.astype(np.float64), 1.0), 1e-6)
    posture = smooth(block.acc * measured[:, None], 1.0) / weights[:, None]
    motion = (block.acc - posture) * measured[:, None]
    acc = posture + motion
    shifts, last = np.concatenate([-_SHIFTS, _SHIFTS]), len(acc) - 1
    missing = np.append(0, np.cumsum(block.bridged))
    for start, stop in runs(block.bridged):
        usable = shifts[(start + shifts >= 0) & (stop + shifts <= last)]
        usable = usable[missing[stop + usable] == missing[start + usable]]
        if not len(usable):
            continue
        sides = np.clip([start - _CONTEXT, stop - 1 + _CONTEXT], 0, last)
        there = np.clip(sides + usable[:, None, None], 0, last)
        ours, theirs = motion[sides] * measured[there][..., None], motion[there] * measured[sides][..., None]
        products, powers = (ours * theirs).sum(axis=(2, 3)), (ours**2 + theirs**2).sum(axis=(2, 3)) / 2
        likeness = products.sum(axis=1) / (powers.sum(axis=1) + 0.01 * sides.size)
        if likeness.max() > _MIN_LIKENESS:
            shift = usable[likeness.argmax()]
            acc[start:stop] += motion[start + shift : stop + shift]
    return replace(block, acc=acc)
