"""Lists of people and devices, from CSV or xlsx, as rows of text."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import islice

from sensing.errors import InputError
from sensing.formats.tables import limits
from sensing.formats.tables.archive import ZIP_MAGIC, sheets
from sensing.formats.tables.cells import (
    could_be_either,
    decimal_mark,
    is_missing,
    is_numeric,
    normalise_header,
    number,
    shown,
    trim,
)
from sensing.formats.tables.dates import parse_dates
from sensing.formats.tables.text import (
    LEGACY_ENCODING,
    SEPARATORS,
    check_is_text,
    encoding_of,
)
from sensing.formats.tables.units import is_unit

_Lines = Iterable[tuple[int, list[str]]]
_HEADER_WITHIN = 50
_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f]")
# What other alphabets, and Central European or DOS letters, turn into when read as Windows-1252.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d][¡-³µ-¹»-¿‚„†‡ˆ‰‹›ƒ˜™¤”][^\W\d]|\ufffd")


@dataclass(frozen=True)
class Row:
    """`cells` has every header, with "" for an empty cell. `line` counts from 1, as an editor does."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Rows:
    headers: tuple[str, ...]
    rows: tuple[Row, ...]
    warnings: tuple[str, ...] = ()

    def dates(self, header: str, order: str | None = None) -> list[date | None]:
        """One column as dates: see `parse_dates`."""
        cells = [row.cells.get(header, "") for row in self.rows]
        return parse_dates(cells, header, lines=[row.line for row in self.rows], order=order)

    def numbers(self, header: str) -> list[float | None]:
        """One column as numbers, with either decimal mark; None for an empty cell."""
        cells = [row.cells.get(header, "") for row in self.rows]
        mark, values = decimal_mark(cells), []
        for row, cell in zip(self.rows, cells, strict=True):
            where = f"column {header!r}, line {row.line}: {shown(cell)}"
            if mark is None and "," in cell and could_be_either(cell):
                raise InputError(f"{where} could have a decimal comma or a thousands separator")
            try:
                values.append(None if is_missing(cell) else number(cell, mark or "."))
            except ValueError:
                raise InputError(f"{where} is not a number") from None
        return values


def read_rows(
    data: bytes,
    name: str,
    wanted_headers: Collection[str] | Mapping[str, Collection[str]],
    *,
    required: Collection[str] = (),
    encoding: str | None = None,
) -> Rows:
    """Read the table whose header has the most of `wanted_headers`. Raises `InputError`.

    A mapping gives each header's other spellings. Headers that are not wanted are kept, normalised.
    """
    spellings = {
        _compact(spelling): header
        for header in (*wanted_headers, *required)
        for spelling in (
            header,
            *(wanted_headers.get(header, ()) if isinstance(wanted_headers, Mapping) else ()),
        )
    }
    warnings: list[str] = []
    try:
        limits.check_size(len(data), limits.MAX_LIST_BYTES, "the file")
        if data.startswith(ZIP_MAGIC):
            lines = _best_sheet(data, spellings, warnings)
        else:
            lines = _csv_lines(_decode(data, encoding, warnings), spellings)
        headers, rows = _table(lines, spellings, warnings)
        if lacking := [header for header in required if header not in headers]:
            raise InputError(f"it has no column {lacking[0]!r}")
    except InputError as error:
        error.file = name
        raise
    return Rows(headers, rows, tuple(warnings))


def _compact(header: str) -> str:
    return normalise_header(header).replace("_", "")


def _decode(data: bytes, encoding: str | None, warnings: list[str]) -> str:
    found = encoding or encoding_of(data)
    try:
        text = data.decode(found, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"it cannot be read as {shown(found)}; save it as CSV UTF-8") from None
    check_is_text(text)
    is_guess = found == LEGACY_ENCODING and not encoding
    if odd := (_NOT_WESTERN.search(text) if is_guess else None) or re.search("[\ufffd\0]", text):
        line = len(re.findall(r"\r\n?|\n", text[: odd.start()])) + 1
        raise InputError(
            f"line {line} has letters in an unknown encoding; save the file as CSV UTF-8 or xlsx"
        )
    if is_guess and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
        warnings.append(
            f"The file was read as Western European text: check spellings such as {shown(word[0])}."
        )
    return text


def _matches(cells: list[str], spellings: Mapping[str, str]) -> int:
    return len(
        {spellings[key] for cell in cells[: limits.MAX_COLUMNS] if (key := _compact(cell)) in spellings}
    )


def _header_score(lines: _Lines, spellings: Mapping[str, str]) -> int:
    return max((_matches(cells, spellings) for _, cells in islice(lines, _HEADER_WITHIN)), default=0)


