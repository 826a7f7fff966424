"""Sensor Logger: a zip, one sensor's CSV, the combined CSV, or a pushed JSON message.

Follows UNITS.md, CROSSPLATFORM.md and PUSHING.md of github.com/tszheichoi/awesome-sensor-logger. Unless
"Standardise Units & Frames" is on, an iPhone gives acceleration and gravity with the opposite sign, and
uncalibrated acceleration in g.
"""

import json
from dataclasses import dataclass, replace
from typing import Any
from zipfile import ZipFile, ZipInfo

import numpy as np

from sensing.arrays import GRAVITY_M_S2
from sensing.errors import InputError, MissingSettingError
from sensing.formats.tables import limits
from sensing.formats.tables.archive import csv_members, member_table
from sensing.formats.tables.build import blank_impossible, read_columns
from sensing.formats.tables.cells import split_header
from sensing.formats.tables.clock import put_in_order
from sensing.formats.tables.layout import Channel, Layout
from sensing.formats.tables.lists import read_rows
from sensing.formats.tables.motion import Series, combine, whole_rows
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import clock_of
from sensing.recording import ImuRecording, Recording
from sensing.settings import Settings

_FORMAT = "sensor-logger"
# The app's name → ours. The first that a recording has gives its count of samples.
_SENSORS = {
    "accelerometer": "linear_acc",
    "totalacceleration": "acc",
    "accelerometeruncalibrated": "raw_acc",
    "gravity": "gravity",
    "gyroscope": "gyr",
    "gyroscopeuncalibrated": "raw_gyr",
    "magnetometer": "mag",
    "orientation": "quat",
}
_ACCELEROMETERS = ("accelerometer", "totalacceleration", "accelerometeruncalibrated")
_LARGEST_PUSHED = 1e4


@dataclass(frozen=True)
class Push:
    """What a pushed message says of itself. `message_id` counts up within one `session_id`."""

    message_id: int
    session_id: str
    device_id: str


class NoMotionError(InputError):
    """A sound message with no acceleration in it, as the app's test button sends."""

    def __init__(self, push: Push) -> None:
        super().__init__("the message holds no acceleration; turn on Accelerometer and Gravity in the app")
        self.push = push


def _fields(group: str) -> tuple[str, ...]:
    return ("qw", "qx", "qy", "qz") if group == "quat" else ("x", "y", "z")


def _channel(table: Table, group: str, prefix: str = "") -> dict[str, Channel]:
    columns = tuple(filter(None, (table.find(prefix + field) for field in _fields(group))))
    return {group: Channel(columns)} if len(columns) == len(_fields(group)) else {}


def _read_sensors(
    table: Table, channels: dict[str, Channel], settings: Settings, warnings: list[str]
) -> tuple[dict[str, Series], int]:
    time = table.find("time")
    # A spreadsheet rounds nanoseconds to six digits, but leaves seconds_elapsed whole.
    is_rounded = time is not None and len(set(table.cells(time))) < len(table.sample) / 2
    clock = clock_of(table, table.find("secondselapsed"), "s") if is_rounded else clock_of(table, time, "ns")
    readings = read_columns(table, Layout(_FORMAT, clock, channels), settings)
    blank_impossible(readings)
    warnings += readings.warnings
    if len(channels) == 1 and (empty := int(np.isnan(*readings.arrays.values()).any(axis=1).sum())):
        warnings.append(f"Rows with an empty cell, left out: {empty}.")
    return {group: (readings.time_s, values) for group, values in readings.arrays.items()}, readings.rows


def read(table: Table, settings: Settings) -> Recording | None:
    if not table.find("secondselapsed") or not table.find("time"):
        return None
    channels = {
        key: each for name, group in _SENSORS.items() for key, each in _channel(table, group, name).items()
    }
    if not channels and table.find_axes("{}"):
        channels = _channel(table, _lone_sensor(table))
    if not channels:
        return None
    warnings: list[str] = []
    sensors, rows = _read_sensors(table, channels, settings, warnings)
    return _counted(_assemble(sensors, None, warnings), rows)


def _lone_sensor(table: Table) -> str:
    """Every sensor's file has the same header, so only its name tells which it is."""
    name = split_header(table.name.rsplit("/", 1)[-1].lower().split(".csv")[0])[0]
    known = max((sensor for sensor in _SENSORS if sensor in name), key=len, default=None)
    if known in (None, "gravity", "orientation"):
        raise MissingSettingError(
            "columns",
            "columns x, y and z do not say which sensor this is, or it is not one that shows movement; "
            "give the whole zip, keep the app's name for the file (Accelerometer.csv), or map the columns",
        )
    return _SENSORS[str(known)]


def matches_archive(archive: ZipFile) -> bool:
    members = csv_members(archive)
    names = [name for name in _SENSORS if name in members]
    if not names:
        return False
    with archive.open(members[names[0]]) as file:
        return b"seconds_elapsed" in file.read(1000).replace(b"\0", b"").lower()


def read_archive(archive: ZipFile, settings: Settings) -> Recording:
    members = csv_members(archive)
    sensors: dict[str, Series] = {}
    warnings: list[str] = []
    counts, faults = [], []
    for name, group in _SENSORS.items():
        if name not in members or not members[name].file_size or (group == "raw_gyr" and "gyr" in sensors):
            continue
        try:
            with member_table(archive, members[name]) as table:
                if not (channels := _channel(table, group)):
                    raise InputError(f"it lacks one of the columns {', '.join(_fields(group))}")
                found, rows = _read_sensors(table, channels, settings, warnings)
        except InputError as error:
            faults.append(error.cause)
            continue
        sensors |= found
        counts.append(rows)
    if not any(_SENSORS[name] in sensors for name in _ACCELEROMETERS):
        raise InputError(faults[0] if faults else "this Sensor Logger export holds no accelerometer")
    warnings += [f"Left out: {fault}." for fault in faults]
    return _counted(_assemble(sensors, _is_inverted(archive, members.get("metadata")), warnings), counts[0])


