"""Loggers' files written from their makers' descriptions, for the benchmarks and the tests."""

import io
import struct
import zipfile
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np

from sensing.arrays import Floats, Ints

GAINS, OFFSETS = np.array([25875, 25734, 25538]), np.array([439, -662, -3056])


def cwa_header(notes: str = "") -> bytes:
    return (b"MD\xfc\x03".ljust(64, b"\0") + notes.encode()).ljust(1024)


def cwa_blocks(
    acc_g: Floats,
    wall_s: float,
    rate_hz: float = 100,
    *,
    packed: bool = True,
    gyr_deg_s: Floats | None = None,
) -> bytes:
    """Of a logger set to 100 Hz, whose sensor runs at `rate_hz`. With a gyroscope it is an AX6."""
    if gyr_deg_s is not None:
        size, packing, scales = 40, 0x62, 4 << 13 | 3 << 10
        data = np.round(np.hstack([gyr_deg_s * 2**15 / 1000, acc_g * 4096])).astype("<i2").tobytes()
    elif packed:
        size, packing, scales = 120, 0x30, 0
        counts = np.round(acc_g * 256).astype(np.int32)
        largest = np.abs(counts).max(axis=1, keepdims=True)
        shift = (largest > 511).astype(np.int32) + (largest > 1023) + (largest > 2047)
        x, y, z = ((counts >> shift) & 0x3FF).astype("<u4").T
        data = (x | y << 10 | z << 20 | shift[:, 0].astype("<u4") << 30).tobytes()
    else:
        size, packing, scales = 80, 0x32, 0
        data = np.round(acc_g * 256).astype("<i2").tobytes()
    count, stamped = len(acc_g) // size, size // 2
    whole_s, fraction_s = np.divmod(wall_s + (np.arange(count) * size + stamped) / rate_hz, 1)
    fraction = (fraction_s * 2**15).astype(np.int64)
    words = np.zeros((count, 256), "<u2")
    words[:, 0], words[:, 1], words[:, 2] = 0x5841, 508, 0x8000 | fraction
    words[:, 5], words[:, 6] = np.arange(count) & 0xFFFF, np.arange(count) >> 16
    stamp = _packed_dates(whole_s)
    words[:, 7], words[:, 8], words[:, 9] = stamp & 0xFFFF, stamp >> 16, scales
    words[:, 12], words[:, 13], words[:, 14] = (
        packing << 8 | 0x4A,
        (stamped - (fraction * 100 >> 15)) & 0xFFFF,
        size,
    )
    words[:, 15:255] = np.frombuffer(data, "<u2", count * 240).reshape(count, 240)
    words[:, 255] = -words.sum(axis=1, dtype=np.int64) & 0xFFFF
    return words.tobytes()


def _packed_dates(whole_s: Floats) -> Ints:
    moment = whole_s.astype("datetime64[s]")
    month, of_day = moment.astype("datetime64[M]"), whole_s.astype(np.int64) % 86_400
    day, months = (moment.astype("datetime64[D]") - month).astype(np.int64) + 1, month.astype(np.int64)
    date = (months // 12 - 30) << 9 | (months % 12 + 1) << 5 | day
    return np.asarray(date << 17 | of_day // 3600 << 12 | of_day // 60 % 60 << 6 | of_day % 60)


def geneactiv_header(pages: int, zone: str = "GMT +01:00", worn: str = "") -> bytes:
    lines = ["Device Identity", "Device Unique Serial Code:012345", "Measurement Frequency:100 Hz"]
    lines += [f"Time Zone:{zone}", f"Device Location Code:{worn}", "", "Calibration Data"]
    for axis, gain, offset in zip("xyz", GAINS, OFFSETS, strict=True):
        lines += [f"{axis} gain:{gain}", f"{axis} offset:{offset}"]
    return "\r\n".join([*lines, f"Number of Pages:{pages}", "", ""]).encode()


def geneactiv_pages(acc_g: Floats, wall_s: float) -> bytes:
    x, y, z = (np.round((acc_g * GAINS + OFFSETS) / 100).clip(-2048, 2047).astype(np.int64) & 0xFFF).T
    digits = (
        (x << 36 | y << 24 | z << 12)
        .astype(">u8")
        .view(np.uint8)
        .reshape(-1, 8)[:, 2:]
        .tobytes()
        .hex()
        .upper()
    )
    first = datetime.fromtimestamp(wall_s, UTC)
    pages = (
        f"Recorded Data\r\nDevice Unique Serial Code:012345\r\nSequence Number:{page}\r\n"
        f"Page Time:{first + timedelta(seconds=3 * page):%Y-%m-%d %H:%M:%S}:{first.microsecond // 1000:03}"
        "\r\nUnassigned:\r\nTemperature:21.5\r\nBattery voltage:4.1\r\nDevice Status:Recording\r\n"
        f"Measurement Frequency:100.0\r\n{digits[3600 * page : 3600 * (page + 1)]}\r\n"
        for page in range(len(acc_g) // 300)
    )
    return "".join(pages).encode()


def gt3x_record(kind: int, wall_s: int, payload: bytes) -> bytes:
    record = struct.pack("<BBIH", 0x1E, kind, wall_s, len(payload)) + payload
    return record + bytes([0xFF ^ int(np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)))])


def gt3x_seconds(acc_g: Floats, wall_s: int, rate_hz: int = 100, *, packed: bool = False) -> bytes:
    counts = np.round(acc_g * 256).astype("<i2").reshape(-1, rate_hz, 3)
    return b"".join(
        gt3x_record(0, wall_s + at, twelve_bits(each))
        if packed
        else gt3x_record(26, wall_s + at, each.tobytes())
        for at, each in enumerate(counts)
    )


def twelve_bits(counts: Ints) -> bytes:
    digits = "".join(f"{count & 0xFFF:03x}" for count in counts[:, [1, 0, 2]].ravel().tolist())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def write_gt3x(file: io.BufferedIOBase, log: Iterable[bytes], rate_hz: int = 100, **others: str) -> None:
    """Each keyword is a line of info.txt."""
    info = {
        "Serial Number": "TAS1H1",
        "Sample Rate": rate_hz,
        "TimeZone": "-04:00:00",
        "Acceleration Scale": 256.0,
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("log.bin", "w") as member:
            member.writelines(log)
        archive.writestr(
            "info.txt", "".join(f"{name}: {value}\r\n" for name, value in (info | others).items())
        )
