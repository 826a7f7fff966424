"""Zips: an app's export, or an xlsx workbook. Sizes are checked before anything is unpacked."""

import csv
import datetime as dt
import io
import lzma
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from sensing.errors import InputError
from sensing.formats.tables import limits
from sensing.formats.tables.cells import shown
from sensing.formats.tables.table import Table

ZIP_MAGIC = b"PK\x03\x04"
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


@contextmanager
def open_zip(file: IO[bytes]) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(file) as archive:
            limits.check_count(len(archive.infolist()), limits.MAX_ARCHIVE_MEMBERS, "files inside")
            yield archive
    except InputError:
        raise
    except _ZIP_FAULTS:
        raise InputError("the zip or workbook is damaged, cut short or protected by a password") from None


def csv_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The CSV files by lower-case stem. Empty if a name comes twice: that is several exports, not one."""
    paths = [(PurePosixPath(each.filename.lower()), each) for each in archive.infolist()]
    found = [(path.stem, each) for path, each in paths if path.suffix == ".csv" and path.name[0] != "."]
    return dict(found) if len(dict(found)) == len(found) else {}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets(file: IO[bytes], max_unpacked_bytes: int) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Each visible sheet's name and rows, as text, empty rows included."""
    import openpyxl

    with open_zip(file) as archive:
        if not is_workbook(archive):
            raise InputError("this zip is not an xlsx workbook; save the table as .xlsx or CSV")
        unpacked = sum(each.file_size for each in archive.infolist())
        limits.check_size(unpacked, max_unpacked_bytes, "the unpacked workbook")
    with _workbook_faults():
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in visible:
        yield sheet.title, _rows(sheet)


def write_as_csv(rows: Iterator[list[str]], file: IO[bytes]) -> int:
    """One line per row, so that line numbers are the sheet's row numbers. Gives the size in bytes."""
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text, lineterminator="\n")
    width = 0
    for count, row in enumerate(rows, 1):
        limits.check_count(count, limits.MAX_ROWS, "rows")
        width = max(width, len(row))
        writer.writerow([" ".join(cell.split()) for cell in row] + [""] * (width - len(row)))
    text.detach()
    size = file.tell()
    file.seek(0)
    return size


@contextmanager
def _workbook_faults() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    # openpyxl passes on whatever its zip, XML and value parsers raise.
    except Exception:
        raise InputError("the workbook is damaged; open it in a spreadsheet and save it again") from None


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some writers state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    rows = sheet.iter_rows()
    while True:
        with _workbook_faults():
            row = next(rows, None)
            cells = [_cell_text(cell) for cell in row or ()]
        if row is None:
            return
        while cells and not cells[-1]:
            cells.pop()
        limits.check_count(len(cells), limits.MAX_COLUMNS, "columns")
        yield cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # Room 007 is stored as 7, with the format 000.
        padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return "" if value is None else str(value)


@contextmanager
def member_table(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Table]:
    """A CSV file inside a zip. Its errors name it."""
    name = PurePosixPath(member.filename).name
    try:
        limits.check_size(member.file_size, limits.MAX_TEXT_BYTES, "its unpacked size")
        with archive.open(member) as file:
            yield Table(file, name)
    except InputError as error:
        raise InputError(f"{shown(name)} in the zip: {error.cause}") from None