def _counted(recording: Recording, rows: int) -> Recording:
    return replace(recording, rows_read=None if rows == len(recording.time_s) else rows)


def _is_inverted(archive: ZipFile, metadata: ZipInfo | None) -> bool | None:
    if metadata is None or metadata.file_size > limits.MAX_LIST_BYTES:
        return None
    try:
        rows = read_rows(archive.read(metadata), "", ("platform", "standardisation")).rows
    except InputError:
        return None
    cells = {name: value.lower() for name, value in rows[0].cells.items()} if rows else {}
    is_standard = cells.get("standardisation") == "true"
    return {"ios": not is_standard, "android": False}.get(cells.get("platform", ""))


def _assemble(sensors: dict[str, Series], is_inverted: bool | None, warnings: list[str]) -> Recording:
    sensors = {name: whole for name, series in sensors.items() if len((whole := whole_rows(*series))[0])}
    is_android = "acc" in sensors  # Only Android has TotalAcceleration.
    if raw := sensors.pop("raw_acc", None):
        is_in_g = bool(np.median(np.linalg.norm(raw[1][:5000].astype(np.float64), axis=1)) < 4)
        is_inverted = is_in_g if is_inverted is None else is_inverted
        sensors.setdefault("acc", (raw[0], raw[1] * np.float32(GRAVITY_M_S2 if is_in_g else 1)))
    if raw := sensors.pop("raw_gyr", None):
        sensors.setdefault("gyr", raw)
    if is_inverted is None:
        is_inverted = False if is_android else _gravity_points_down(sensors)
    if "gravity" in sensors and "linear_acc" in sensors:
        sensors.pop("acc", None)
    if not is_android:
        # An iPhone measures its heading from another axis, and standardising changes that in part.
        sensors.pop("quat", None)
    signed = [name for name in ("acc", "linear_acc", "gravity") if name in sensors]
    if is_inverted:
        sensors |= {name: (sensors[name][0], -sensors[name][1]) for name in signed}
    elif is_inverted is None and signed:
        warnings.append(
            "The data does not say which phone made it. From an iPhone, up and down are swapped unless "
            "Standardise Units & Frames is on."
        )
    return combine(sensors, _FORMAT, list(dict.fromkeys(warnings)))


def _gravity_points_down(sensors: dict[str, Series]) -> bool | None:
    """By the orientation, whose z is up on every phone."""
    if "quat" not in sensors or "gravity" not in sensors:
        return None
    (times_s, quat), (gravity_s, gravity) = sensors["quat"], sensors["gravity"]
    w, x, y, z = quat[:1000].T
    up = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
    beside = gravity[np.searchsorted(gravity_s, times_s[:1000]).clip(max=len(gravity) - 1)]
    along = float(np.median((up * beside).sum(axis=1))) / GRAVITY_M_S2
    return along < 0 if abs(along) > 0.9 else None


def read_push(payload: bytes) -> tuple[ImuRecording, Push]:
    """One message of the app's HTTP push or MQTT stream. Raises `InputError`, or its kind `NoMotionError`."""
    limits.check_size(len(payload), limits.MAX_PUSH_BYTES, "the message")
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise InputError("the message is not valid JSON, or is cut short") from None
    kinds = {"messageId": int, "sessionId": str, "deviceId": str, "payload": list}
    for key, kind in kinds.items():
        if not isinstance(message, dict) or type(message.get(key)) is not kind:
            raise InputError(f"this is not a Sensor Logger message: {key} is missing or of the wrong type")
    if not 0 <= message["messageId"] < 2**31:
        raise InputError("messageId is out of range")
    push = Push(message["messageId"], message["sessionId"], message["deviceId"])
    warnings: list[str] = []
    sensors = _pushed_sensors(message["payload"], warnings)
    if not any(_SENSORS[name] in sensors for name in _ACCELEROMETERS):
        raise (
            InputError("no acceleration in the message has a time, x, y and z")
            if warnings
            else NoMotionError(push)
        )
    recording = _assemble(sensors, None, warnings)
    assert isinstance(recording, ImuRecording)
    return recording, push


def _pushed_sensors(entries: list[Any], warnings: list[str]) -> dict[str, Series]:
    rows: dict[str, list[list[float]]] = {}
    damaged = 0
    for entry in entries:
        group = _SENSORS.get(str(entry.get("name")).lower()) if isinstance(entry, dict) else None
        if group is None:
            continue
        try:
            values = entry.get("values", entry)
            row = [float(entry["time"]) / 1e9, *(float(values[field]) for field in _fields(group))]
        except (KeyError, TypeError, ValueError, OverflowError):
            row = [0.0]
        if 1e9 < row[0] < 4e9 and all(abs(value) < _LARGEST_PUSHED for value in row[1:]):
            rows.setdefault(group, []).append(row)
        else:
            damaged += 1
    if damaged:
        warnings.append(f"Readings left out because a time or an axis is missing or impossible: {damaged}.")
    sensors = {}
    for group, found in rows.items():
        table = np.array(found)
        time_s, arrays = put_in_order(
            table[:, 0].copy(), {group: table[:, 1:].astype(np.float32)}, "time", warnings
        )
        sensors[group] = (time_s, arrays[group])
    return sensors
