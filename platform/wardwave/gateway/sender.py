"""Empties the spool into the server, newest first so that live alerts come before backfill."""

import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from sensing.errors import InputError
from sensing.settings import SETTING_NAMES, Settings
from wardwave.environment import SetupError
from wardwave.gateway.clock import Clock
from wardwave.gateway.notes import Notes
from wardwave.gateway.server import Answer, Server
from wardwave.gateway.spool import Chunk, Spool

_log = logging.getLogger(__name__)

_FIRST_BACK_OFF_S, _MAX_BACK_OFF_S = 1.0, 30.0
_SET_ASIDE_S = 300.0
_REFUSED_FOR_GOOD = (400, 403, 409, 410, 413, 415, 422)
_SAME_CLOCK_S = 2.0
_POWER_SUPPLIES = Path("/sys/class/power_supply")


@dataclass(frozen=True)
class Enrolment:
    """What the server says that this device is, and how it is to work."""

    id: int
    name: str
    sensor: str
    settings: dict[str, Any]
    chunk_s: float
    heartbeat_s: float

    @classmethod
    def of(cls, body: dict[str, Any]) -> Self:
        # A newer server may know settings that this gateway does not.
        settings = {name: value for name, value in body["settings"].items() if name in SETTING_NAMES}
        settings.pop("floorplan", None)
        try:
            Settings.parse(settings)
        except InputError:
            settings = {}
        times = float(body["chunk_s"]), float(body["heartbeat_s"])
        return cls(int(body["id"]), str(body["name"]), str(body["sensor"]), settings, *times)


