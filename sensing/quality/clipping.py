"""Samples cut off at the end of a sensor's range."""

from dataclasses import dataclass, field

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Bools, Floats

ACC_RANGES_M_S2 = tuple(GRAVITY_M_S2 * g for g in (2, 4, 8, 16))
GYR_RANGES_RAD_S = tuple(np.radians([245, 250, 500, 1000, 2000, 4000]).tolist())

# Calibration moves a range's end by a few percent, and differently for each axis and sign.
_NEAR_RANGE, _AT_RANGE = 0.04, 0.0006
_SAME = 1e-4
_VISITS_ANYWHERE, _SAMPLES_NEAR_RANGE = 4, 3
_LOWEST_SHARE = 0.72


@dataclass
class Clipping:
    """A free signal reaches its highest value once. A clipped one keeps coming back to it, or stays there."""

    ranges: tuple[float, ...]
    # For each axis and sign: the furthest value so far, the visits to it, and the samples at it.
    furthest: dict[tuple[int, int], tuple[float, int, int]] = field(default_factory=dict)

    def find(self, values: Floats) -> tuple[Bools, float] | None:
        """The clipped rows and the lowest limit, if there are any."""
        least = _LOWEST_SHARE * self.ranges[0]
        peak = max(-float(values.min()), float(values.max()))
        if peak < least:
            return None
        clipped, limits = np.zeros(len(values), dtype=bool), []
        for axis, column in enumerate(values.T):
            for sign, top in ((1, float(column.max())), (-1, -float(column.min()))):
                known, visits, samples = self.furthest.get((axis, sign), (least, 0, 0))
                if top < known * (1 - _SAME):
                    continue
                if top > known * (1 + _SAME):
                    visits = samples = 0
                at_top = sign * column >= top * (1 - _SAME)
                rows = at_top.nonzero()[0]
                visits += 1 + int(np.count_nonzero(rows[1:] - rows[:-1] > 1))
                samples += len(rows)
                self.furthest[axis, sign] = (top, visits, samples)
                if self._is_limit(top, visits, samples, peak):
                    clipped |= at_top
                    limits.append(top)
        return (clipped, min(limits)) if limits else None

    def _is_limit(self, top: float, visits: int, samples: int, peak: float) -> bool:
        off = min(abs(top / each - 1) for each in self.ranges)
        # One sample at the very end of a range is chance, if another axis went beyond it.
        is_touched = off <= _AT_RANGE and peak <= (1 + _NEAR_RANGE) * top
        if is_touched or (off <= _NEAR_RANGE and samples >= _SAMPLES_NEAR_RANGE):
            return True
        # A coarse sensor reaches the same peak again too, but only touches it.
        return visits >= _VISITS_ANYWHERE and samples >= 2 * visits
