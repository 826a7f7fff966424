"""Xsens and Movella: DOT exports (µs, deg/s) and MT Manager text exports (10 kHz ticks, rad/s).

FreeAcc is in the earth's frame with gravity removed. Mag is relative to the field at calibration.
"""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.errors import InputError, MissingSettingError
from sensing.formats.tables.build import Readings, read_columns, to_recording
from sensing.formats.tables.cells import number
from sensing.formats.tables.layout import Channel, Clock, Layout, channel
from sensing.formats.tables.table import Column, Table
from sensing.formats.tables.targets import recognise
from sensing.recording import Recording
from sensing.settings import Settings

_MT_TICK_S = 1e-4
_DOT_TICK_S = 1e-6
# A DOT samples at 120 Hz at most, and an MT at 10 Hz at least: 8,333 ticks against 1,000.
_FEWEST_DOT_TICKS = 4000


def read(table: Table, settings: Settings) -> Recording | None:
    if not table.find("sampletimefine") and (not table.find("packetcounter") or "time" in recognise(table)):
        return None
    acc, free = table.find_axes("acc{}"), table.find_axes("freeacc{}") or table.find_axes("freeacc{}", "enu")
    if not acc and not free:
        raise InputError("this Xsens export has neither Acc nor FreeAcc columns; export one of them")
    preamble = "\n".join(table.preamble).lower()
    clock = _clock(table, preamble, settings)
    is_dot = clock.unit_s == _DOT_TICK_S or "devicetag" in preamble
    channels = {"acc": channel("acc", acc, "m/s2")} if acc else {"linear_acc": channel("acc", free, "m/s2")}
    if gyr := table.find_axes("gyr{}"):
        channels["gyr"] = channel("gyr", gyr, "deg/s" if is_dot else "rad/s")
    euler = table.find_axes("euler{}") or tuple(filter(None, map(table.find, ("roll", "pitch", "yaw"))))
    if not re.search(r"coordinate system:\W*(ned|nwu)", preamble):
        if quat := table.find_axes("quat{}", "wxyz") or table.find_axes("quatq{}", "0123"):
            channels["quat"] = Channel(quat)
        elif len(euler) == 3:
            channels["euler"] = Channel(euler)
    readings = read_columns(table, Layout("xsens", clock, channels), settings)
    if "euler" in readings.arrays:
        channels["quat"] = channels["euler"]
        readings.arrays["quat"] = _quaternions(readings.arrays.pop("euler"))
    if not acc:
        _restore_gravity(readings)
    if table.find("magx"):
        readings.warnings.append("The magnetometer was left out: its unit is relative to the local field.")
    if start := _start_unix_s(preamble):
        readings.time_s = readings.time_s - readings.time_s[0] + start
    _note_lost_packets(readings)
    return to_recording(readings, settings)


def _clock(table: Table, preamble: str, settings: Settings) -> Clock:
    fine = table.find("sampletimefine")
    ticks = _first_values(table, fine)
    # Some wireless sensors leave the column empty, or write one number all the way down.
    if len(ticks) == 1 or len(distinct := np.unique(ticks)) > 1:
        is_slow = len(ticks) > 1 and np.median(np.diff(distinct)) > _FEWEST_DOT_TICKS
        is_dot = "devicetag" in preamble or ("//" not in preamble and (is_slow or len(ticks) < 2))
        return Clock(fine, _DOT_TICK_S if is_dot else _MT_TICK_S, wraps_at=2**32)
    stated = re.search(
        r"(?:(?:update|output|sample) ?rate|frequency)\W*([1-9]\d{0,3}(?:\.\d+)?) ?hz", preamble
    )
    rate_hz = settings.rate_hz or (float(stated[1]) if stated else _rate_from_increments(table))
    if not rate_hz:
        raise MissingSettingError("rate_hz", "this Xsens export has neither times nor a rate; set rate_hz")
    return Clock(table.find("packetcounter"), 1 / rate_hz, rate_hz=rate_hz, wraps_at=2**16)


def _first_values(table: Table, column: Column | None) -> Floats:
    """Those that are numbers."""
    values = []
    if column and next(table.cells(column), None):
        mark = table.decimal_mark(column)
        for cell in table.cells(column):
            with suppress(ValueError):
                values.append(number(cell, mark))
    return np.array(values).clip(-1e30, 1e30)


def _rate_from_increments(table: Table) -> float | None:
    """VelInc is the acceleration summed over one sample, so the two give its length."""
    columns = [
        _first_values(table, each) for each in (*table.find_axes("acc{}"), *table.find_axes("velinc{}"))
    ]
    if len(columns) < 6 or len({len(each) for each in columns}) > 1:
        return None
    acc, gained = np.linalg.norm(columns[:3], axis=0), np.linalg.norm(columns[3:], axis=0)
    rate_hz = float(np.median(acc[gained > 0] / gained[gained > 0])) if gained.any() else 0.0
    return float(round(rate_hz)) if 1 <= rate_hz <= 2000 and abs(rate_hz - round(rate_hz)) < 0.1 else None


def _start_unix_s(preamble: str) -> float | None:
    stated = re.search(r"starttime:\W*(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?) ([-+]\d\d:?\d\d)", preamble)
    try:
        return datetime.fromisoformat(stated[1] + stated[2]).timestamp() if stated else None
    except ValueError:
        return None


def _quaternions(euler_deg: Floats) -> Floats:
    """Roll, pitch and yaw turn about the earth's x, y and z in that order."""
    half = np.radians(euler_deg.T) / 2
    (cr, cp, cy), (sr, sp, sy) = np.cos(half), np.sin(half)
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    y, z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
    return np.column_stack([w, x, y, z])


def _restore_gravity(readings: Readings) -> None:
    arrays = readings.arrays
    if "quat" not in arrays:
        readings.warnings.append("FreeAcc is in the earth's axes, not the sensor's, and holds no gravity.")
        return
    total = arrays.pop("linear_acc") + np.array([0, 0, GRAVITY_M_S2], dtype=np.float32)
    quat = np.where(np.abs(arrays["quat"]) <= 1.01, arrays["quat"], np.nan)
    twist = 2 * np.cross(total, quat[:, 1:])
    arrays["acc"] = total + quat[:, :1] * twist + np.cross(twist, quat[:, 1:])
    readings.layout.channels["acc"] = readings.layout.channels["linear_acc"]
    readings.warnings.append(
        "Acceleration with gravity was rebuilt from FreeAcc and the sensor's orientation."
    )


def _note_lost_packets(readings: Readings) -> None:
    steps_s = np.diff(readings.time_s)
    if len(steps_s) and (usual_s := np.median(steps_s)) > 0:
        lost = 1 - len(steps_s) * usual_s / steps_s.sum()
        if lost > 0.02:
            readings.warnings.append(f"{lost:.0%} of the packets are missing.")
