"""Clock times that name no zone, as Unix time."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from sensing.arrays import Floats
from sensing.errors import InputError

NO_ZONE = "so the start time is unknown; set time_zone to read it"

_QUARTER_S = 900
_GOING_BACK_S = 1500


def from_local(wall_s: Floats, zone: tzinfo) -> Floats:
    """`wall_s` counts from 1970 as if the zone were UTC.

    An hour that comes twice is its second showing once the clock has been seen to go back, or if the
    recording begins in it and runs on out of it.
    """
    back, forward = int((wall_s[1:] < wall_s[:-1]).sum()), int((wall_s[1:] > wall_s[:-1]).sum())
    if back > max(1, forward):
        return from_local(wall_s[::-1], zone)[::-1].copy()
    quarters, index = np.unique(wall_s // _QUARTER_S, return_inverse=True)
    epoch = datetime(1970, 1, 1, tzinfo=zone)
    try:
        walls = [epoch + timedelta(seconds=_QUARTER_S * quarter) for quarter in quarters.tolist()]
        starts_s = np.array([[wall.replace(fold=fold).timestamp() for wall in walls] for fold in (0, 1)])
    except OverflowError:
        raise InputError("a date lies outside the calendar") from None
    comes_twice = (starts_s[1] > starts_s[0])[index]
    is_second = np.maximum.accumulate((np.diff(wall_s, prepend=wall_s[0]) < -_GOING_BACK_S) & comes_twice)
    if comes_twice[0] and not comes_twice[-1] and not is_second[-1]:
        is_second[:] = True
    return np.asarray(starts_s[is_second.astype(np.intp), index] + wall_s % _QUARTER_S)
