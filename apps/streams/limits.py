"""How much a device may send. docs/streams.md states the same figures."""

import math
import threading
import time
from dataclasses import dataclass

from rest_framework.exceptions import APIException, Throttled

MAX_CHUNK_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_CHUNK_S = 12 * 3600
MAX_NUMBER = 2**53
MAX_BATCH_CHUNKS = 1000
BURST_CHUNKS, CHUNKS_PER_S = 8000, 10
BURST_BYTES, BYTES_PER_S = 8 * 2**30, 4 * 2**20


class TooLargeError(APIException):
    status_code = 413
    # The framework turns this into Retry-After.
    wait = 1


class NoRoomError(APIException):
    status_code = 507
    default_detail = (
        "The server's disk is full. This chunk was looked at for alerts, but not kept. Send it again."
    )
    wait = 5


def check_size(size_bytes: int, most_bytes: int = MAX_CHUNK_BYTES) -> None:
    if size_bytes > most_bytes:
        raise TooLargeError(
            f"This chunk holds {size_bytes / 2**20:.1f} MB, and the limit is {most_bytes // 2**20} MB. "
            "Send shorter chunks."
        )


@dataclass
class _Spent:
    at_s: float
    chunks: float = 0
    size_bytes: float = 0


_spent: dict[str | None, _Spent] = {}
_lock = threading.Lock()


def spend(token_digest: str | None, size_bytes: int) -> None:
    """Counted in each process, so that it needs neither a write nor the broker. Raises `Throttled`."""
    with _lock:
        now_s = time.monotonic()
        before = _spent.get(token_digest, _Spent(now_s))
        chunks = max(0, before.chunks - (now_s - before.at_s) * CHUNKS_PER_S) + 1
        size = max(0, before.size_bytes - (now_s - before.at_s) * BYTES_PER_S) + size_bytes
        wait_s = max((chunks - BURST_CHUNKS) / CHUNKS_PER_S, (size - BURST_BYTES) / BYTES_PER_S)
        if wait_s > 0:
            raise Throttled(math.ceil(wait_s), "This device is sending too fast, so the chunk was not kept.")
        _spent[token_digest] = _Spent(now_s, chunks, size)
