"""Finds the CSI among columns that have no names, from the look of the values."""

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.formats.esp32_values import SUBCARRIER_COUNTS, has_exact_guards
from sensing.formats.tables.csi.cells import MIN_VALUES, Place, notation_of, scalar
from sensing.formats.tables.csi.encoding import is_unsigned_bytes
from sensing.formats.tables.csi.log import Log


def find_run(log: Log, start: int = 0) -> Place | None:
    """The values, from column `start` on, without the time, signal strength, label and so on around them."""
    rows = log.usual_rows[:100]
    is_complex = np.array([notation_of(cell) == "complex" for cell in rows[0]])
    if is_complex.sum() >= MIN_VALUES:
        first, last = np.flatnonzero(is_complex)[[0, -1]].tolist()
        return Place("complex", run=(first, last + 1 - log.width or None))
    table = np.array([[scalar(cell) for cell in row] for row in rows], dtype=np.float64)
    table[~(np.abs(table) < 1e20)] = np.nan
    numeric = np.isfinite(table).mean(axis=0) >= 0.8
    numeric[:start] = False
    low, high = max(runs(numeric), key=lambda run: run[1] - run[0], default=(0, 0))
    table = table[np.isfinite(table[:, low:high]).all(axis=1), low:high]
    if high - low < MIN_VALUES or not table.any():
        return None
    first, stop = _after_stated_length(table) or _by_look(table)
    return Place(run=(low + first, low + stop - log.width or None)) if stop - first >= MIN_VALUES else None


def _after_stated_length(table: Floats) -> tuple[int, int] | None:
    """Many scripts write how many values follow, as the last thing before them."""
    width = table.shape[1]
    for at in range(min(40, width - MIN_VALUES)):
        stated = table[0, at]
        if (
            len(table) > 2
            and (table[:, at] == stated).all()
            and stated in (*SUBCARRIER_COUNTS, *(2 * n for n in SUBCARRIER_COUNTS))
        ):
            for count in (int(stated), 2 * int(stated)):
                if at + 1 + count == width:
                    return at + 1, width
    return None


def _by_look(table: Floats) -> tuple[int, int]:
    """The shortest stretch of a known length that holds every column that looks like a subcarrier's."""
    live, empty = _live_columns(table), np.count_nonzero(table, axis=0) == 0
    inside = [run for run in runs(live | empty) if live[run[0] : run[1]].sum() >= 4]
    if not inside:
        return 0, 0
    first, last = inside[0][0] + np.flatnonzero(live[inside[0][0] : inside[-1][1]])[[0, -1]]
    per_value = (
        2 if (table[:, first : last + 1] < 0).mean() > 0.1 or is_unsigned_bytes(table[:, first:last]) else 1
    )
    best = ((False, False, 0, 0, 0), int(first), int(last) + 1)
    for size in (per_value * count for count in SUBCARRIER_COUNTS):
        # A column at either end may only look like a subcarrier's, as a label or signal strength can.
        for start in range(max(0, last - 1 - size), min(first + 2, table.shape[1] - size) + 1):
            window = slice(start, start + size)
            strangers = np.flatnonzero(~(live | empty)[window])
            strangers = strangers[(strangers < first - start) | (strangers > last - start)]
            has_guards = _has_guards(table[:, window], per_value)
            # An ESP32 writes other data over its first two values.
            if len(strangers) and not (
                empty[window].sum() >= 4 * per_value and strangers.max() < 2 * per_value
            ):
                continue
            missed = int(live[first : last + 1].sum() - live[window].sum())
            if has_guards or not missed:
                score = (True, has_guards, -missed, -size, start)
                best = max(best, (score, start, start + size))
    return best[1], best[2]


def _has_guards(window: Floats, per_value: int) -> bool:
    sizes = np.abs(window).mean(axis=0).reshape(-1, per_value).max(axis=1)
    return has_exact_guards(sizes)


def _live_columns(table: Floats) -> Bools:
    """Those that vary, and are of the size, sign and precision of the columns in the middle."""
    middle = table[:, table.shape[1] // 5 : -table.shape[1] // 5]
    middle = middle[:, middle.any(axis=0)] if middle.any() else table
    live: Bools = table.any(axis=0) & (np.abs(table).max(axis=0) <= 4 * np.abs(middle).max())
    if middle.min() >= 0:
        live &= table.min(axis=0) >= 0
    is_whole = (table == np.round(table)).all(axis=0)
    if (middle == np.round(middle)).all():
        live &= is_whole
    elif len(table) >= 5:
        live &= ~is_whole
    if len(table) >= 5:
        spread, steps = table.std(axis=0), np.diff(table, axis=0)
        # The phase of raw values turns from packet to packet, so none keeps its sign as signal strength does.
        is_turning = (np.abs(middle.mean(axis=0)) < middle.std(axis=0)).mean() > 0.75
        live &= (np.abs(table.mean(axis=0)) < 3 * spread) if is_turning else True
        live &= (spread > 0) | (np.median(middle.std(axis=0)) == 0)
        live &= ~((steps >= 0).all(axis=0) & ((steps > 0).mean(axis=0) > 0.9))
    return live
