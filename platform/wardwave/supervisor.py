"""Runs a site's processes, restarts one that dies, and leaves none behind."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType, TracebackType
from typing import Self

_PR_SET_PDEATHSIG = 1
_GRACE_S = 4.0
_STEADY_AFTER_S = 10.0
_MAX_BACK_OFF_S = 10.0


@dataclass
class Child:
    """With `one_off`, a clean exit is the end of it; otherwise any exit is followed by a restart."""

    name: str
    command: list[str]
    one_off: bool = False
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    started_at: float = field(default=0.0, init=False)
    restart_at: float | None = field(default=None, init=False)
    back_off_s: float = field(default=0.0, init=False)

    def start(self) -> None:
        # A process group of its own: Ctrl-C reaches only the supervisor, and grandchildren can be found.
        self.process = subprocess.Popen(
            self.command, stdin=subprocess.DEVNULL, process_group=0, preexec_fn=_end_with_parent
        )
        self.started_at, self.restart_at = time.monotonic(), None

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def kill_group(self) -> None:
        if self.process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None


def _end_with_parent() -> None:
    """Even `kill -9` of the supervisor then stops its children. Only Linux offers this."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


class Supervisor:
    def __init__(self) -> None:
        self._children: list[Child] = []
        self._stopping = False

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        # The first child is the broker, if there is one, and the others need it to stop cleanly.
        for group in (self._children[1:], self._children[:1]):
            _stop(group)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._stopping = True

    def start(self, child: Child) -> None:
        self._children.append(child)
        child.start()

    def watch(self, until: Callable[[], bool] = lambda: False) -> bool:
        """Keep the children running until the condition holds (True) or a signal says to stop (False)."""
        while not self._stopping:
            if until():
                return True
            for child in self._children:
                _revive(child)
            time.sleep(0.2)
        return False


def _revive(child: Child) -> None:
    now = time.monotonic()
    if child.process is not None and not child.running:
        status = child.process.returncode
        child.kill_group()
        if child.one_off and status == 0:
            return
        was_steady = now - child.started_at > _STEADY_AFTER_S
        child.back_off_s = 0.0 if was_steady else min(_MAX_BACK_OFF_S, 2 * child.back_off_s + 0.5)
        child.restart_at = now + child.back_off_s
        with suppress(OSError):  # The log may be on the disk that is full.
            print(f"wardwave: {child.name} stopped (status {status}); restarting it", file=sys.stderr)
    if child.restart_at is not None and now >= child.restart_at:
        child.start()


def _stop(children: list[Child]) -> None:
    """Work cut short is safe: it is in the database, and is queued again at the next start."""
    for child in children:
        if child.process is not None and child.running:
            child.process.terminate()
    deadline = time.monotonic() + _GRACE_S
    while any(child.running for child in children) and time.monotonic() < deadline:
        time.sleep(0.05)
    for child in children:
        child.kill_group()
