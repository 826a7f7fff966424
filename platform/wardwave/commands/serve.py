"""`serve`: the real site."""

import argparse

from wardwave.commands import Subparsers, add_address, add_data_dir


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("serve", help="run the site: web, workers, scheduler and broker")
    add_address(parser)
    add_data_dir(parser)
    parser.set_defaults(run=_serve)


def _serve(arguments: argparse.Namespace) -> None:
    from wardwave import site

    site.run(arguments.data_dir, arguments.host, arguments.port, prepare=first_admin_hint)


def first_admin_hint(address: str) -> list[str]:
    from apps.accounts.first_admin import setup_path

    path = setup_path()
    if path is None:
        return []
    return [f"Create the first admin at {address}{path}", "That link works until an account exists."]
