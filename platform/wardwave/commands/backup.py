"""`backup` and `restore`."""

import argparse
from pathlib import Path

from wardwave import environment, startup
from wardwave.commands import Subparsers, add_data_dir
from wardwave.environment import SetupError


def register(subparsers: Subparsers) -> None:
    backup = subparsers.add_parser("backup", help="write the whole site to one file, while it runs")
    backup.set_defaults(run=_backup)
    restore = subparsers.add_parser("restore", help="fill a new, empty site from a backup")
    restore.set_defaults(run=_restore)
    for parser in (backup, restore):
        parser.add_argument("file", type=Path, metavar="FILE")
        add_data_dir(parser)


def _backup(arguments: argparse.Namespace) -> None:
    folder = arguments.data_dir or environment.data_dir()
    if not (folder / "format-version").exists():
        # Otherwise a mistyped folder would give a tidy backup of nothing.
        raise SetupError(f"there is no site in {folder}; name its folder with --data-dir")
    if arguments.file.exists():
        raise SetupError(f"{arguments.file} exists already, and is not overwritten")
    if not arguments.file.parent.is_dir():
        raise SetupError(f"there is no folder {arguments.file.parent}")
    startup.load_site(folder)
    startup.check_database()
    from wardwave.backup import archive

    archive.write(arguments.file)
    print(f"Wrote {arguments.file}. It holds health data and the site's secret: keep it safe.")


def _restore(arguments: argparse.Namespace) -> None:
    if not arguments.file.is_file():
        raise SetupError(f"there is no file {arguments.file}")
    folder = startup.load_site(arguments.data_dir)
    startup.check_database()
    from wardwave.backup import archive

    secret_key = archive.restore(arguments.file)
    if not environment.text("WARDWAVE_SECRET_KEY"):
        (folder / "secret-key").write_text(secret_key + "\n", encoding="utf-8")
    startup.migrate()
    print(f"Restored. Start it with: wardwave serve --data-dir {folder}")
