"""Chunks on disk until the server has them. Beyond the cap, the oldest are dropped."""

import fcntl
import json
import logging
import os
import re
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from wardwave.environment import SetupError
from wardwave.gateway.notes import Notes

_log = logging.getLogger(__name__)

_VERSION = 1
_NAME = re.compile(r"(\d{12})_([0-9a-f-]{36})_(\d+)\.chunk")
_DISK_BLOCK_BYTES = 4096
_MAX_HELD_BYTES = 16 * 2**20
_MAX_REFUSED = 20


@dataclass(frozen=True)
class Chunk:
    """`order` counts on over restarts, because the clock cannot be trusted to."""

    order: int
    stream: str
    number: int

    @property
    def name(self) -> str:
        return f"{self.order:012}_{self.stream}_{self.number}.chunk"


class Spool:
    """One thread adds while another sends. `changed` is set whenever a chunk is added."""

    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self.folder, self._cap_bytes = folder, cap_bytes
        self.changed = threading.Event()
        self.size_bytes = self.dropped = 0
        self._sizes: OrderedDict[Chunk, int] = OrderedDict()
        # What the disk would not take waits here, so that a worn-out card does not end live care.
        self._held: dict[Chunk, bytes] = {}
        self._guard = threading.RLock()
        self._notes = Notes(_log)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("w")
        except OSError as error:
            raise SetupError(f"cannot use {folder} as the spool: {error.strerror}; see --spool") from None
        weakref.finalize(self, self._lock.close)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise SetupError(f"another gateway is using {folder}; give each its own --spool") from None
        self._load()

    def _load(self) -> None:
        for path in sorted(self.folder.iterdir()):
            if match := _NAME.fullmatch(path.name):
                self._count(Chunk(int(match[1]), match[2], int(match[3])), path.stat().st_size)
            elif path.name.endswith(".chunk.part"):
                path.unlink()
        self._next_order = max((chunk.order for chunk in self._sizes), default=0) + 1
        self.inherited = len(self._sizes)
        self.device_id: int | None = None
        self._token_mark = ""
        self._behind_s: dict[str, float] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):
            state = json.loads((self.folder / "state.json").read_bytes())
            if state["version"] > _VERSION:
                raise SetupError(f"{self.folder} was written by a newer Wardwave; upgrade this one")
            streams = {chunk.stream for chunk in self._sizes}
            self.device_id, self._token_mark = state["device"], state["token_mark"]
            self._behind_s = {name: by_s for name, by_s in state["behind_s"].items() if name in streams}

    def close(self) -> None:
        self._lock.close()

    def __len__(self) -> int:
        return len(self._sizes)

    def add(self, stream: str, number: int, body: bytes) -> None:
        with self._guard:
            chunk = Chunk(self._next_order, stream, number)
            self._next_order += 1
            while self._sizes and self.size_bytes + _on_disk(len(body)) > self._cap_bytes:
                self._drop(next(iter(self._sizes)), "The spool is full, so its oldest chunks are dropped.")
        try:
            self._write(chunk.name, body)
        except OSError as error:
            self._hold(chunk, body, error)
        self._count(chunk, len(body))
        self.changed.set()

    def _hold(self, chunk: Chunk, body: bytes, error: OSError) -> None:
        self._notes.warn(f"Cannot write to {self.folder} ({error.strerror}); chunks wait in memory.")
        with self._guard:
            while self._held and sum(map(len, self._held.values())) + len(body) > _MAX_HELD_BYTES:
                self._drop(next(iter(self._held)), "The oldest chunks in memory are dropped.")
            self._held[chunk] = body

    def _count(self, chunk: Chunk, size: int) -> None:
        with self._guard:
            self._sizes[chunk] = _on_disk(size)
            self.size_bytes += _on_disk(size)

    def _drop(self, chunk: Chunk, why: str) -> None:
        self.remove(chunk)
        self.dropped += 1
        self._notes.warn(why)

    def newest(self, but: Container[Chunk] = ()) -> tuple[Chunk, bytes] | None:
        return self._read(lambda: next((each for each in reversed(self._sizes) if each not in but), None))

    def next_after(self, order: int) -> tuple[Chunk, bytes] | None:
        def choose() -> Chunk | None:
            newer = list(takewhile(lambda each: each.order > order, reversed(self._sizes)))
            return newer[-1] if newer else None

        return self._read(choose)

    def _read(self, choose: Callable[[], Chunk | None]) -> tuple[Chunk, bytes] | None:
        with self._guard:
            while chunk := choose():
                try:
                    return chunk, self._held.get(chunk) or (self.folder / chunk.name).read_bytes()
                except OSError as error:
                    self._drop(chunk, f"A spooled chunk cannot be read ({error.strerror}), and is dropped.")
        return None

    def remove(self, chunk: Chunk) -> None:
        with self._guard:
            self.size_bytes -= self._sizes.pop(chunk, 0)
            self._held.pop(chunk, None)
            # If it comes back after a power cut it is sent again, and a repeat changes nothing.
            with suppress(OSError):
                (self.folder / chunk.name).unlink()

    def refuse(self, chunk: Chunk, *, keep: bool) -> None:
        """Take it out of the queue for good. The last few are kept, to find out what was wrong."""
        with self._guard:
            if keep:
                with suppress(OSError):
                    refused = self.folder / "refused"
                    refused.mkdir(exist_ok=True)
                    (self.folder / chunk.name).rename(refused / chunk.name)
                    for path in sorted(refused.iterdir(), key=os.path.getmtime)[:-_MAX_REFUSED]:
                        path.unlink()
            self.remove(chunk)
            self.dropped += 1

    def note_token(self, mark: str) -> None:
        """Under a new token, an empty spool is nobody's until the server says whose the token is."""
        if mark != self._token_mark and not self.inherited:
            self.device_id, self._token_mark = None, mark
            self._save_state()

    def claim(self, device_id: int) -> None:
        """One device's chunks under another's token would be credited to the wrong resident."""
        if self.device_id == device_id:
            return
        if self.device_id is not None and self.inherited:
            raise SetupError(
                f"{self.folder} holds unsent data of device {self.device_id}, but this token is that of "
                f"device {device_id}; use that device's token, or another --spool"
            )
        self.device_id = device_id
        self._save_state()

    def behind_s(self, stream: str) -> float | None:
        """How far the clock that stamped a stream was behind the true time, if that was ever learnt."""
        return self._behind_s.get(stream)

    def note_behind(self, stream: str, by_s: float) -> None:
        known_s = self.behind_s(stream)
        if known_s is None or abs(known_s - by_s) > 1:
            with self._guard:
                self._behind_s[stream] = by_s
                self._save_state()

    def _save_state(self) -> None:
        with self._guard, suppress(OSError):
            state: dict[str, object] = {
                "version": _VERSION,
                "device": self.device_id,
                "token_mark": self._token_mark,
            }
            state["behind_s"] = self._behind_s
            self._write("state.json", json.dumps(state).encode())

    def _write(self, name: str, content: bytes) -> None:
        """Whole or not at all, even through a power cut."""
        part = self.folder / f"{name}.part"
        try:
            with open(part, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            part.replace(self.folder / name)
        finally:
            with suppress(OSError):
                part.unlink()
        folder = os.open(self.folder, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _on_disk(size: int) -> int:
    return -(-size // _DISK_BLOCK_BYTES) * _DISK_BLOCK_BYTES
