"""`web`, `worker` and `scheduler`: one process each, for containers and for sites on several machines."""

import argparse
import os
import sys

from wardwave import data_folder, environment, startup
from wardwave.commands import Subparsers, add_address, add_data_dir
from wardwave.commands.serve import first_admin_hint
from wardwave.environment import web_concurrency


def register(subparsers: Subparsers) -> None:
    web = subparsers.add_parser("web", help="run only the web server")
    add_address(web)
    web.set_defaults(run=_web)
    worker = subparsers.add_parser("worker", help="run only the worker of one queue")
    worker.add_argument("queue", choices=("analysis", "live", "chores"))
    worker.set_defaults(run=_worker)
    scheduler = subparsers.add_parser("scheduler", help="run only the scheduler; a site needs one")
    scheduler.set_defaults(run=_scheduler)
    for parser in (web, worker, scheduler):
        add_data_dir(parser)
        # `serve` has made the checks already.
        parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)


def _start(arguments: argparse.Namespace) -> None:
    startup.load_site(arguments.data_dir)
    if not arguments.supervised:
        if not environment.text("REDIS_URL"):
            raise environment.SetupError("set REDIS_URL, or use `wardwave serve`, which has its own broker")
        startup.check_broker()
        startup.migrate()


def _web(arguments: argparse.Namespace) -> None:
    host, port = arguments.host, arguments.port
    if arguments.supervised:
        data_folder.prepare(arguments.data_dir)
    else:
        startup.allow_host(host)
        host = startup.claim_address(host, port)
        _start(arguments)
        print(*first_admin_hint(startup.address_to_show(host, port)), sep="\n", flush=True)
    options = {
        "interface": "wsgi",
        "host": host,
        "port": port,
        "http": 1,
        **web_concurrency(),
        # This counts open connections, and every gateway keeps one.
        "backpressure": 4096,
        "log-level": "error",
        "workers-kill-timeout": 2,
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    os.execv(
        sys.executable,
        [sys.executable, "-P", "-m", "granian", *flags, "--no-ws", "wardwave.wsgi:application"],
    )


def _worker(arguments: argparse.Namespace) -> None:
    _start(arguments)
    from workers.app import run_worker

    run_worker(arguments.queue)


def _scheduler(arguments: argparse.Namespace) -> None:
    _start(arguments)
    from workers.app import run_scheduler

    run_scheduler()