class Sender:
    """`step` makes at most one attempt and says how long to wait, so that one loop can drive it."""

    def __init__(
        self, server: Server, spool: Spool, clock: Clock, check: Callable[[Enrolment], None] = lambda _: None
    ) -> None:
        self._server, self._spool, self._clock, self._check = server, spool, clock, check
        self.enrolment: Enrolment | None = None
        # Set by the gateway, for the heartbeat.
        self.stream = self.problem = ""
        self.sent = self.refused = 0
        self.connected = False
        self._failures = 0
        self._beat_at = self._chunk_at = 0.0
        self._set_aside: dict[Chunk, float] = {}
        # While the server's disk is full: the order of the newest chunk that it has seen.
        self._shown_order: int | None = None
        self._refusal = ""
        self._notes = Notes(_log)
        self._version = version("wardwave")
        spool.note_token(server.token_mark)

    @property
    def waiting(self) -> bool:
        """There are chunks to send, other than those that the server failed on."""
        return len(self._spool) > len(self._set_aside)

    def step(self) -> float:
        """Raises `SetupError` if the first answer of all shows that the token or address is wrong."""
        now = time.monotonic()
        if now >= self._beat_at:
            self._beat()
            return 0.0
        if not self.connected:
            return self._beat_at - now
        if self._shown_order is not None and (found := self._spool.next_after(self._shown_order)):
            self._shown_order = found[0].order
            self._send(*found)
            return 0.0
        if now < self._chunk_at:
            return min(self._chunk_at, self._beat_at) - now
        self._set_aside = {chunk: until for chunk, until in self._set_aside.items() if until > now}
        if found := self._spool.newest(but=self._set_aside):
            self._send(*found)
            return 0.0
        return self._beat_at - now

    def _beat(self) -> bool:
        asked_at = self._clock.now()
        answer = self._server.heartbeat(
            {
                "version": self._version,
                "clock_s": asked_at,
                "battery_percent": battery_percent(),
                "spool_bytes": self._spool.size_bytes,
                "spool_chunks": len(self._spool),
                "dropped_chunks": self._spool.dropped,
                "problem": (self.problem or self._refusal)[:200],
            }
        )
        if answer.ok:
            try:
                enrolment, server_s = Enrolment.of(answer.body), float(answer.body["clock_s"])
            except (KeyError, TypeError, ValueError, AttributeError):
                answer = Answer(404, f"{self._server.address} does not answer as Wardwave does")
            else:
                self._accept(enrolment, server_s, asked_at)
                return True
        if self.enrolment is None and 300 <= answer.status < 500 and answer.status not in (408, 429):
            raise SetupError(
                "the server does not know this token; it may have been rotated or revoked, "
                "so make a new one on the device's page"
                if answer.status == 401
                else answer.detail
            )
        self._back_off(answer)
        return False

    def _accept(self, enrolment: Enrolment, server_s: float, asked_at: float) -> None:
        if self.enrolment is None:
            self._check(enrolment)
            self._spool.claim(enrolment.id)
        elif enrolment.id != self.enrolment.id:
            raise SetupError("the token is now that of another device; start the gateway again")
        if not self.connected:
            waiting = f"; {len(self._spool):,} chunks to send" if len(self._spool) else ""
            _log.info("Connected to %s as %r%s.", self._server.address, enrolment.name, waiting)
        answered_at = self._clock.now()
        # A slow answer, or a clock that was set meanwhile, says nothing about the time.
        if 0 <= answered_at - asked_at < _SAME_CLOCK_S:
            self._clock.behind_server_s = server_s - (asked_at + answered_at) / 2
            self._spool.note_behind(self.stream, self._clock.behind_server_s)
        self.enrolment, self.connected = enrolment, True
        self._beat_at = time.monotonic() + enrolment.heartbeat_s
        if not len(self._spool):
            self._failures = 0

    def _send(self, chunk: Chunk, body: bytes) -> None:
        answer = self._server.put(chunk, body, self._time_by_the_clock_of(chunk.stream))
        if answer.ok:
            self._spool.remove(chunk)
            if self._failures:
                self._notes.forget()
            self.sent, self._failures, self._refusal = self.sent + 1, 0, ""
            self._shown_order = None
        elif answer.status == 507:
            # The server still raises alerts from what it cannot keep, so each new chunk goes at once.
            self._notes.warn("The server's disk is full. Alerts go on, and chunks are kept here meanwhile.")
            self._shown_order = max(chunk.order, self._shown_order or 0)
            self._chunk_at = time.monotonic() + (answer.retry_after_s or self._next_wait_s())
        elif answer.status == 429:
            self._chunk_at = time.monotonic() + (answer.retry_after_s or self._next_wait_s())
        elif answer.status not in (*_REFUSED_FOR_GOOD, 500):
            self._back_off(answer)
        # A proxy or a wrong host name refuses everything. The chunk is to blame only if a heartbeat passes.
        elif self._beat():
            self._give_up_on(chunk, answer)

    def _give_up_on(self, chunk: Chunk, answer: Answer) -> None:
        if answer.status == 500:
            self._notes.warn("The server failed on a chunk. It is kept, and tried again later.")
            self._set_aside[chunk] = time.monotonic() + _SET_ASIDE_S
            self._chunk_at = time.monotonic() + _FIRST_BACK_OFF_S
            return
        # 403 is a resident's refusal, so that data is not kept here either.
        self._spool.refuse(chunk, keep=answer.status != 403)
        self.refused += 1
        self._refusal = f"The server refuses its chunks ({answer.status}); the gateway's log says why."
        self._notes.warn(f"A chunk is dropped, because {answer.detail}")

    def _time_by_the_clock_of(self, stream: str) -> float:
        """The server dates a chunk by this, and an earlier stream may have been stamped by another clock."""
        then_s = self._spool.behind_s(stream)
        lag_s = 0.0 if then_s is None else then_s - (self._clock.behind_server_s or 0.0)
        return self._clock.now() - (lag_s if abs(lag_s) > _SAME_CLOCK_S else 0.0)

    def _back_off(self, answer: Answer) -> None:
        if answer.status == 401:
            self._server.reread_token()
        self._notes.warn(f"Spooling and trying again, because {answer.detail}")
        self.connected = False
        self._beat_at = time.monotonic() + max(answer.retry_after_s, self._next_wait_s())

    def _next_wait_s(self) -> float:
        """With jitter, or a ward's gateways would all come back in the same second."""
        self._failures += 1
        longest_s = min(_MAX_BACK_OFF_S, _FIRST_BACK_OFF_S * 2.0 ** min(self._failures - 1, 10))
        return random.uniform(longest_s / 2, longest_s)


def battery_percent(supplies: Path = _POWER_SUPPLIES) -> int | None:
    """As Linux reports it; None on mains power alone."""
    for capacity in sorted(supplies.glob("*/capacity")):
        try:
            scope = capacity.with_name("scope")
            # "Device" marks the battery of a mouse or the like.
            if not (scope.exists() and scope.read_text().strip() == "Device"):
                return min(100, max(0, int(capacity.read_text())))
        except (OSError, ValueError):
            continue
    return None
