"""What a reader is handed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

HEAD_BYTES = 64 * 1024


@dataclass(frozen=True)
class Source:
    """A seekable, uncompressed file. A temporary copy lasts as long as `owner` is referred to."""

    path: Path
    name: str
    owner: object = None

    @cached_property
    def head(self) -> bytes:
        """The first bytes, from which the format is recognised."""
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)
