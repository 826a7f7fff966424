"""`demo`: the same site as `serve`, on simulated facilities."""

import argparse
from pathlib import Path

from wardwave import environment, startup
from wardwave.commands import Subparsers, add_address, add_data_dir


def register(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser("demo", help="run the site with fictional residents and simulated data")
    add_address(parser)
    add_data_dir(parser, "wardwave-demo")
    parser.set_defaults(run=_demo)
    # With no help text, it is not listed: `demo` runs it.
    subparsers.add_parser("demo-fill").set_defaults(run=_fill)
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
            site.own_process("demo history", "demo-fill", one_off=True),
            site.own_process(
                "demo gateways", "demo-gateways", "--host", arguments.host, "--port", str(arguments.port)
            ),
        ),
    )


def _logins(address: str) -> list[str]:
    from wardwave.demo.cast import ACCOUNTS_FILE, open_demo

    folder = environment.data_dir()
    rows = [{"username": "Username", "password": "Password", "facility": "Facility"}, *open_demo(folder)]
    table = [f"  {row['username']:<13}{row['password']:<22}{row['facility']}" for row in rows]
    return [
        "",
        *table,
        "",
        f"API tokens are in {folder / ACCOUNTS_FILE}.",
        "Start as carer. Simulated gateways stream from now on, and one soon goes silent to raise an alert.",
        "Simulated history fills in over several minutes, newest first; trends are partial until then.",
    ]


def _fill(arguments: argparse.Namespace) -> None:
    folder = startup.load_site(None)
    from wardwave.demo.fill import fill

    fill(folder)


def _gateways(arguments: argparse.Namespace) -> None:
    folder = startup.load_site(None)
    from wardwave.demo.gateways import stream

    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(arguments.host, arguments.host)
    stream(folder, f"http://{f'[{host}]' if ':' in host else host}:{arguments.port}")
