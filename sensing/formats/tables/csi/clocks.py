"""The time of each packet, from the clocks that a log holds: often the chip's and the computer's."""

import math
import re
from array import array
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.errors import InputError, MissingSettingError
from sensing.formats import clock
from sensing.formats.tables.cells import shown
from sensing.formats.tables.clock import spread
from sensing.formats.tables.csi import vocabulary
from sensing.formats.tables.csi.cells import FAULTS, Row, scalar
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.stamps import Stamps, is_stamp

_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# Packets come between 0.8 and 800 times a second, so only one of the units can fit.
_STEPS_S = (1.25e-3, 1.25)
_MAX_CLOCKS = 5
_FILE_NAME_STAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[_T -](\d\d)[-_]?(\d\d)[-_]?(\d\d)(?:[-_.](\d+))?")


@dataclass(frozen=True)
class Calendar:
    """How dates are written. `zone` was stated for the column, and `local_zone` is where the user is."""

    zone: tzinfo | None
    date_order: str | None
    local_zone: tzinfo | None


@dataclass
class Clock:
    """One column, gathered as the rows go by. `at` counts from the end if it follows a run of values."""

    at: int
    label: str
    unit_s: float | None = None
    stamps: Stamps | None = None
    is_mapped: bool = False
    held: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, row: Row) -> None:
        try:
            cell = row[self.at]
            value = self.stamps(_tidied(cell)) if self.stamps else scalar(cell)
            if value is None and (moment := datetime.fromisoformat(cell)).tzinfo:
                value = moment.timestamp()  # Two recorders wrote to one file.
        except FAULTS:
            value = None
        self.held.append(math.nan if value is None else value)

    def keeps_leaping_back(self) -> bool:
        held = np.array(self.held[:5000])
        return int(np.count_nonzero(held[1:] < held[:-1])) > 2 + len(held) / 10


def _tidied(cell: Any) -> str:
    text = str(cell).strip("[] ").partition(" ->")[0]
    if ":" not in text and (parts := _FILE_NAME_STAMP.fullmatch(text)):
        return "{}-{}-{} {}:{}:{}.{}".format(*parts.groups("0"))
    return text


def clock_at(log: Log, index: int, at: int) -> Clock:
    cells = log.cells(index)[:9]
    is_text = 2 * sum(is_stamp(_tidied(cell)) for cell in cells) > len(cells)
    label = log.title(index)
    return Clock(at, label, vocabulary.time_unit_s(log.label(index)), Stamps(label) if is_text else None)


