"""The lines of a text capture, a batch at a time."""

import codecs
import io
from collections.abc import Iterator

from sensing.formats.source import Source

_BATCH_BYTES = 512 * 1024
_MAX_LINE_BYTES = 64 * 1024


def _encoding(head: bytes) -> str | None:
    # PowerShell saves a redirected serial monitor as UTF-16.
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None


def head_text(source: Source) -> bytes:
    encoding = _encoding(source.head)
    return source.head.decode(encoding, "replace").encode() if encoding else source.head


def batches(source: Source) -> Iterator[list[bytes]]:
    """A line may still have its ending."""
    encoding = _encoding(source.head)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest = b""
    with source.open() as file:
        while data := file.read(_BATCH_BYTES):
            text = rest + (decoder.decode(data).encode() if decoder else data)
            end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
            if len(text) - end > _MAX_LINE_BYTES:
                end = len(text)
            rest = text[end:]
            # readlines is five times faster, but knows only one line ending.
            yield text[:end].splitlines() if b"\r" in text else io.BytesIO(text[:end]).readlines()
    yield [rest]
