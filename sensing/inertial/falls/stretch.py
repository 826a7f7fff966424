"""A few minutes of samples as they were measured, with the posture over any window of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Bools, Floats, Ints
from sensing.inertial.phone.blocks import MIN_HOLE_S, RATE_HZ, acceleration
from sensing.recording import ImuRecording

# A slow sensor's sample stands for the moments this close to it. Further off, nothing was seen.
_HOLD_S = 0.1


@dataclass(frozen=True, eq=False)
class Windows:
    """Each window's mean acceleration, the spread about that mean, and the seconds of samples in it."""

    posture_g: Floats
    movement_g: Floats
    seen_s: Floats


@dataclass(frozen=True, eq=False)
class Stretch:
    """Holes stay holes, and nothing is resampled until an impact needs it."""

    time_s: Floats
    acc_g: Floats
    rate_hz: float
    # When the whole recording begins and ends.
    first_s: float
    last_s: float

    @classmethod
    def of(cls, imu: ImuRecording, start_s: float, end_s: float) -> Self:
        rows = slice(*np.searchsorted(imu.time_s, (start_s, end_s)).tolist())
        acc = acceleration(imu, rows) if rows.stop > rows.start else imu.acc_m_s2[rows]
        return cls(
            imu.time_s[rows], acc / GRAVITY_M_S2, imu.rate_hz or RATE_HZ, imu.time_s[0], imu.time_s[-1]
        )

    @cached_property
    def force_g(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.acc_g, self.acc_g)))

    @cached_property
    def holes(self) -> Ints:
        """The sample before each."""
        return np.flatnonzero(np.diff(self.time_s) > MIN_HOLE_S)

    @cached_property
    def _sums(self) -> Floats:
        sums = np.zeros((len(self.time_s) + 1, 4))
        sums[1:, :3], sums[1:, 3] = self.acc_g, self.force_g**2
        return np.cumsum(sums, axis=0, out=sums)

    def rows(self, start_s: float, end_s: float) -> slice:
        return slice(*np.searchsorted(self.time_s, (start_s, end_s)).tolist())

    def windows(self, starts_s: Floats, ends_s: Floats) -> Windows:
        """For arrays of any one shape. An empty window is all zeros."""
        # The nudge keeps a sample that lies on an edge to one side of it, however its clock was rounded.
        first, stop = (np.searchsorted(self.time_s, edges - 1e-4) for edges in (starts_s, ends_s))
        means = (self._sums[stop] - self._sums[first]) / np.maximum(stop - first, 1)[..., None]
        variance = means[..., 3] - (means[..., :3] ** 2).sum(axis=-1)
        return Windows(means[..., :3], np.sqrt(np.maximum(variance, 0)), (stop - first) / self.rate_hz)

    def evenly(self, at_s: float, from_s: float, to_s: float) -> tuple[Floats, Floats, Bools]:
        """Seconds from `at_s` at RATE_HZ, the acceleration then, and whether it was seen.

        Fast samples are averaged. Slow ones are held, since a line through them would flatten every jolt.
        """
        rows = self.rows(at_s + from_s, at_s + to_s)
        cells = np.floor((self.time_s[rows] - at_s) * RATE_HZ + 0.51)
        filled, starts, counts = np.unique(cells, return_index=True, return_counts=True)
        means = np.add.reduceat(self.acc_g[rows], starts) / counts[:, None]
        grid = np.arange(filled[0], filled[-1] + 1)
        nearest = np.searchsorted((filled[1:] + filled[:-1]) / 2, grid)
        seen = np.abs(filled[nearest] - grid) <= _HOLD_S * RATE_HZ
        acc_g = means[nearest]
        if not seen.all():
            acc_g[~seen] = np.column_stack([np.interp(grid[~seen], filled, axis) for axis in means.T])
        return grid / RATE_HZ, acc_g, seen
