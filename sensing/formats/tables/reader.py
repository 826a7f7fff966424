"""From a file to its tables, and from each table to the reader that knows it."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO, Any, TypeVar

from sensing.errors import InputError, MissingSettingError
from sensing.formats.source import Source
from sensing.formats.tables import limits
from sensing.formats.tables.archive import ZIP_MAGIC, is_workbook, open_zip, sheets, write_as_csv
from sensing.formats.tables.build import build
from sensing.formats.tables.cells import shown
from sensing.formats.tables.layout import quantity_of
from sensing.formats.tables.motion import join_motion
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import ColumnAbsentError, by_mapping, by_names, recognise
from sensing.formats.tables.units import UNITS, unit_named
from sensing.formats.tables.vendors import ARCHIVE_READERS, TABLE_READERS
from sensing.formats.tables.vendors.sensor_logger import read_push
from sensing.recording import Recording
from sensing.settings import Settings

_Found = TypeVar("_Found")
_PREVIEW_ROWS = 10


@dataclass(frozen=True)
class Preview:
    """The top of a table. `suggested` is a value for the setting `columns`, as far as the names tell."""

    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    suggested: dict[str, Any]


def matches_archive(source: Source) -> bool:
    """Whether this zip is one recording (a workbook, or an app's export) and not a folder of files."""
    with suppress(InputError), source.open() as file, open_zip(file) as archive:
        return is_workbook(archive) or any(matches(archive) for matches, _ in ARCHIVE_READERS)
    return False


def read(source: Source, settings: Settings) -> Recording:
    """Read a text table, a workbook or an app's zip. Raises `InputError`."""
    with _opened(source) as file:
        if source.head.startswith(ZIP_MAGIC):
            recording = _read_zip(file, settings)
        elif source.head.lstrip().startswith(b"{") and b'"payload"' in source.head:
            recording = read_push(file.read(limits.MAX_PUSH_BYTES + 1))[0]
        else:
            recording = _read_table(Table(file, source.name), settings)
    return replace(recording, name=source.name)


def preview(source: Source) -> Preview:
    """What to show a user who must say which column is which. Raises `InputError` if it is no table."""
    with _opened(source) as file:
        if not source.head.startswith(ZIP_MAGIC):
            return _preview(Table(file, source.name))
        previews = _each_sheet(file, _preview, max_rows=1000)
        return max(previews.values(), key=lambda each: (len(each.suggested), len(each.rows)))


@contextmanager
def _opened(source: Source) -> Iterator[IO[bytes]]:
    try:
        limits.check_size(source.size, limits.MAX_TEXT_BYTES, "the table")
        with source.open() as file:
            yield file
    except InputError as error:
        error.file = error.file or source.name
        raise


def _read_table(table: Table, settings: Settings) -> Recording:
    try:
        layout = by_mapping(table, settings.columns) if settings.columns else None
    except ColumnAbsentError as absent:
        # A device's mapping is kept for all its files, and this one may need none.
        try:
            known = _read_table(table, replace(settings, columns=None))
        except MissingSettingError:
            raise absent from None
        return replace(
            known, warnings=(*known.warnings, "The setting columns does not fit this file, and was not used.")
        )
    if layout:
        recording = build(table, layout, settings)
    else:
        found = (each for reader in TABLE_READERS if (each := reader(table, settings)))
        recording = next(found, None) or build(table, by_names(table), settings)
    return replace(recording, simulated=table.simulated)


def _read_zip(file: IO[bytes], settings: Settings) -> Recording:
    with open_zip(file) as archive:
        for matches, read_archive in ARCHIVE_READERS:
            if matches(archive):
                return read_archive(archive, settings)
    faults: dict[str, InputError] = {}
    recordings = _each_sheet(file, lambda table: _read_table(table, settings), faults=faults)
    first, *others = join_motion(list(recordings.values()))
    warnings = [f"The sheet {shown(title)} was left out: {fault.cause}." for title, fault in faults.items()]
    if others:
        warnings.append("The workbook holds several recordings, and only the first was read.")
    return replace(first, warnings=(*first.warnings, *warnings))


def _each_sheet(
    file: IO[bytes],
    use: Callable[[Table], _Found],
    *,
    max_rows: int | None = None,
    faults: dict[str, InputError] | None = None,
) -> dict[str, _Found]:
    """What `use` makes of each sheet that holds a table. If all fail, the largest one's error rises."""
    found: dict[str, _Found] = {}
    errors = [(-1, InputError("the workbook has no visible sheet"))]
    for title, rows in sheets(file, limits.MAX_WORKBOOK_UNPACKED_BYTES):
        with tempfile.TemporaryFile() as text:
            size = write_as_csv(islice(rows, max_rows), text)
            table = None
            try:
                table = Table(text, title)
                found[title] = use(table)
            except InputError as error:
                errors.append((size, error))
                if table and faults is not None:
                    faults[title] = error
    if not found:
        raise max(errors, key=lambda each: each[0])[1]
    return found


def _preview(table: Table) -> Preview:
    labels = [column.label for column in table.columns]
    found = {target: columns[0] for target, columns in recognise(table).items()}
    if not any(target.endswith("_x") for target in found):
        found |= dict(zip(("acc_x", "acc_y", "acc_z"), table.find_axes("{}(axis)?"), strict=False))
    suggested = {}
    for target, column in found.items():
        quantity = target if target in UNITS else quantity_of(target).rpartition("_")[0]
        unit = unit_named(quantity, column.unit)
        name = column.label if labels.count(column.label) == 1 else column.index + 1
        suggested[target] = {"column": name, **({"unit": unit} if unit else {})}
    rows = [(row + [""] * len(labels))[: len(labels)] for row in islice(table.rows(), _PREVIEW_ROWS)]
    return Preview(tuple(labels), tuple(map(tuple, rows)), suggested)
