"""What a reader is handed."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

HEAD_BYTES = 64 * 1024


@dataclass(frozen=True)
class Source:
    """A seekable, uncompressed file, or its bytes. A temporary copy lasts while `owner` is referred to."""

    content: Path | bytes
    name: str
    owner: object = None

    def open(self) -> BinaryIO:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    @cached_property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    @cached_property
    def head(self) -> bytes:
        """The first bytes, from which the format is recognised."""
        with self.open() as file:
            return file.read(HEAD_BYTES)
