"""The front door: finds a file's format from its content, and hands it to that reader."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from sensing.errors import InputError, MissingSettingError
from sensing.formats import foreign, limits, npz, zips
from sensing.formats.containers import Content, Unpacker
from sensing.formats.source import Source
from sensing.formats.store import Store
from sensing.recording import Recording
from sensing.settings import Settings

# Modules of this package, each with `matches(source)` and `read(source, settings)`, imported on use.
# The first that matches reads the file. Text that none of them claims is read as a table.
FORMATS = ("nexmon", "edf", "loggers.axivity", "loggers.geneactiv", "esp32")
# These have no mark at their start, and must be searched for. Each header counts antennas or the like in a
# byte, so a file with no byte below a tab is none of them.
SEARCHED_FORMATS = ("intel5300", "picoscenes", "feitcsi", "atheros")

_DAMAGED = "the archive is cut off or damaged, so data may be missing or wrong"


def read_file(path: Path, settings: Settings | None = None, name: str | None = None) -> list[Recording]:
    """The recordings in a file: one, unless it is an archive of several. Raises `InputError`.

    CSI values are fetched later, so the file must stay in place while they are in use.
    """
    source = Source(path.absolute(), name or path.name or str(path))
    with _naming(source.name):
        size = _readable_size(path, source)
        limits.check_size(size)
        return _read(source, settings or Settings(), Unpacker(size), depth=0)


def read_bytes(data: bytes, settings: Settings | None = None, name: str = "") -> list[Recording]:
    """As `read_file`. Only what is unpacked from an archive touches the disk."""
    with _naming(name):
        return _read(Source(bytes(data), name), settings or Settings(), Unpacker(len(data)), depth=0)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.file = error.file or name
        raise


def _readable_size(path: Path, source: Source) -> int:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder; name the files in it, or zip it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a pipe or device, not a file; save its data to a file first")
        return status.st_size if source.head else 0
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(
            f"the file cannot be opened: {(error.strerror or 'unknown cause').lower()}"
        ) from None


@cache
def _reader(name: str) -> ModuleType:
    return import_module(f"sensing.formats.{name}")


def _read(source: Source, settings: Settings, unpacker: Unpacker, depth: int) -> list[Recording]:
    if not source.head:
        raise InputError("the file is empty")
    recording: Recording
    if npz.is_npz(source.head):
        recording = npz.read(Store.of(source), settings)
    elif source.head.startswith(zips.MAGIC) and _reader("tables").matches_archive(source):
        recording = _reader("tables").read(source, settings)
    elif cause := foreign.refusal(source.head):
        raise InputError(cause)
    elif (contents := unpacker.contents(source)) is not None:
        if depth == limits.MAX_NESTING:
            raise InputError(f"archives are nested deeper than the limit of {limits.MAX_NESTING}")
        members = {each.member: each.source for each in contents}
        if not _reader("loggers.actigraph").matches(members):
            return _read_contents(contents, settings, unpacker, depth + 1)
        recording = _reader("loggers.actigraph").read(members, settings)
        recording = _warned(recording, [_DAMAGED] if any(each.damaged for each in contents) else [])
    else:
        recording = _reader_for(source, settings).read(source, settings)
    return [replace(recording, name=source.name)]


def _formats_for(head: bytes) -> Iterator[str]:
    yield from FORMATS
    if np.frombuffer(head, np.uint8).min() < ord("\t"):
        yield from SEARCHED_FORMATS


def _reader_for(source: Source, settings: Settings) -> ModuleType:
    if (
        settings.columns
        and foreign.is_text(source.head)
        and _reader("tables").fits_csi_mapping(source, settings)
    ):
        return _reader("tables")
    for name in _formats_for(source.head):
        if _reader(name).matches(source):
            return _reader(name)
    if foreign.is_text(source.head):
        return _reader("tables")
    raise InputError(
        "the format is not recognised: it is no table, EDF or .npz file, no capture from an Intel 5300, "
        "ESP32, Atheros, Nexmon, PicoScenes, FeitCSI or RuView receiver, and no file from an Axivity, "
        "GENEActiv or ActiGraph logger"
    )


def _read_contents(
    contents: list[Content], settings: Settings, unpacker: Unpacker, depth: int
) -> list[Recording]:
    """An archive may hold notes and pictures too: what cannot be read is left out, and named."""
    recordings: list[Recording] = []
    failures: list[tuple[Content, InputError]] = []
    for content in contents:
        try:
            with _naming(content.source.name):
                found = _read(content.source, settings, unpacker, depth)
        except InputError as error:
            if isinstance(error, MissingSettingError) and error.setting != "columns":
                raise
            failures.append((content, error))
            continue
        recordings += [_warned(each, [_DAMAGED]) if content.damaged else each for each in found]
    if not recordings:
        raise _main_failure(failures)
    left_out = [f"{content.member} was left out: {error.cause}" for content, error in failures[:5]]
    if len(failures) > len(left_out):
        left_out.append(f"{len(failures) - len(left_out)} more files in the archive were left out")
    return [_warned(recordings[0], left_out), *recordings[1:]]


def _main_failure(failures: list[tuple[Content, InputError]]) -> InputError:
    if not failures:
        return InputError("the archive is empty, or cut off before its first file")
    content, error = max(failures, key=lambda failure: failure[0].source.size)
    if content.damaged:
        return InputError("the archive is cut off or damaged, and no recording could be saved from it")
    return error


def _warned(recording: Recording, warnings: list[str]) -> Recording:
    return replace(recording, warnings=tuple(dict.fromkeys([*warnings, *recording.warnings])))
