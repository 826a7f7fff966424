"""ActiGraph .gt3x files: a zip of info.txt, and log.bin or, from the oldest loggers, activity.bin."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Floats, Ints
from sensing.errors import InputError
from sensing.formats.loggers import actigraph_log
from sensing.formats.loggers.actigraph_log import PACKED_YXZ, PLAIN_XYZ, Log
from sensing.formats.loggers.blocks import Blocks, dropped, placement_in, to_recording
from sensing.formats.source import Source
from sensing.formats.store import Bytes, Store
from sensing.recording import MAX_LOGGER_SPAN_S, Recording
from sensing.settings import Settings

# By the start of the serial number, for files that do not state it.
_COUNTS_A_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
# .NET counts tenths of a microsecond from the year 1.
_TICKS_AT_1970 = 621_355_968_000_000_000
# The logger falls asleep once no axis has moved by more than this, either way, for ten seconds.
_STILL_M_S2 = 0.04 * GRAVITY_M_S2


def matches(members: Mapping[str, Source]) -> bool:
    return "log.bin" in members or ("activity.bin" in members and "info.txt" in members)


def read(members: Mapping[str, Source], settings: Settings) -> Recording:
    if "info.txt" not in members:
        raise InputError(
            "this ActiGraph file is cut off: it lacks info.txt, with the rate; download it again"
        )
    lines = members["info.txt"].head.decode("utf-8-sig", "replace").splitlines()
    info = {name.strip(): value.strip() for name, _, value in (each.partition(":") for each in lines)}
    rate_hz = int(_number(info.get("Sample Rate")) or 0)
    if not 1 <= rate_hz <= 1024:
        raise InputError("this ActiGraph file is damaged: info.txt gives no sample rate")
    store = Store.of(members.get("log.bin") or members["activity.bin"])
    log = actigraph_log.scan(store) if "log.bin" in members else _unbroken_log(store, info, rate_hz)
    if not log.offsets:
        raise InputError("this ActiGraph file holds no raw acceleration")
    bias, matrix = _calibration(members, info, log, rate_hz)
    offsets, sizes, types = np.array(log.offsets), np.array(log.sizes), np.array(log.types)
    counts = np.where(types == PLAIN_XYZ, sizes // 6, sizes * 2 // 9).clip(1, 2 * rate_hz)

    def decode(rows: Ints) -> Floats:
        values = np.zeros((len(rows), max(rate_hz, counts[rows].max()), 3), np.float32)
        shapes = sizes[rows] << 8 | types[rows]
        for shape in np.unique(shapes).tolist():
            alike = shapes == shape
            found = _counts(store.rows(offsets[rows[alike]], shape >> 8), shape & 0xFF)[:, : values.shape[1]]
            values[alike, : found.shape[1]] = found
        values -= bias
        return np.asarray(values @ matrix if matrix.ndim else values * matrix)

    blocks = Blocks(wall_s=np.array(log.wall_s, np.float64), counts=counts, rate_hz=rate_hz, decode=decode)
    zone = re.match(r"([-+]?)(\d\d?):(\d\d)", info.get("TimeZone", ""))
    return to_recording(
        "actigraph",
        _with_sleep(blocks, log),
        settings,
        dropped(log.damaged, "record"),
        utc_offset_s=zone and (-1 if zone[1] == "-" else 1) * (3600 * int(zone[2]) + 60 * int(zone[3])),
        placement=placement_in(info.get("Limb", "")),
    )


def _number(text: str | None) -> float | None:
    return float(text.replace(",", ".")) if text and re.fullmatch(r"[0-9]{1,20}([.,][0-9]+)?", text) else None


def _unbroken_log(store: Store, info: dict[str, str], rate_hz: int) -> Log:
    """activity.bin is packed samples and nothing else. Two seconds of them are a whole number of bytes."""
    start_s = max(0, int(((_number(info.get("Start Date")) or 0) - _TICKS_AT_1970) // 10**7))
    log, size = Log(), 9 * rate_hz
    for number, at in enumerate(range(0, store.size - 4, size)):
        log.wall_s.append(start_s + 2 * number)
        log.offsets.append(at)
        log.sizes.append(min(size, store.size - at))
        log.types.append(PACKED_YXZ)
    return log


def _calibration(
    members: Mapping[str, Source], info: dict[str, str], log: Log, rate_hz: int
) -> tuple[Floats, Floats]:
    """What to take from the counts, and the factor or matrix that then gives m/s²."""
    try:
        stated = json.loads(members["calibration.json"].head) if "calibration.json" in members else {}
        if not stated.get("isCalibrated", True):
            return _own_calibration(stated, rate_hz)
    except (ValueError, TypeError, KeyError, AttributeError, ZeroDivisionError):
        raise InputError(
            "this ActiGraph file's samples are not calibrated, and calibration.json is unusable"
        ) from None
    scales = (
        _number(info.get("Acceleration Scale")),
        log.counts_a_g,
        _COUNTS_A_G.get(info.get("Serial Number", "")[:3]),
    )
    counts_a_g = next((each for each in scales if each and 16 <= each <= 2**15), None)
    if counts_a_g is None:
        raise InputError("this ActiGraph file does not say how many counts make 1 g")
    return np.zeros(3, np.float32), np.array(GRAVITY_M_S2 / counts_a_g, np.float32)


def _own_calibration(stated: Mapping[str, float], rate_hz: int) -> tuple[Floats, Floats]:
    """ActiGraph's method 2. Sensitivities are hundredths of a count for 1 g; across axes, less 250 counts."""
    if stated["calibrationMethod"] != 2:
        raise ValueError
    matrix = np.empty((3, 3))
    for row, column in np.ndindex(3, 3):
        counts = stated[f"sensitivity{'XYZ'[min(row, column)]}{'XYZ'[max(row, column)]}_{rate_hz}"] / 100
        matrix[row, column] = 1 / counts if row == column else 1 / (counts + 250) - 1 / 250
    bias = np.array([stated[f"offset{axis}_{rate_hz}"] for axis in "XYZ"], np.float32)
    return bias, (GRAVITY_M_S2 * matrix).astype(np.float32)


