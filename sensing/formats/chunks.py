"""Reads a stream's chunks: a shortcut for the two forms that gateways send thousands of.

On a few seconds of data, the general readers spend most of their time on finding the layout and on repairs.
A shortcut takes only a chunk that needs neither, and gives just what they would.
"""

import io
import math
import struct
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from sensing.errors import InputError
from sensing.formats import limits, zips
from sensing.formats.npz import CARRIER_RANGE_MHZ
from sensing.formats.reading import read_bytes
from sensing.recording import (
    RELAYED_COLUMNS,
    UNIX_RANGE_S,
    CsiLink,
    CsiRecording,
    LongImuRecording,
    Recording,
    VitalsRecording,
)
from sensing.settings import Settings

_MEMBER = struct.Struct("<4s2xHH4xIIIHH")
_END = struct.Struct("<4s6xHII2x")
_CSI_SINGLES = {"carrier_mhz": "f", "bandwidth_mhz": "f", "simulated": "b", "transmitter": "S"}
_VITALS_COLUMNS = ["time_s", "breaths_per_min", "motion", *RELAYED_COLUMNS]
# Beyond these, the general reader has something to say.
_VITALS_MOST = np.array([np.inf, 70, 1, 1, 1, 1, 1e6, 1])
_SIMULATED = b"# simulated\n"
_MOST_VITALS_BYTES = 4000


def read_chunk(data: bytes, settings: Settings) -> list[Recording]:
    """As `read_bytes`, for what can be held in memory."""
    found: Recording | None = None
    with suppress(ValueError, struct.error):
        if data.startswith(zips.MAGIC):
            found = _csi(_arrays(data), settings)
        elif len(data) <= _MOST_VITALS_BYTES and settings.columns is None and settings.channel is None:
            found = _vitals(data)
    if found and settings.rate_hz is None:
        return [found]
    recordings = read_bytes(data, settings)
    if any(isinstance(each, LongImuRecording) for each in recordings):
        raise InputError("this is a logger's long file, not a chunk of a stream; upload it as a session")
    return recordings


def _arrays(data: bytes) -> dict[str, NDArray[Any]]:
    """Those of a whole, uncompressed .npz. Raises `ValueError` for any other."""
    mark, count, directory_bytes, directory_at = _END.unpack_from(data, len(data) - _END.size)
    if mark != b"PK\x05\x06" or directory_at + directory_bytes + _END.size != len(data):
        raise ValueError
    arrays, at, view = dict[bytes, NDArray[Any]](), 0, memoryview(data)
    while at < directory_at and len(arrays) < count:
        mark, flags, method, crc, size, _, name_bytes, extra_bytes = _MEMBER.unpack_from(data, at)
        extra_at = at + _MEMBER.size + name_bytes
        name = data[extra_at - name_bytes : extra_at]
        if size == 0xFFFFFFFF:
            (size,) = struct.unpack_from("<Q", data, extra_at + 12)
        start = extra_at + extra_bytes
        at = start + size
        if (mark, flags, method) != (zips.MAGIC, 0, 0) or zlib.crc32(view[start:at]) != crc or name in arrays:
            raise ValueError
        values_at = start + 10 + int.from_bytes(data[start + 8 : start + 10], "little")
        shape, dtype = _layout(data[start:values_at])
        arrays[name] = np.frombuffer(view[values_at:at], dtype).reshape(shape)
    if at != directory_at or len(arrays) != count:
        raise ValueError
    return {name.decode().removesuffix(".npy"): values for name, values in arrays.items()}


@lru_cache(256)
def _layout(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file = io.BytesIO(header)
    if len(header) > 256 or npy_format.read_magic(file) != (1, 0):
        raise ValueError
    try:
        shape, is_fortran, dtype = npy_format.read_array_header_1_0(file)
    except Exception:
        raise ValueError from None
    if is_fortran or min(shape, default=1) < 1:
        raise ValueError
    return shape, dtype


def _csi(arrays: dict[str, NDArray[Any]], settings: Settings) -> CsiRecording | None:
    time_s, csi = arrays.pop("time_s", np.empty(0)), arrays.pop("csi", np.empty(0))
    if (time_s.dtype.str, csi.dtype.str, csi.ndim, time_s.shape) != ("<f8", "<c8", 4, csi.shape[:1]):
        return None
    if any(each.shape or each.dtype.kind != _CSI_SINGLES.get(name) for name, each in arrays.items()):
        return None
    single = {name: each.item() for name, each in arrays.items()}
    carrier_mhz, bandwidth_mhz = single.get("carrier_mhz"), single.get("bandwidth_mhz", 0)
    if carrier_mhz is not None and not CARRIER_RANGE_MHZ[0] <= carrier_mhz <= CARRIER_RANGE_MHZ[1]:
        return None
    time_s, csi = time_s.copy(), csi.copy()
    parts = csi.reshape(-1).view(np.float32)
    with np.errstate(all="ignore"):
        if not (_ticks_evenly(time_s, 1.0) and math.isfinite(parts @ parts)):
            return None
    if csi[0].size > limits.MAX_VALUES_PER_PACKET:
        return None
    link = CsiLink(
        time_s=time_s,
        shape=(csi.shape[1], csi.shape[2], csi.shape[3]),
        read=lambda start, stop: csi[start:stop],
        transmitter=single.get("transmitter", b"").decode(errors="replace"),
        carrier_mhz=carrier_mhz or settings.carrier_mhz,
        bandwidth_mhz=bandwidth_mhz if bandwidth_mhz > 0 else None,
    )
    simulated = single.get("simulated", False)
    return CsiRecording.from_links([link], format="plain-csi", rows_read=len(csi), simulated=simulated)


def _ticks_evenly(time_s: NDArray[Any], longest_s: float) -> bool:
    steps_s = time_s[1:] - time_s[:-1]
    is_unix = UNIX_RANGE_S[0] <= time_s[0] <= UNIX_RANGE_S[1]
    return bool(is_unix and len(steps_s) and steps_s.min() > 0 and steps_s.max() <= longest_s)


def _vitals(data: bytes) -> VitalsRecording | None:
    header, _, body = data.removeprefix(_SIMULATED).partition(b"\n")
    names = header.decode().split(",")
    if names != _VITALS_COLUMNS[: max(3, len(names))] or body[-1:] != b"\n":
        return None
    count = body.count(b"\n")
    if body.translate(None, b"0123456789.") != (b"," * (len(names) - 1) + b"\n") * count:
        return None
    cells = body[:-1].replace(b"\n", b",").split(b",")
    table = np.fromiter(map(float, [cell or b"nan" for cell in cells]), np.float64).reshape(count, -1)
    if not _ticks_evenly(table[:, 0], 1.5) or np.isnan(table[:, 2]).any():
        return None
    if (table > _VITALS_MOST[: len(names)]).any():
        return None
    columns: dict[str, Any] = dict(zip(names[1:], table.T[1:].astype(np.float32, order="C"), strict=True))
    time_s, simulated = table[:, 0].copy(), data.startswith(_SIMULATED)
    return VitalsRecording(format="vitals-csv", time_s=time_s, simulated=simulated, **columns)
