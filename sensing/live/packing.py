"""Plain values and NumPy arrays as bytes: a line of JSON, then the arrays that it refers to."""

import json
from typing import Any

import numpy as np

_VERSION = 1


def pack(value: Any) -> bytes:
    arrays: list[bytes] = []

    def refer(item: Any) -> Any:
        if not isinstance(item, np.ndarray):
            return item.item()
        arrays.append(item.tobytes())
        return {"array": item.dtype.str, "shape": item.shape}

    line = json.dumps([_VERSION, value], default=refer, separators=(",", ":"))
    return b"".join([line.encode(), b"\n", *arrays])


def unpack(data: bytes) -> Any:
    """None for another version: whatever is packed can be worked out again from the chunks."""
    line, _, body = data.partition(b"\n")
    if not line.startswith(b"[%d," % _VERSION):
        return None
    offset = 0

    def resolve(item: dict[str, Any]) -> Any:
        nonlocal offset
        if item.keys() != {"array", "shape"}:
            return item
        array = np.ndarray(item["shape"], item["array"], body, offset)
        offset += array.nbytes
        return array

    return json.loads(line, object_hook=resolve)[1]
