"""The folder that holds a site's secret, and by default its database, files and broker."""

import os
import secrets
import tempfile
from pathlib import Path

from wardwave import environment
from wardwave.environment import SetupError

FORMAT_VERSION = 1


def prepare(folder: Path | None = None) -> Path:
    """Make the folder if need be, and point this process and its children at it."""
    folder = folder.expanduser().resolve() if folder else environment.data_dir()
    os.environ["WARDWAVE_DATA_DIR"] = str(folder)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "tmp").mkdir(mode=0o700, exist_ok=True)
        _write_once(folder / "format-version", str(FORMAT_VERSION))
        if not environment.text("WARDWAVE_SECRET_KEY"):
            _write_once(folder / "secret-key", secrets.token_urlsafe(50))
        version = (folder / "format-version").read_text(encoding="utf-8").strip()
    except OSError as error:
        raise SetupError(f"cannot use {folder} as the data folder: {error.strerror}") from None
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise SetupError(f"{folder} was written by a newer Wardwave; upgrade this one to open it")
    return folder


def _write_once(path: Path, content: str) -> None:
    """Whole or not at all, and the first writer wins: containers that share the folder start together."""
    if path.exists():
        return
    with tempfile.NamedTemporaryFile("w", dir=path.parent, encoding="utf-8") as draft:
        draft.write(content + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        try:
            os.link(draft.name, path)
        except FileExistsError:
            return
