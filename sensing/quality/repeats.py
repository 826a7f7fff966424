"""Runs of samples that do not change, and how the signal changed around each."""

from dataclasses import dataclass, field

import numpy as np

from sensing.arrays import Bools, Floats, Ints

_CHANGES_JUDGED = 8


@dataclass(frozen=True)
class Runs:
    """Rows `start` to `stop` are equal. `since_s` and `samples` reach back into earlier chunks.

    `usual_samples` is how long a value lasted just before the run, and `finely` the share of columns that
    moved at each change, on whichever side of the run it is less. With no change to go by, both are NaN.
    """

    start: Ints
    stop: Ints
    since_s: Floats
    until_s: Floats
    samples: Ints
    usual_samples: Floats
    finely: Floats

    @property
    def duration_s(self) -> Floats:
        return self.until_s - self.since_s

    def spans(self, chosen: Bools) -> Floats:
        return np.column_stack([self.since_s[chosen], self.until_s[chosen]])

    def rows(self, chosen: Bools, count: int) -> Bools:
        marked = np.zeros(count, dtype=bool)
        for start, stop in zip(self.start[chosen].tolist(), self.stop[chosen].tolist(), strict=True):
            marked[start:stop] = True
        return marked


@dataclass
class Repeats:
    """Follows one channel from chunk to chunk."""

    last: Floats | None = None
    since_s: float = 0.0
    # The latest changes: their rows, counted from the next chunk's first, and the share of columns moved.
    changed_at: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    moved: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    began_at: int = 0

    def find(self, time_s: Floats, values: Floats, shortest_s: float) -> Runs | None:
        """The runs that last `shortest_s`, if any. `values` is one or more samples × columns, all finite."""
        if self.last is None or len(self.last) != values.shape[1]:
            self.last, self.since_s, self.began_at = values[0], float(time_s[0]), 0
        differs = np.empty(values.shape, dtype=bool)
        differs[0] = values[0] != self.last
        np.not_equal(values[1:], values[:-1], out=differs[1:])
        # Several times faster than a sum along so short an axis.
        columns_moved = sum(differs.view(np.uint8).T[1:], differs[:, 0].astype(np.uint16))
        new = columns_moved.nonzero()[0]
        changed_at = np.concatenate([self.changed_at, new])
        moved = np.concatenate([self.moved, columns_moved[new] / np.float32(values.shape[1])])

        stop = np.append(new, len(values))
        since_s = np.append(self.since_s, time_s[new])
        long = np.flatnonzero((time_s[stop - 1] - since_s >= shortest_s) & (stop > 0))
        found = None
        if len(long):
            start, stop = np.append(self.began_at, new)[long], stop[long]
            usual, finely = _around(changed_at, moved, long + len(self.changed_at))
            found = Runs(start.clip(0), stop, since_s[long], time_s[stop - 1], stop - start, usual, finely)

        self.last, self.since_s = values[-1].copy(), float(since_s[-1])
        self.began_at = int(new[-1] if len(new) else self.began_at) - len(values)
        self.changed_at = changed_at[-_CHANGES_JUDGED:] - len(values)
        self.moved = moved[-_CHANGES_JUDGED:].copy()
        return found


def _around(changed_at: Ints, moved: Floats, count_before: Ints) -> tuple[Floats, Floats]:
    """`usual_samples` and `finely`, for runs that each follow so many of the changes."""
    if not len(changed_at):
        return np.full(len(count_before), np.nan), np.full(len(count_before), np.nan)
    sums = np.append(0, moved.cumsum(dtype=np.float64))

    def mean_moved(first: Ints, stop: Ints) -> Floats:
        return np.asarray((sums[stop] - sums[first]) / np.where(stop > first, stop - first, np.nan))

    def spacing(first: Ints, stop: Ints) -> Floats:
        rows = changed_at.take(stop - 1, mode="clip") - changed_at.take(first, mode="clip")
        return np.asarray(rows / np.where(stop - first == _CHANGES_JUDGED, _CHANGES_JUDGED - 1, np.nan))

    before = (count_before - _CHANGES_JUDGED).clip(0), count_before
    after = count_before, (count_before + _CHANGES_JUDGED).clip(max=len(moved))
    usual = np.where(count_before < _CHANGES_JUDGED, spacing(*after), spacing(*before))
    return usual, np.fmin(mean_moved(*before), mean_moved(*after))
