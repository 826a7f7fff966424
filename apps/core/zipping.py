"""A zip that is sent while it is made."""

import io
import re
import time
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

Member = tuple[str, Iterable[bytes]]


class _Outlet(io.RawIOBase):
    """It cannot seek, so zipfile puts each size after its data and never goes back."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def drained(self) -> Iterator[bytes]:
        if self._held:
            data, self._held = bytes(self._held), bytearray()
            yield data


def safe_name(name: str) -> str:
    """A file name that every system can unpack, with no way out of its folder."""
    return re.sub(r"[^\w. -]", "_", name)[-60:].strip(". ") or "file"


def zip_chunks(members: Iterable[Member]) -> Iterator[bytes]:
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name, pieces in members:
            entry = zipfile.ZipInfo(name, time.gmtime()[:6])
            entry.external_attr = 0o600 << 16
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as file:
                for piece in pieces:
                    file.write(piece)
                    yield from outlet.drained()
    yield from outlet.drained()
