"""A session's packets as walks, gaps and time worn."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sensing.arrays import Floats, runs, unbroken_spans
from sensing.bundle import Bundle, once_per_bundle
from sensing.errors import InputError
from sensing.radio.ankle.path_loss import Radios
from sensing.radio.ankle.rhythm import Walk, find_walks

_MIN_RATE_HZ = 5.0
_MAX_GAP_S = 0.6
_MIN_SPAN_S = 2.0
_BLOCK_S = 300.0
_MARGIN_S = 15.0
# Radios on a table read the same for hours. Those on a person drift by more, even in sleep.
_STEADY_DB = 1.0
_STEADY_FOR_S = 1800


@dataclass(frozen=True, eq=False)
class Packets:
    """`each_second_db` is the mean path loss in each of the bundle's seconds, NaN where nothing arrived."""

    walks: list[Walk]
    gaps: list[tuple[float, float]]
    each_second_db: Floats
    lost_share: float

    def worn(self) -> Floats:
        heard = np.isfinite(self.each_second_db)
        worn = np.where(heard, 1.0, np.nan)
        heard_db = self.each_second_db[heard]
        for start, stop in runs(np.abs(np.diff(heard_db)) <= _STEADY_DB):
            if stop - start >= _STEADY_FOR_S and heard_db[start:stop].std() <= _STEADY_DB / 2:
                worn[np.flatnonzero(heard)[start : stop + 1]] = 0
        return worn


@once_per_bundle
def read_packets(bundle: Bundle) -> Packets:
    radios = Radios.of(bundle.settings)
    recordings = sorted(bundle.rssi, key=lambda each: each.time_s[0])
    if any(after.time_s[0] < before.time_s[-1] for before, after in pairwise(recordings)):
        raise InputError("two ankle-radio files cover the same time; give the log of one receiver")
    seconds = bundle.seconds
    sums, counts = np.zeros(len(seconds)), np.zeros(len(seconds))
    walks: list[Walk] = []
    gaps = [(before.time_s[-1], after.time_s[0]) for before, after in pairwise(recordings)]
    for recording in recordings:
        if (rate_hz := recording.rate_hz) is not None and rate_hz < 0.95 * _MIN_RATE_HZ:
            raise InputError(
                f"ankle radios need at least {_MIN_RATE_HZ:g} packets a second; this has {rate_hz:.3g}"
            )
        for own_s, rows in _blocks(recording.time_s):
            arrived = np.isfinite(recording.rssi_dbm[rows])
            time_s, loss_db = (
                recording.time_s[rows][arrived],
                radios.loss_db(recording.rssi_dbm[rows][arrived]),
            )
            own = (time_s >= own_s[0]) & (time_s < own_s[1])
            second = np.floor(time_s[own]).astype(np.intp) - seconds.start
            np.add.at(sums, second, loss_db[own])
            np.add.at(counts, second, 1)
            spans = unbroken_spans(time_s, _MAX_GAP_S)
            gaps += [(time_s[stop - 1], time_s[stop]) for _, stop in spans[:-1] if own[stop - 1]]
            for start, stop in spans:
                if time_s[stop - 1] - time_s[start] >= _MIN_SPAN_S:
                    for found in find_walks(time_s[start:stop], loss_db[start:stop]):
                        _add_new_steps(walks, found, own_s)
    each_second_db = np.divide(sums, counts, out=np.full(len(seconds), np.nan), where=counts > 0)
    return Packets(
        walks, gaps, each_second_db, 1 - counts.sum() / sum(len(each.time_s) for each in recordings)
    )


def _blocks(time_s: Floats) -> Iterator[tuple[tuple[float, float], slice]]:
    for start_s, end_s in pairwise(np.arange(time_s[0], time_s[-1] + 2 * _BLOCK_S, _BLOCK_S).tolist()):
        yield (start_s, end_s), slice(*np.searchsorted(time_s, [start_s - _MARGIN_S, end_s + _MARGIN_S]))


def _add_new_steps(walks: list[Walk], found: Walk, own_s: tuple[float, float]) -> None:
    """Two blocks place a step at their seam slightly apart, so each goes on from where the last left off."""
    middles_s = (found.borders_s[1:] + found.borders_s[:-1]) / 2
    from_s = max(own_s[0] - _MARGIN_S / 3, walks[-1].borders_s[-1] if walks else -np.inf)
    first, stop = np.searchsorted(middles_s, [from_s, own_s[1]]).tolist()
    if stop > first:
        walks.append(found.part(first, stop))
