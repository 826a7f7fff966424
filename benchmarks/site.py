"""A real site in a folder of its own, on loopback, for tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

import psycopg
import requests

_Value = TypeVar("_Value")
WARDWAVE = (sys.executable, "-P", "-m", "wardwave")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def process_cpu_s(pid: int) -> float:
    """User and system time so far. Needs Linux."""
    ticks = Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def wait_for(condition: Callable[[], _Value | None], what: str, timeout_s: float = 90) -> _Value:
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        with suppress(requests.ConnectionError, requests.Timeout):
            if value := condition():
                return value
        time.sleep(0.2)
    raise TimeoutError(f"waited {timeout_s:g} s for {what}")


@contextmanager
def services() -> Iterator[dict[str, str]]:
    """A new database beside the one in DATABASE_URL, and REDIS_URL; nothing if they are not set."""
    given = {name: os.environ[name] for name in ("DATABASE_URL", "REDIS_URL") if os.environ.get(name)}
    if "DATABASE_URL" not in given:
        yield given
        return
    name = f"wardwave_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(given["DATABASE_URL"], autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield {
                **given,
                "DATABASE_URL": urlsplit(given["DATABASE_URL"])._replace(path=f"/{name}").geturl(),
            }
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def clean_environment(extra: Mapping[str, str]) -> dict[str, str]:
    ours = ("WARDWAVE_", "DJANGO_", "DATABASE_URL", "REDIS_URL", "PYTHONPATH")
    return {**{name: value for name, value in os.environ.items() if not name.startswith(ours)}, **extra}


class Site:
    """`wardwave serve` or `demo`, while it is entered. With no `env`, on the embedded services."""

    def __init__(
        self,
        folder: Path,
        command: str = "serve",
        *,
        env: Mapping[str, str] | None = None,
        program: Sequence[str] = WARDWAVE,
    ) -> None:
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder.with_name(f"{folder.name}.log")
        self.env = clean_environment({**(env or {}), "WARDWAVE_DATA_DIR": str(folder)})
        self._program, self._command = program, command

    def __enter__(self) -> Self:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*self._program, self._command, "--port", str(self.port), "--data-dir", str(self.folder)],
                env=self.env,
                cwd=self.folder.parent,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        try:
            wait_for(
                lambda: "Ctrl-C" in self.output or self.process.poll() is not None, "the site to start", 180
            )
            if self.process.poll() is not None:
                raise RuntimeError(f"the site did not start:\n{self.output}")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.stop()

    def stop(self) -> int:
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    @property
    def output(self) -> str:
        return self.log.read_text(encoding="utf-8")

    def processes(self) -> dict[int, str]:
        """The command line of every process under the supervisor, by id."""
        listing = subprocess.check_output(["ps", "-ww", "-A", "-o", "pid=,ppid=,args="], text=True)
        rows = [line.split(None, 2) for line in listing.splitlines()]
        found: dict[int, str] = {}
        parents = {self.process.pid}
        while parents:
            children = {int(pid): command for pid, parent, command in rows if int(parent) in parents}
            found |= children
            parents = set(children)
        return found

    def roles(self) -> dict[int, str]:
        """Which part of the site each process is, by id."""
        words = {f"worker {queue}": queue for queue in ("analysis", "live", "chores")}
        words |= {"scheduler": "scheduler", "valkey": "broker", "": "web"}
        return {self.process.pid: "supervisor"} | {
            pid: next(role for word, role in words.items() if word in command)
            for pid, command in self.processes().items()
        }

    def python_command(self, code: str) -> list[str]:
        return [*self._program, "manage", "shell", "--no-imports", "-c", code]

    def python(self, code: str) -> str:
        """Run code with this site's Django loaded, and give what it prints."""
        command = self.python_command(code)
        return subprocess.run(command, env=self.env, stdout=subprocess.PIPE, text=True, check=True).stdout

    def api(self, token: str, method: str, path: str, **arguments: Any) -> requests.Response:
        headers = {"Authorization": f"Bearer {token}", **arguments.pop("headers", {})}
        return requests.request(
            method, f"{self.url}/api/v1/{path}", headers=headers, timeout=120, **arguments
        )

    def analysed(self, token: str, session_id: int, timeout_s: float = 90) -> dict[str, Any]:
        def finished() -> dict[str, Any] | None:
            session: dict[str, Any] = self.api(token, "GET", f"sessions/{session_id}/").json()
            return session if session.get("status") in ("done", "failed") else None

        return wait_for(finished, f"session {session_id}", timeout_s)
