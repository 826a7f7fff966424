"""Servers and disks of a test's own, on loopback, which it may kill or fill."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import psycopg

from benchmarks.site import free_port, wait_for


def postgres_programs() -> Path | None:
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).parent if found else None


class Postgres:
    def __init__(self, folder: Path) -> None:
        programs = postgres_programs()
        if programs is None:
            raise FileNotFoundError("PostgreSQL's initdb is not installed")
        self._programs, self._folder, self._port = programs, folder, free_port()
        self.url = f"postgres://wardwave@127.0.0.1:{self._port}/postgres"
        # PostgreSQL refuses to run as root.
        self._as: dict[str, Any] = {"user": "postgres", "cwd": folder} if os.geteuid() == 0 else {}
        if self._as:
            shutil.chown(folder, "postgres")
        create: list[str | Path] = [
            self._programs / "initdb",
            "--no-sync",
            "-A",
            "trust",
            "-U",
            "wardwave",
            "-E",
            "UTF8",
            folder,
        ]
        subprocess.run(create, check=True, stdout=subprocess.DEVNULL, **self._as)

    def start(self) -> None:
        def answers() -> bool:
            # A start fails while processes of the killed server are still going away.
            if self._process.poll() is not None:
                self._spawn()
            with suppress(psycopg.OperationalError), psycopg.connect(self.url):
                return True
            return False

        self._spawn()
        wait_for(answers, "PostgreSQL")

    def _spawn(self) -> None:
        options = ["-D", str(self._folder), "-p", str(self._port), "-h", "127.0.0.1", "-k", str(self._folder)]
        self._process = subprocess.Popen(
            [self._programs / "postgres", *options], stderr=subprocess.DEVNULL, **self._as
        )

    def kill(self) -> None:
        """The server and all its children at once."""
        children = subprocess.run(["pgrep", "-P", str(self._process.pid)], capture_output=True, text=True)
        for pid in (self._process.pid, *map(int, children.stdout.split())):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self._process.wait()

    def stop(self) -> None:
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()


@contextmanager
def postgres() -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def small_disk(folder: Path, size_mb: int) -> Iterator[None]:
    """Needs root."""
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size_mb}m", "tmpfs", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def webhook() -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Its address, and the list of what it has been sent."""
    received: list[dict[str, Any]] = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, format: str, *arguments: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", received
        finally:
            server.shutdown()
