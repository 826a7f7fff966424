"""The backup file. docs/storage.md describes it; a change needs a new version."""

import gzip
import hashlib
import io
import json
import os
import tarfile
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage

from apps.core.storage import BACKUP_MARK, backing_up, stored_keys
from wardwave.backup import rows
from wardwave.environment import SetupError

FORMAT_VERSION = 1
_MANIFEST, _ROWS, _FILES = "manifest.json", "rows.jsonl.gz", "files/"


def _sha256(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while piece := file.read(2**20):
        digest.update(piece)
    return digest.hexdigest()


class _Writer:
    def __init__(self, tar: tarfile.TarFile) -> None:
        self._tar = tar
        self.digests: dict[str, str] = {}

    def add(self, name: str, file: IO[bytes]) -> None:
        file.seek(0)
        self.digests[name] = _sha256(file)
        entry = tarfile.TarInfo(name)
        entry.size, entry.mode, entry.mtime = file.tell(), 0o600, int(time.time())
        file.seek(0)
        self._tar.addfile(entry, file)

    def add_new_files(self, *, again: frozenset[str] = frozenset()) -> None:
        for key in stored_keys():
            try:
                if key != BACKUP_MARK and (_FILES + key not in self.digests or key in again):
                    with default_storage.open(key) as file:
                        self.add(_FILES + key, file)
            except FileNotFoundError:
                continue

    def grown(self) -> frozenset[str]:
        """Files that were still being written when they were copied."""
        sizes = {entry.name.removeprefix(_FILES): entry.size for entry in self._tar.getmembers()}
        return frozenset(key for key, size in sizes.items() if _size(key) not in (size, None))


def _size(key: str) -> int | None:
    try:
        return default_storage.size(key)
    except FileNotFoundError:
        return None


def write(path: Path) -> None:
    """The file appears whole or not at all, and only its owner can read it."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".unfinished-") as draft:
        with backing_up(), tarfile.open(fileobj=draft, mode="w") as tar:
            _write_members(_Writer(tar))
        draft.flush()
        os.fsync(draft.fileno())
        # The draft's name is put back, for the `with` to delete.
        Path(draft.name).replace(path)
        Path(draft.name).touch()


def _write_members(writer: _Writer) -> None:
    # Files are copied before the snapshot and again at its start, so every row in it finds its file, even one
    # that is deleted during the long first pass. Spare files do no harm: retention sweeps them.
    writer.add_new_files()
    with rows.snapshot() as migrations, tempfile.TemporaryFile() as dumped:
        writer.add_new_files(again=writer.grown())
        with gzip.GzipFile(fileobj=dumped, mode="wb", compresslevel=1) as packed:
            packed.writelines(rows.dump(migrations))
        writer.add(_ROWS, dumped)
    manifest = {
        "format_version": FORMAT_VERSION,
        "wardwave": version("wardwave"),
        "migrations": migrations,
        "secret_key": settings.SECRET_KEY,
        "sha256": writer.digests,
    }
    writer.add(_MANIFEST, io.BytesIO(json.dumps(manifest).encode()))


def restore(path: Path) -> str:
    """Fill an empty site from a backup, once all of it has been checked. Gives the site's secret key."""
    rows.check_empty()
    try:
        with tarfile.open(path) as tar:
            # Of two members with one name, the later counts.
            members = {entry.name: entry for entry in tar if entry.isfile()}
            manifest = _checked_manifest(tar, members)
            with gzip.GzipFile(fileobj=_opened(tar, members[_ROWS])) as lines:
                _restore_files(tar, [members[name] for name in manifest["sha256"] if name.startswith(_FILES)])
                rows.load([(app, name) for app, name in manifest["migrations"]], lines)
    except (tarfile.TarError, EOFError):
        raise SetupError(f"{path} is not a Wardwave backup, or is cut short") from None
    return str(manifest["secret_key"])


def _opened(tar: tarfile.TarFile, entry: tarfile.TarInfo) -> IO[bytes]:
    file = tar.extractfile(entry)
    assert file is not None
    return file


def _checked_manifest(tar: tarfile.TarFile, members: dict[str, tarfile.TarInfo]) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.load(_opened(tar, members[_MANIFEST]))
        newer = manifest["format_version"] > FORMAT_VERSION
    except (KeyError, TypeError, ValueError):
        raise tarfile.ReadError from None
    if newer:
        raise SetupError("this backup was made by a newer Wardwave; upgrade this one to open it")
    for name, digest in manifest["sha256"].items():
        if name not in members or _sha256(_opened(tar, members[name])) != digest:
            raise SetupError(f"the backup is damaged: {name} does not match its checksum")
    return manifest


def _restore_files(tar: tarfile.TarFile, entries: list[tarfile.TarInfo]) -> None:
    for entry in entries:
        key = entry.name.removeprefix(_FILES)
        # A bucket may still hold the site's files.
        if _size(key) != entry.size:
            default_storage.delete(key)
            default_storage.save(key, File(_opened(tar, entry), key))