def _best_sheet(data: bytes, spellings: Mapping[str, str], warnings: list[str]) -> _Lines:
    found = []
    for title, rows in sheets(io.BytesIO(data), limits.MAX_LIST_UNPACKED_BYTES):
        # A sheet has 2**20 rows at most, whatever a damaged one claims.
        lines = ((line, row) for line, row in enumerate(islice(rows, 2**20), 1) if row)
        kept = list(islice(lines, limits.MAX_LIST_ROWS + _HEADER_WITHIN + 1))
        found.append((_header_score(kept, spellings), title, kept))
    if not found:
        raise InputError("the workbook has no visible sheet")
    _, title, best = max(found, key=lambda each: each[0])
    if sum(score > 0 for score, _, _ in found) > 1:
        warnings.append(f"Only the sheet {shown(title)} was read.")
    return best


def _csv_lines(text: str, spellings: Mapping[str, str]) -> _Lines:
    first = re.split(r"\r\n?|\n", text[: limits.MAX_LINE_CHARS])[:_HEADER_WITHIN]

    def score(separator: str) -> tuple[int, bool]:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in first)
        # With one column, a comma is more likely part of a name than a separator.
        return _header_score(enumerate(rows), spellings), separator not in text

    separator = max(SEPARATORS[:-1], key=score)
    return _records(text, separator)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # Strict parsing notices a quote that is never closed, but would refuse spaces after a closing one.
    text = re.sub(rf'" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} has a quotation mark that is not closed, or a cell that is too long"
        ) from None


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", _UNPRINTABLE.sub("", trim(cell))).replace("\xa0", " ")


def _is_remark(cells: list[str], *, is_first: bool, is_last: bool) -> bool:
    """A comment, a row of units under the header, or a total at the foot."""
    filled = [cell for cell in cells if cell]
    if cells[0].startswith(("# ", "```")) and len(filled) == 1:
        return True
    if is_first and not cells[0] and all(is_unit(cell) and not is_numeric(cell) for cell in filled):
        return True
    return is_last and normalise_header(filled[0]) in ("total", "totals", "sum", "grand_total")


def _table(
    lines: _Lines, spellings: Mapping[str, str], warnings: list[str]
) -> tuple[tuple[str, ...], tuple[Row, ...]]:
    trimmed = ((line, [_tidy(cell) for cell in cells]) for line, cells in lines)
    filled = list(
        islice((each for each in trimmed if any(each[1])), limits.MAX_LIST_ROWS + _HEADER_WITHIN + 1)
    )
    scores = [(_matches(cells, spellings), sum(map(bool, cells))) for _, cells in filled[:_HEADER_WITHIN]]
    if not scores or not max(scores)[0]:
        raise InputError(
            f"no header row was found; the columns are {', '.join(dict.fromkeys(spellings.values()))}"
        )
    at = scores.index(max(scores))
    labels = filled[at][1]
    limits.check_count(len(labels), limits.MAX_COLUMNS, "columns")
    limits.check_count(len(filled) - at - 1, limits.MAX_LIST_ROWS, "rows")
    headers = [spellings.get(_compact(label), normalise_header(label)) for label in labels]
    for header in spellings.values():
        if headers.count(header) > 1:
            raise InputError(f"two columns are both {header!r}; remove one")
    rows = []
    for line, cells in filled[at + 1 :]:
        if cells == labels:
            continue
        if _is_remark(cells, is_first=line == filled[at + 1][0], is_last=line == filled[-1][0]):
            warnings.append(f"Line {line} was taken as a comment, units or a total, and left out.")
            continue
        if any(cells[len(headers) :]):
            raise InputError(
                f"line {line} has more cells than the header; put text with a separator in quotes"
            )
        padded = cells + [""] * len(headers)
        rows.append(
            Row(line, {header: cell for header, cell in zip(headers, padded, strict=False) if header})
        )
    return tuple(dict.fromkeys(filter(None, headers))), _whole_numbers(rows)


def _whole_numbers(rows: list[Row]) -> tuple[Row, ...]:
    """Programs write a column of whole numbers as 12.0 and 14.0. Beside a 12.1, a 12.0 is meant."""
    for header in rows[0].cells if rows else ():
        numbers = [row for row in rows if re.fullmatch(r"\d+[.,]\d+", row.cells[header])]
        if all(re.fullmatch(r"[1-9]\d*[.,]00?", row.cells[header]) for row in numbers):
            for row in numbers:
                row.cells[header] = row.cells[header].rstrip("0")[:-1]
    return tuple(rows)
