"""Parses many short lists of whole numbers at once: several times faster than list by list."""

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Ints

_SEPARATORS = b", ;\n"
_ALLOWED = b"0123456789-" + _SEPARATORS
_MAX_DIGITS = 5
_MINUS, _ZERO = ord("-"), ord("0")


def parse(lists: list[bytes]) -> tuple[NDArray[np.int16], Ints, Ints]:
    """All the numbers, where each list's start, and how many it has: -1 if it holds anything else."""
    text = b"\n" * (_MAX_DIGITS + 1) + b"\n".join(lists) + b"\n"
    limits = np.cumsum(np.array([_MAX_DIGITS, *map(len, lists)]) + 1)
    codes = np.frombuffer(text, np.uint8)
    digits = codes - np.uint8(_ZERO)
    is_digit, is_minus = digits < 10, codes == _MINUS
    ends = np.flatnonzero(is_digit[:-1] > is_digit[1:])
    values: Ints = digits.take(ends).astype(np.int16)
    ends -= _MAX_DIGITS
    negative = np.zeros(len(ends), bool)
    going = np.ones(len(ends), bool)
    for place in range(1, _MAX_DIGITS + 1):
        before = codes[_MAX_DIGITS - place :].take(ends)
        negative |= going & (before == _MINUS)
        before -= np.uint8(_ZERO)
        going &= before < 10
        if not going.any():
            break
        # Only a fifth digit can overflow 16 bits.
        values = values.astype(np.int16 if place < _MAX_DIGITS - 1 else np.int32, copy=False)
        values += (before * going.view(np.uint8)) * values.dtype.type(10**place)
    ends += _MAX_DIGITS
    too_large = going | (values > 32_767)
    values *= 1 - 2 * negative.view(np.int8)
    stray_minus = is_minus[1:-1] & (is_digit[:-2] | ~is_digit[2:])
    starts = np.searchsorted(ends, limits)
    counts = np.diff(starts)
    faults = np.concatenate((ends[too_large], np.flatnonzero(stray_minus) + 1))
    counts[np.searchsorted(limits, faults, side="right") - 1] = -1
    allowed = np.count_nonzero(is_digit) + np.count_nonzero(is_minus)
    if allowed + sum(np.count_nonzero(codes == each) for each in _SEPARATORS) < len(codes):
        counts[[bool(each.translate(None, _ALLOWED)) for each in lists]] = -1
    return values.astype(np.int16, copy=False), starts[:-1], counts