def find_clocks(log: Log, places: dict[int, int]) -> list[Clock]:
    """Among the columns in `places`: those named like a time, and those whose values behave like one."""
    found = []
    for index, at in places.items():
        each, label = clock_at(log, index, at), log.label(index)
        values = np.array([scalar(cell) for cell in log.cells(index)], dtype=np.float64)
        steps = np.diff(values[np.abs(values) < 1e20])
        rises = len(steps) > 1 and (steps >= 0).mean() > 0.9 and np.ptp(steps) > 0
        is_unix = len(values) > 0 and _unix_unit_s(float(values[len(values) // 2])) is not None
        # With no name to go by, a count of packets shows by its small whole steps.
        counts = rises and (steps == np.round(steps)).all() and np.median(steps) <= 3 and not is_unix
        runs_on = len(steps) > 1 and (rises or (steps > 0).all()) and not counts and (steps != 1).any()
        if each.stamps or vocabulary.is_time(label) or (runs_on and not vocabulary.is_count(label)):
            found.append(each)
    return sorted(found, key=lambda each: not (each.stamps or vocabulary.is_time(each.label)))[:_MAX_CLOCKS]


def _unix_unit_s(value: float) -> float | None:
    return next((unit for unit in _UNITS_S.values() if clock.is_unix(np.array(value * unit))), None)


@dataclass(frozen=True)
class _Seconds:
    time_s: Floats
    label: str
    is_unix: bool
    is_sure: bool
    step_s: float
    distinct: float
    wrap_s: float | None
    warnings: list[str]


def _usual_step(values: Floats) -> tuple[float, float]:
    """The mean step, outages aside, and the share of steps that move at all. Lines may come in bursts."""
    steps = np.diff(values[np.isfinite(values)][:20_000])
    moving = np.sort(steps[steps > 0])
    if not len(moving):
        return 0.0, 0.0
    usual = steps[(steps >= 0) & (steps <= 5 * moving[int(0.98 * (len(moving) - 1))])]
    return float(usual.mean()), len(moving) / len(steps)


def _seconds(each: Clock, kept: Ints, busiest: Ints, calendar: Calendar) -> _Seconds | None:
    values, warnings = np.array(each.held)[kept], list[str]()
    known = np.abs(values) < 1e20
    values[~known] = np.nan
    if known.mean() < 0.5:
        return None
    if each.stamps:
        values[known] = each.stamps.seconds(
            values[known], calendar.zone, calendar.date_order, warnings, local_zone=calendar.local_zone
        )
    step, distinct = _usual_step(values[busiest])
    unit_s = 1.0 if each.stamps else each.unit_s
    unix = _unix_unit_s(float(np.median(values[known])))
    # A chip's microseconds pass through the range of Unix seconds, but in far larger steps.
    if unix and step * unix < 60 and not (each.is_mapped and unit_s):
        unit_s = unix
    elif not step and len(busiest) > 2:
        return None
    is_sure = unit_s is not None and (
        each.is_mapped or unit_s == unix or not step or 1e-4 < step * unit_s < 60
    )
    if unit_s is None or not is_sure:
        name = next(
            (name for name, unit in _UNITS_S.items() if _STEPS_S[0] < step * unit <= _STEPS_S[1]), None
        )
        if name is None or (step == 1 and distinct == 1):
            return None
        unit_s = _UNITS_S[name]
        warnings.append(f"Column {shown(each.label)} was read as time in {name}, going by its values.")
    wraps = unit_s == 1e-6 and np.nanmax(np.abs(values)) < 2**32
    time_s = (values % 2**32 if wraps else values) / (round(1 / unit_s, 3) if unit_s < 0.01 else 1 / unit_s)
    is_unix = bool(clock.is_unix(np.median(time_s[known])))
    wrap_s = clock.MICROSECONDS_32_BIT_S if wraps else None
    return _Seconds(time_s, each.label, is_unix, is_sure, step * unit_s, distinct, wrap_s, warnings)


def timing(
    clocks: list[Clock],
    kept: Ints,
    receivers: Ints,
    rate_hz: float | None,
    calendar: Calendar,
) -> clock.Timing:
    """The chip's clock spaces the packets, as it has no jitter, and the computer's dates them.

    `receivers` has a number for each of the packets that are `kept`, and the result counts among those.
    """
    busiest = np.flatnonzero(receivers == np.bincount(receivers).argmax())
    found = [seconds for each in clocks if (seconds := _seconds(each, kept, busiest, calendar))]
    host = max(
        found,
        key=lambda each: (each.is_unix, each.is_sure, each.distinct > 0.5, each.wrap_s is not None),
        default=None,
    )
    if host is None or (rate_hz and not host.is_sure and abs(host.step_s * rate_hz - 1) > 0.3):
        return _counted(clocks, receivers, rate_hz)
    agreeing = [each for each in found if each is host or abs(each.step_s - host.step_s) < 0.3 * host.step_s]
    best = max(agreeing, key=lambda each: (each.distinct > 0.7, each.wrap_s is not None, not each.is_unix))
    if best is not host and not host.is_unix and len(busiest) < len(receivers):
        best = host  # Only the computer's clock is common to all receivers.
    dating = host.time_s if host.is_unix and best is not host else None
    warnings = list(host.warnings)
    parts: list[tuple[Ints, Floats]] = []
    for receiver in np.argsort(-np.bincount(receivers), kind="stable")[: len(np.unique(receivers))]:
        rows = np.flatnonzero(receivers == receiver)
        own = clock.repair(best.time_s[rows], best.wrap_s, None if dating is None else dating[rows])
        rows, time_s = rows[own.rows], own.time_s
        warnings += own.warnings
        if best.distinct < 0.25 and not rate_hz and len(np.unique(time_s)) > 2:
            time_s = spread(time_s, shown(best.label))
            warnings.append(
                f"Column {shown(best.label)} is coarse, so packets that share a time were spread evenly."
            )
        if len(rows):
            parts.append((rows, _beside(rows, time_s, *parts[0]) if parts else time_s))
    if not parts:
        raise InputError(f"column {shown(best.label)} holds no usable time")
    rows, time_s = (np.concatenate(each) for each in zip(*parts, strict=True))
    in_order = np.argsort(time_s, kind="stable")
    return clock.Timing(rows[in_order], time_s[in_order], list(dict.fromkeys(warnings)))


def _beside(rows: Ints, time_s: Floats, main_rows: Ints, main_s: Floats) -> Floats:
    """A receiver with a clock of its own is put on the busiest one's, going by the order of the lines."""
    if clock.is_unix(time_s[:1]).all() and clock.is_unix(main_s[:1]).all():
        return time_s
    in_order = np.argsort(main_rows)
    lag_s = float(np.median(np.interp(rows, main_rows[in_order], main_s[in_order]) - time_s))
    is_interleaved = rows.min() < main_rows.max() and main_rows.min() < rows.max()
    return time_s + lag_s if abs(lag_s) > 1 and is_interleaved else time_s


def _counted(clocks: list[Clock], receivers: Ints, rate_hz: float | None) -> clock.Timing:
    if not rate_hz:
        if clocks:
            cause = f"column {shown(clocks[0].label)} does not tell the times; give its unit in columns, or"
        else:
            cause = "this CSI log has no times;"
        raise MissingSettingError("rate_hz", f"{cause} set rate_hz to the packet rate")
    time_s = np.empty(len(receivers))
    for receiver in np.unique(receivers):
        own = receivers == receiver
        time_s[own] = np.arange(own.sum()) / rate_hz
    in_order = np.argsort(time_s, kind="stable")
    return clock.Timing(in_order, time_s[in_order], [])
