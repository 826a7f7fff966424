"""The stored form of series and events. docs/storage.md describes it; a change needs a new version."""

import json
import zlib
from typing import Any

import numpy as np

from sensing.result import Series, jsonable

FORMAT_VERSION = 1


def pack_series(series: Series) -> bytes:
    columns = {name: _narrowed(name, values) for name, values in series.items()}
    header = {
        "rows": len(columns["time_s"]),
        "columns": {name: each.dtype.str for name, each in columns.items()},
    }
    # A byte shuffle: all first bytes, then all second ones. It roughly halves a smooth series.
    planes = [each.view(np.uint8).reshape(len(each), each.itemsize).T.tobytes() for each in columns.values()]
    return zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *planes]), 3)


def _narrowed(name: str, values: np.typing.NDArray[Any]) -> np.typing.NDArray[Any]:
    narrow = values.dtype.kind == "f" and name != "time_s"
    return np.ascontiguousarray(values, dtype="<f4" if narrow else values.dtype.newbyteorder("<"))


def unpack_series(data: bytes, version: int) -> Series:
    line, _, body = _opened(data, version).partition(b"\n")
    header = json.loads(line)
    rows, offset, series = header["rows"], 0, {}
    for name, code in header["columns"].items():
        dtype = np.dtype(code)
        planes = np.frombuffer(body, np.uint8, rows * dtype.itemsize, offset).reshape(dtype.itemsize, rows)
        series[name] = planes.T.copy().view(dtype).reshape(rows)
        offset += rows * dtype.itemsize
    return series


def pack_events(events: list[dict[str, Any]]) -> bytes:
    return zlib.compress(json.dumps(jsonable(events)).encode(), 3)


def unpack_events(data: bytes, version: int) -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = json.loads(_opened(data, version))
    return events


def _opened(data: bytes, version: int) -> bytes:
    if version != FORMAT_VERSION:
        raise ValueError(f"this block is in format {version}, which only a newer Wardwave can open")
    return zlib.decompress(data)
