"""Parses many short lists of whole numbers at once: several times faster than list by list."""

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Ints

_ALLOWED = b"0123456789-, ;\n"
_MAX_DIGITS = 5
_MINUS, _ZERO = ord("-"), ord("0")


def parse(lists: list[bytes]) -> tuple[NDArray[np.int16], Ints, Ints]:
    """All the numbers, where each list's start, and how many it has: -1 if it holds anything else."""
    text = b"\n" * (_MAX_DIGITS + 1) + b"\n".join(lists) + b"\n"
    limits = np.cumsum([_MAX_DIGITS + 1, *(len(each) + 1 for each in lists)])
    codes = np.frombuffer(text, np.uint8)
    digits = codes - np.uint8(_ZERO)
    is_digit, is_minus = digits < 10, codes == _MINUS
    ends = np.flatnonzero(is_digit[:-1] > is_digit[1:])
    values = digits.take(ends).astype(np.int32)
    negative = np.zeros(len(ends), bool)
    going = np.ones(len(ends), bool)
    for place in range(1, _MAX_DIGITS + 1):
        before = codes[_MAX_DIGITS - place :].take(ends - _MAX_DIGITS)
        negative |= going & (before == _MINUS)
        before -= np.uint8(_ZERO)
        going &= before < 10
        if not going.any():
            break
        values += (before * going) * np.int32(10**place)
    too_large = going | (values > 32_767)
    values *= 1 - 2 * negative.view(np.int8)
    stray_minus = is_minus[1:-1] & (is_digit[:-2] | ~is_digit[2:])
    starts = np.searchsorted(ends, limits)
    counts = np.diff(starts)
    faults = np.concatenate((ends[too_large], np.flatnonzero(stray_minus) + 1))
    counts[np.searchsorted(limits, faults, side="right") - 1] = -1
    if text.translate(None, _ALLOWED):
        counts[[bool(each.translate(None, _ALLOWED)) for each in lists]] = -1
    return values.astype(np.int16), starts[:-1], counts
