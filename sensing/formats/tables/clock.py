"""A table's time column as seconds that never decrease."""

from datetime import tzinfo

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.errors import InputError, MissingSettingError
from sensing.formats.local_time import NO_ZONE, from_local
from sensing.formats.tables.cells import shown
from sensing.formats.tables.layout import Clock
from sensing.formats.tables.units import UNITS
from sensing.recording import MAX_SPAN_S, UNIX_RANGE_S

_FINE_UNITS = ("s", "ms", "us", "ns")
# The days by which a spreadsheet holds the dates from 2001 to 2100.
_SERIAL_DAYS = (36_892, 73_051)
_SERIAL_1970 = 25_569
_ENOUGH_ROWS = 10
# So few rows, this far beyond all the rest, have a wrong time.
_MOST_STRAYS, _STRAY_GAP_S, _STRAY_STEPS = 5, 30.0, 300
_SHORTEST_STEP_S = 1e-4


def to_seconds(
    values: Floats,
    clock: Clock,
    longest_step_s: float,
    rate_hz: float | None,
    warnings: list[str],
    local_zone: tzinfo | None = None,
) -> Floats:
    """Scale a numeric time column, in place.

    A sensor's step lies between `longest_step_s` and a thousandth of it, so only one unit can fit.
    """
    name = shown(clock.column.label) if clock.column else ""
    if clock.wraps_at:
        values = np.unwrap(values, period=clock.wraps_at)
    middle, step = float(values[len(values) // 2]), _usual_step(values)
    unix = next(
        (u for u in _FINE_UNITS if UNIX_RANGE_S[0] <= middle * UNITS["time"][u] <= UNIX_RANGE_S[1]), None
    )
    factor = clock.unit_s
    is_serial = _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1] and 0 < step * 86_400 <= longest_step_s
    if (factor is None or factor == 86_400) and is_serial:
        if zone := clock.zone or local_zone:
            return from_local(((values - _SERIAL_1970) * 86_400).round(4), zone)
        warnings.append(f"Column {name} holds spreadsheet dates with no time zone, {NO_ZONE}.")
        return np.asarray((values - values.min()) * 86_400)
    if factor is None and rate_hz and step == 1 and not unix:
        factor = 1 / rate_hz
    elif factor is None or _contradicts(factor, unix, step, longest_step_s):
        unit = _unit(name, unix, step, 30 / rate_hz if rate_hz else longest_step_s)
        factor = UNITS["time"][unit]
        warnings.append(f"Column {name} was read as time in {unit}, going by its values.")
    elif len(values) >= _ENOUGH_ROWS and step and not _SHORTEST_STEP_S < step * factor <= 5 * longest_step_s:
        warnings.append(f"The rows are {step * factor:g} s apart: check the unit of column {name}.")
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    values /= round(1 / factor, 3) if factor < 1e-2 else 1 / factor
    if clock.start_unix_s is not None and not unix:
        values += clock.start_unix_s
    return values


def _contradicts(factor: float, unix: str | None, step: float, longest_step_s: float) -> bool:
    """Whether the values are Unix time in another unit, and make no sense in the stated one."""
    if unix is None or UNITS["time"][unix] == factor:
        return False
    fits = _SHORTEST_STEP_S < step * UNITS["time"][unix] <= longest_step_s
    return (factor == 1 and unix != "s") or (fits and 0 < step * factor < _SHORTEST_STEP_S)


def _usual_step(values: Floats) -> float:
    """The mean step, outages aside: the median would be misled by samples that come in bursts."""
    ordered = np.sort(values[:5000])
    steps = np.diff(ordered)
    if not steps.any():
        return 0.0
    moving = np.sort(steps[steps > 0])
    step = float(steps[steps <= 5 * moving[int(0.9 * (len(moving) - 1))]].mean())
    return 1.0 if moving[len(moving) // 2] == 1 == moving[0] and step > 0.9 else step


def _unit(name: str, unix: str | None, step: float, longest_step_s: float) -> str:
    if unix and (step == 0 or longest_step_s / 5000 < step * UNITS["time"][unix] < 50 * longest_step_s):
        return unix
    fits = [u for u in _FINE_UNITS if longest_step_s / 1000 < step * UNITS["time"][u] <= longest_step_s]
    # Steps of one may as well count the samples.
    if not fits or (step == 1 and fits[0] != "s"):
        raise MissingSettingError(
            "columns",
            f"the unit of column {name} cannot be told from its values; put it in the header, "
            "as in time_s or time (ms), or in columns",
        )
    return fits[0]


def put_in_order(
    time_s: Floats, arrays: dict[str, Floats], name: str, warnings: list[str]
) -> tuple[Floats, dict[str, Floats]]:
    """Sort the rows, and drop those that are repeated or far from all others in time."""
    is_rising = (time_s[1:] > time_s[:-1]).all()
    if is_rising and time_s[-1] - time_s[0] <= MAX_SPAN_S and _stray_ends(time_s) == (0, 0):
        return time_s, arrays
    order = np.argsort(time_s, kind="stable")
    near = np.abs(time_s[order] - time_s[order[len(order) // 2]]) <= MAX_SPAN_S
    if 0 < (strays := int((~near).sum())) <= max(1, len(order) // 100) and len(order) >= _ENOUGH_ROWS:
        warnings.append(f"Rows left out because their time is days away from the rest: {strays}.")
        order = order[near]
    early, late = _stray_ends(time_s[order])
    if early or late:
        warnings.append(f"Rows left out because their time is far from the rest: {early + late}.")
        order = order[early : len(order) - late]
    distinct = order[~_repeats(time_s, arrays, order)]
    _check_no_restart(time_s, distinct, name)
    stamps = 1 + np.count_nonzero(np.diff(time_s[distinct]))
    is_coarse = len(distinct) >= max(_ENOUGH_ROWS, 1.5 * stamps)
    if is_coarse:
        ordered_s = spread(time_s[order], name)
        warnings.append(f"Column {name} is too coarse, so rows that share a time were spread evenly.")
    else:
        if len(distinct) < len(order):
            warnings.append(f"Repeated rows left out: {len(order) - len(distinct)}.")
        order, ordered_s = distinct, time_s[distinct]
    if (order[1:] < order[:-1]).any():
        warnings.append("Rows were out of order, and were sorted by time.")
    for group in arrays:
        arrays[group] = arrays[group][order]
    return ordered_s, arrays


def _stray_ends(ordered_s: Floats) -> tuple[int, int]:
    """How many rows at the start, and at the end, lie far from all the others."""
    if len(ordered_s) < _ENOUGH_ROWS:
        return 0, 0
    most = min(_MOST_STRAYS, max(1, len(ordered_s) // 100))
    body_s = float(ordered_s[-1 - most] - ordered_s[most])
    far_s = max(_STRAY_GAP_S, _STRAY_STEPS * body_s / (len(ordered_s) - 2 * most))
    if not body_s or ordered_s[-1] - ordered_s[0] - body_s <= far_s:
        return 0, 0
    ends = ordered_s[: most + 1], ordered_s[: -most - 2 : -1]
    early, late = (int(np.flatnonzero(np.abs(np.diff(each)) > far_s).max(initial=-1)) + 1 for each in ends)
    return early, late


def _repeats(
    time_s: Floats, arrays: dict[str, Floats], order: Ints
) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    """Which of the sorted rows equal an earlier one in time and in every value."""
    tied = np.diff(time_s[order]) == 0
    suspects = np.flatnonzero(np.append(tied, False) | np.insert(tied, 0, False))
    rows = order[suspects]
    packed = np.hstack(
        [time_s[rows, None].view(np.uint32), *(each[rows].view(np.uint32) for each in arrays.values())]
    )
    repeats = np.zeros(len(order), dtype=bool)
    repeats[suspects] = True
    _, firsts = np.unique(packed.view(f"V{4 * packed.shape[1]}").ravel(), return_index=True)
    repeats[suspects[firsts]] = False
    return repeats


def _check_no_restart(time_s: Floats, order: Ints, name: str) -> None:
    """Sorting would shuffle two recordings into one if the clock had started again between them."""
    jumps = np.flatnonzero(time_s[1:] < time_s[:-1]) + 1
    if not 0 < len(jumps) <= len(time_s) / 20:
        return
    changes = np.count_nonzero(np.diff(np.searchsorted(jumps, order, side="right")))
    if changes > 4 * len(jumps) + 10:
        worst = jumps[np.argmax(time_s[jumps - 1] - time_s[jumps])]
        back_s = time_s[worst - 1] - time_s[worst]
        remedy = "if the clocks went back, set time_zone, or else " if 3400 < back_s <= 3600 else ""
        raise InputError(
            f"column {name} goes back by {back_s:.6g} s at data row {worst + 1} "
            f"and covers the same times again with other values; {remedy}split the file there"
        )


def spread(time_s: Floats, name: str) -> Floats:
    stamps_s, firsts, counts = np.unique(time_s, return_index=True, return_counts=True)
    tick_s = float(np.median(np.diff(stamps_s))) if len(stamps_s) > 2 else np.inf
    if tick_s > 60:
        raise InputError(f"column {name} gives most rows the same time; save it with all its digits")
    spans_s = np.minimum(np.diff(stamps_s, append=np.inf), 1.5 * tick_s)
    spans_s[spans_s >= 1.5 * tick_s] = tick_s
    steps_s = spans_s / np.maximum(counts, np.median(counts) * np.isin(firsts, firsts[[0, -1]]))
    # The recording began part of the way through its first tick.
    stamps_s[0] += spans_s[0] - steps_s[0] * counts[0]
    within = np.arange(len(time_s)) - np.repeat(firsts, counts)
    return np.asarray(np.repeat(stamps_s, counts) + within * np.repeat(steps_s, counts))
