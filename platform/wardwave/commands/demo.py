"""`demo`: the same site as `serve`, on simulated facilities."""

import argparse
from pathlib import Path

from wardwave import environment, startup
from wardwave.commands import Subparsers, add_address, add_data_dir

# Each fills in a process of its own.
_PARTS = ("nights", "days")


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("demo", help="run the site with fictional residents and simulated data")
    add_address(parser)
    add_data_dir(parser, "wardwave-demo")
    parser.set_defaults(run=_demo)
    # With no help text, it is not listed: `demo` runs it.
    fill = subparsers.add_parser("demo-fill")
    fill.add_argument("part", nargs="?", choices=_PARTS)
    fill.set_defaults(run=_fill)
    gateways = subparsers.add_parser("demo-gateways")
    add_address(gateways)
    gateways.set_defaults(run=_gateways)


def _demo(arguments: argparse.Namespace) -> None:
    from wardwave import site

    site.run(
        arguments.data_dir or Path(environment.text("WARDWAVE_DATA_DIR", "wardwave-demo")),
        arguments.host,
        arguments.port,
        prepare=_logins,
        extra=(
            *(site.own_process(f"demo {part}", "demo-fill", part, one_off=True) for part in _PARTS),
            site.own_process(
                "demo gateways", "demo-gateways", "--host", arguments.host, "--port", str(arguments.port)
            ),
        ),
    )


def _logins(address: str) -> list[str]:
    from wardwave.demo.cast import ACCOUNTS_FILE, EDITION, open_demo, progress

    folder = environment.data_dir()
    rows = [{"username": "Username", "password": "Password", "facility": "Facility"}, *open_demo(folder)]
    table = [f"  {row['username']:<13}{row['password']:<22}{row['facility']}" for row in rows]
    return [
        "",
        *table,
        "",
        f"API tokens are in {folder / ACCOUNTS_FILE}.",
        "Start as carer, on the ward board. Simulated devices stream from now on, and alerts soon ring.",
        "Simulated history fills in within about three minutes, newest first; trends are partial until then."
        if EDITION in progress(folder)
        else "This folder keeps an earlier, smaller demo. For the whole home, give another --data-dir.",
    ]


def _fill(arguments: argparse.Namespace) -> None:
    folder = startup.load_site(None)
    from wardwave.demo.fill import fill

    fill(folder, arguments.part)


def _gateways(arguments: argparse.Namespace) -> None:
    folder = startup.load_site(None)
    from wardwave.demo.gateways import stream

    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(arguments.host, arguments.host)
    stream(folder, f"http://{f'[{host}]' if ':' in host else host}:{arguments.port}")