def _counts(payloads: Bytes, kind: int) -> Ints:
    """Records × samples × (x, y, z). Packed samples are twelve bits an axis, the highest first."""
    records, size = payloads.shape
    if kind == PLAIN_XYZ:
        return np.ascontiguousarray(payloads[:, : size // 6 * 6]).view("<i2").reshape(records, -1, 3)
    triples = np.pad(payloads, ((0, 0), (0, -size % 3))).reshape(records, -1, 3).astype(np.uint16)
    topmost = np.stack(
        [triples[..., 0] << 8 | triples[..., 1], triples[..., 1] << 12 | triples[..., 2] << 4], axis=2
    )
    counts = (
        (topmost.view(np.int16) >> 4).reshape(records, -1)[:, : size * 2 // 9 * 3].reshape(records, -1, 3)
    )
    return counts[..., [1, 0, 2]] if kind == PACKED_YXZ else counts


def _sleeps(blocks: Blocks, log: Log) -> list[tuple[int, int]]:
    """For each sleep, the block before it and its length in seconds.

    Some firmware marks none. A gap is then a sleep if the logger lay still before it, with no other cause.
    """
    end_s = blocks.wall_s + np.ceil(blocks.counts / blocks.rate_hz)
    waits_s = np.append(blocks.wall_s[1:], np.inf) - end_s
    breaks, found = np.sort(log.breaks), []
    sleeps = log.sleeps or [(end_s[at], end_s[at] + waits_s[at]) for at in np.flatnonzero(waits_s[:-1] > 0)]
    latest_s = np.maximum.accumulate(blocks.wall_s)
    for since_s, until_s in sleeps:
        before = int(np.searchsorted(latest_s, since_s)) - 1
        # A sleep begins within a second or two of the last sample.
        if before < 0 or not -1 <= since_s - end_s[before] <= 2:
            continue
        if not log.sleeps:
            is_broken = np.diff(np.searchsorted(breaks, [blocks.wall_s[before], until_s]))[0] > 0
            last = blocks.decode(np.array([before]))[0, : blocks.counts[before]]
            if is_broken or np.ptp(last, axis=0).max() > 2 * _STILL_M_S2:
                continue
        if 0 < (length_s := int(min(until_s - end_s[before], waits_s[before]))) <= MAX_LOGGER_SPAN_S:
            found.append((before, length_s))
    return found


def _with_sleep(blocks: Blocks, log: Log) -> Blocks:
    """Each second of sleep becomes a block that repeats the last sample, as in ActiGraph's own exports."""
    repeats = np.ones(len(blocks.counts), np.int64)
    for before, length_s in _sleeps(blocks, log):
        repeats[before] = 1 + length_s
    if repeats.sum() - len(repeats) > MAX_LOGGER_SPAN_S:
        raise InputError(f"the logger slept for over {MAX_LOGGER_SPAN_S // 86_400} days; check its clock")
    source = np.repeat(np.arange(len(repeats), dtype=np.int32), repeats)
    seconds_on = np.arange(len(source)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    idle = seconds_on > 0

    def decode(rows: Ints) -> Floats:
        own, which = np.unique(source[rows], return_inverse=True)
        values, asleep = blocks.decode(own), np.flatnonzero(idle[rows])
        last = values[np.arange(len(own)), blocks.counts[own] - 1]
        values = values[which]
        values[asleep] = last[which[asleep], None]
        return values

    counts = np.where(idle, int(blocks.rate_hz), blocks.counts[source])
    return replace(blocks, wall_s=blocks.wall_s[source] + seconds_on, counts=counts, decode=decode, idle=idle)
