"""CSV that is safe to open in a spreadsheet: text never runs as a formula, and numbers stay numbers."""

import csv
import io
import math
import numbers
from collections.abc import Iterable, Iterator
from datetime import date, time
from decimal import Decimal

import numpy as np

CONTENT_TYPE = "text/csv; charset=utf-8"
# Some locales take the full-width signs for the plain ones.
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_CHUNK_CHARACTERS = 2**16


def cell(value: object) -> str:
    """Unknown (None, NaN) is an empty cell. Text that could start a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Real | Decimal):
        return str(value) if math.isfinite(value) else ""
    if isinstance(value, date | time):
        return value.isoformat()
    text = str(value)
    runs = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    text = f"'{text}" if runs else text
    # Where the list separator is a semicolon, a spreadsheet starts a new cell there, whatever the quotes.
    first, *others = text.split(";")
    return ";".join([first, *(f"'{part}" if _starts_formula(part) else part for part in others)])


def _starts_formula(text: str) -> bool:
    return text.lstrip(' \t"').startswith(_FORMULA_STARTS)


def csv_chunks(header: Iterable[object], rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    """The file piece by piece, for a streamed response. The byte-order mark tells Excel that it is UTF-8."""
    buffer = io.StringIO()
    buffer.write("\ufeff")
    writer = csv.writer(buffer)
    writer.writerow(map(cell, header))
    for row in rows:
        writer.writerow(map(cell, row))
        if buffer.tell() >= _CHUNK_CHARACTERS:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")


def csv_bytes(header: Iterable[object], rows: Iterable[Iterable[object]]) -> bytes:
    return b"".join(csv_chunks(header, rows))
