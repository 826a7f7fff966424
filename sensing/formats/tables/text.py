"""Bytes to rows of text: the encoding, the line ends and the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import IO

from sensing.errors import InputError
from sensing.formats.tables import limits
from sensing.formats.tables.cells import trim

# In order of preference: a comma also serves as a decimal mark, and a space stands inside dates.
SEPARATORS = ("\t", ";", "|", ",", " ")
LEGACY_ENCODING = "cp1252"

_BLOCK_BYTES = 256 * 1024
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def encoding_of(head: bytes) -> str:
    """From the byte-order mark, else from where the zero bytes fall, else UTF-8 if it is valid."""
    if head.startswith(_OLD_WORKBOOK):
        raise InputError("this is an old (.xls) or password-protected workbook; save it as .xlsx or CSV")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:200]:
        even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
        if max(even, odd) > max(len(head[:2000]) / 8, 10 * min(even, odd)):
            return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def text_blocks(file: IO[bytes]) -> Iterator[str]:
    """Runs of whole lines, whatever their line ends were. Only the last may lack its line feed."""
    data = file.read(_BLOCK_BYTES)
    characters = codecs.getincrementaldecoder(encoding_of(data[:4096]))(errors="replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    rest = ""
    while data:
        following = file.read(_BLOCK_BYTES)
        text = rest + decoder.decode(data, final=not following)
        end = text.rfind("\n") + 1 if following else len(text)
        rest, data = text[end:], following
        if len(rest) > limits.MAX_LINE_CHARS:
            check_is_text(text)
            limits.check_count(len(rest), limits.MAX_LINE_CHARS, "characters in one line")
        if end:
            yield text[:end]


def check_is_text(sample: str) -> None:
    if not sample.strip():
        raise InputError("the file is empty")
    start = sample[:1000].rstrip("\0")
    if len(_CONTROL_CHARACTERS.findall(start)) >= len(start) / 25:
        raise InputError("this is not a table, nor any other known format")


def is_comment(line: str) -> bool:
    return line.lstrip(' "\ufeff').startswith(("#", "//", "%")) and not line.startswith("#N/A")


def split_line(line: str, separator: str) -> list[str]:
    """One line's cells. A quote never runs on to the next line, so a stray one spoils a single row."""
    if '"' in line:
        try:
            line = line.strip() if separator == " " else line
            return [
                trim(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            return [line]
    return [trim(cell) for cell in line.split(None if separator == " " else separator)]
