"""What is known of each second at a bedside: the follower's working table, and what callers are given."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.radio.bedside.subbands import SAMPLE_RATE_HZ
from sensing.radio.bedside.variation import Table
from sensing.result import Series

SECOND = np.dtype(
    [
        ("statistic", np.float32),  # NaN: too few packets
        ("links", np.float32),  # how many were heard
        ("precision", np.float32),  # packets over noise, summed over the links
        ("sway", np.float32),  # see `variation`
        # From the short window.
        ("breaths_per_min", np.float32),
        ("strength", np.float32),
        ("snr", np.float32),
        ("chest", np.float32, SAMPLE_RATE_HZ),
        # From the long window.
        ("faint_bpm", np.float32),
        ("faint_strength", np.float32),
        ("moving", np.bool_),
        ("searched", np.bool_),  # a short window has looked for breathing here
        ("found", np.bool_),  # and found a rhythm about this second
        ("barred", np.bool_),  # which has paused, or is out of range
        ("hinted", np.bool_),  # the long window had a line here, perhaps too weak to be sure of
    ],
    align=True,
)

_BLANK = np.zeros(1, SECOND)
for _name in ("statistic", "sway", "breaths_per_min", "strength", "snr", "chest"):
    _BLANK[_name] = np.nan
_BLANK["faint_bpm"] = _BLANK["faint_strength"] = np.nan


def extended(table: Table, length: int) -> Table:
    """With seconds of which nothing is known, up to `length`."""
    # By way of bytes, because NumPy copies records field by field.
    return np.frombuffer(bytearray(table.tobytes() + _BLANK.tobytes() * (length - len(table))), SECOND)


def blank(length: int) -> Table:
    return extended(_BLANK[:0], length)


@dataclass(frozen=True)
class Bedside:
    """Consecutive seconds from `first_s`. NaN is unknown, and flags are otherwise 0 or 1.

    `stopped`: clear breathing has ended, with no movement since. `breathes`: 1 where the short window reads
    it clearly, 0 where the link would and does not, and unknown where it is faint. `sway` is about 1 if
    nothing stirs, and is known at once. `rhythmic`: the short window found a rhythm, at any rate; a reading
    without it is from the long one. `chest` has a row for each second.
    """

    first_s: int
    values: Floats  # seconds × `COLUMNS`, then the chest's samples

    COLUMNS = 9

    @classmethod
    def unknown(cls, first_s: int, seconds: int) -> "Bedside":
        return cls(first_s, np.full((seconds, cls.COLUMNS + SAMPLE_RATE_HZ), np.nan, np.float32))

    @classmethod
    def of(cls, first_s: int, table: Table, present: Floats, stopped: Bools, breathes: Floats) -> "Bedside":
        heard = table["links"] > 0
        faint = np.isnan(table["breaths_per_min"]) & ~table["barred"] & np.isfinite(table["faint_bpm"])
        faint &= present == 1
        seen = cls.unknown(first_s, len(table))
        seen.statistic[:], seen.present[:] = table["statistic"], present
        np.copyto(seen.moving, table["moving"], where=heard)
        np.copyto(seen.stopped, stopped, where=heard)
        seen.breaths_per_min[:] = np.where(faint, table["faint_bpm"], table["breaths_per_min"])
        seen.strength[:] = np.where(faint & ~table["found"], table["faint_strength"], table["strength"])
        seen.rhythmic[:], seen.chest[:] = table["found"], table["chest"]
        seen.breathes[:], seen.sway[:] = breathes, table["sway"]
        return seen

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stop_s(self) -> int:
        return self.first_s + len(self)

    @property
    def time_s(self) -> Floats:
        return np.arange(self.first_s, self.stop_s, dtype=np.float64)

    @property
    def statistic(self) -> Floats:
        return self.values[:, 0]

    @property
    def moving(self) -> Floats:
        return self.values[:, 1]

    @property
    def present(self) -> Floats:
        return self.values[:, 2]

    @property
    def stopped(self) -> Floats:
        return self.values[:, 3]

    @property
    def breaths_per_min(self) -> Floats:
        return self.values[:, 4]

    @property
    def strength(self) -> Floats:
        return self.values[:, 5]

    @property
    def rhythmic(self) -> Floats:
        return self.values[:, 6]

    @property
    def breathes(self) -> Floats:
        return self.values[:, 7]

    @property
    def sway(self) -> Floats:
        return self.values[:, 8]

    @property
    def chest(self) -> Floats:
        return self.values[:, self.COLUMNS :]

    def waveform(self) -> Series:
        """The chest at `SAMPLE_RATE_HZ`, lightly smoothed."""
        chest = self.chest.astype(np.float64).ravel()
        bend = (chest[:-2] + chest[2:]) / 4 - chest[1:-1] / 2
        np.add(chest[1:-1], bend, out=chest[1:-1], where=np.isfinite(bend))
        return {"time_s": self.first_s + (np.arange(len(chest)) + 0.5) / SAMPLE_RATE_HZ, "breathing": chest}

    def since(self, from_s: int) -> "Bedside":
        skipped = min(max(from_s - self.first_s, 0), len(self))
        return Bedside(self.first_s + skipped, self.values[skipped:])

    def over(self, first_s: int, stop_s: int) -> "Bedside":
        """A copy for just these seconds, unknown where this has none."""
        whole = Bedside.unknown(first_s, max(stop_s - first_s, 0))
        whole.correct(self)
        return whole

    def correct(self, later: "Bedside") -> None:
        """Overwrite the seconds that `later` has too."""
        first_s, stop_s = max(self.first_s, later.first_s), min(self.stop_s, later.stop_s)
        if stop_s > first_s:
            self.since(first_s).values[: stop_s - first_s] = later.since(first_s).values[: stop_s - first_s]


def carried_forward(table: Table, searched: int, searched_long: int) -> Table:
    """A copy in which the newest seconds, which no window has reached, keep the last reading until they move.

    The short windows have covered the first `searched` seconds, and the long ones the first `searched_long`.
    """
    table = extended(table, len(table))
    short, long = (
        ("breaths_per_min", "strength", "snr", "found", "barred"),
        ("faint_bpm", "faint_strength", "hinted"),
    )
    for end, names in ((searched, short), (searched_long, long)):
        last, newest = table[end - 1 : end], table[end:]
        if len(newest):
            unmoved = ~np.logical_or.accumulate(newest["moving"]) & (newest["links"] > 0)
            for name in names:
                np.copyto(newest[name], last[name], where=unmoved)
    return table
