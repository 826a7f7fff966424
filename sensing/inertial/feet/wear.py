"""Whether a foot's sensor was being worn, second by second."""

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.inertial.feet.pressure import Loading
from sensing.inertial.feet.signals import Block
from sensing.inertial.rotations import norms

_STIRRING_RAD_S = 0.03
_STIRRING_OVER_NOISE = 3.0
_LOADED_SHARE = 0.08
# A sitter's foot can lie as still as an empty shoe for minutes; an insole also tells that it bears nothing.
_STILL_FOR_S = 600
_EMPTY_FOR_S = 60


class WearLog:
    def __init__(self, seconds: range) -> None:
        self._first = seconds.start
        self._seen = np.zeros(len(seconds), dtype=bool)
        self._stirring = np.zeros(len(seconds), dtype=bool)
        self._load = np.full(len(seconds), np.nan)
        self._noise = np.full(len(seconds), np.nan)
        self._loaded_above: list[float] = []

    def add(self, block: Block, loading: Loading | None) -> None:
        seconds, starts, counts = np.unique(
            np.floor(block.time_s[block.own]).astype(np.intp) - self._first,
            return_index=True,
            return_counts=True,
        )

        def each_second(values: Floats) -> Floats:
            return np.asarray((np.add.reduceat(values, starts).T / counts).T)

        self._seen[seconds] = True
        if block.foot.gyr_rad_s is not None:
            gyr = block.foot.gyr_rad_s[block.own]
            variance = each_second(norms(gyr) ** 2) - norms(each_second(gyr)) ** 2
            self._stirring[seconds] |= variance > _STIRRING_RAD_S**2
        if block.foot.pressure is not None and np.isfinite(block.foot.pressure).any():
            total = np.nansum(block.foot.pressure[block.own], axis=1)
            load = self._load[seconds] = each_second(total)
            noise = self._noise[seconds] = np.abs(np.diff(total, prepend=total[0])).mean()
            self._stirring[seconds] |= np.abs(np.diff(load, prepend=load[0])) > _STIRRING_OVER_NOISE * noise
        if loading is not None:
            self._loaded_above.append(float(loading.floor.sum()) + _LOADED_SHARE * loading.stance)

    def no_reading(self, start_s: float, end_s: float) -> None:
        self._seen[int(np.ceil(start_s)) - self._first : int(np.floor(end_s)) - self._first] = False

    def worn(self) -> Floats:
        """1 worn, 0 not worn, NaN no data."""
        if self._loaded_above:
            loaded = self._load > np.median(self._loaded_above)
            empty = np.isfinite(self._load) & ~loaded
        else:
            # With no walk to compare with, a steady reading may be weight or the cells' own offset.
            loaded = np.zeros(len(self._load), dtype=bool)
            empty = self._load <= 2 * self._noise
        idle = self._seen & ~self._stirring & ~loaded
        off = _lasting(idle, _STILL_FOR_S) | _lasting(idle & empty, min(_EMPTY_FOR_S, int(self._seen.sum())))
        return np.where(self._seen, ~off, np.nan)


def _lasting(mask: Bools, at_least: int) -> Bools:
    lasting = np.zeros(len(mask), dtype=bool)
    for start, stop in runs(mask):
        lasting[start:stop] = stop - start >= at_least
    return lasting
