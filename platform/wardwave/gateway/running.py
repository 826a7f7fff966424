"""One gateway at work: reading in the calling thread, sending in another."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Iterator, Mapping

from sensing.formats.pieces import cut
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import Recording
from sensing.settings import Settings
from wardwave.environment import SetupError
from wardwave.gateway.clock import Clock
from wardwave.gateway.sender import Enrolment, Sender
from wardwave.gateway.server import Server
from wardwave.gateway.source import Source
from wardwave.gateway.spool import Spool

_log = logging.getLogger(__name__)

_DEFAULT_CHUNK_S = 5.0
_MAX_CHUNK_BYTES = 2**20
_MAX_CHUNK_S = 60.0
# How late a source may hand over a packet.
_SOURCE_LAG_S = 10.0
_LAST_TRY_S = 2.0


class Gateway:
    """`settings` and `chunk_s`, where given, come before those that the server has for the device."""

    def __init__(
        self,
        source: Source,
        server: Server,
        spool: Spool,
        clock: Clock,
        *,
        vitals: bool = False,
        settings: Mapping[str, str] | None = None,
        chunk_s: float | None = None,
    ) -> None:
        self._source, self._spool, self._clock = source, spool, clock
        self._own_settings, self._own_chunk_s = settings or {}, chunk_s
        self._reducer = None
        if vitals:
            from wardwave.gateway.vitals import VitalsReducer

            if source.sensor not in ("", "csi"):
                raise SetupError(f"--vitals needs WiFi CSI, and this is {source.sensor} data")
            self._reducer = VitalsReducer()
        self._sensor = "vitals" if vitals else source.sensor
        self.sender = Sender(server, spool, clock, self._check)
        self._stopping, self._done = threading.Event(), threading.Event()
        self._failure: BaseException | None = None
        self._new_stream()

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        """Until `stop`, or until a recording has ended and the server has all of it."""
        sending = threading.Thread(target=self._keep_sending, daemon=True)
        sending.start()
        try:
            self._keep_reading()
            self._wait_until_sent()
            # What is left is safe on disk, but the last seconds may as well go now.
            deadline = time.monotonic() + _LAST_TRY_S
            while self.sender.waiting and self.sender.connected and time.monotonic() < deadline:
                time.sleep(0.02)
        finally:
            self._done.set()
            self._spool.changed.set()
            self._source.close()
            sending.join(_LAST_TRY_S)
        if self._failure:
            raise self._failure

    def _keep_sending(self) -> None:
        try:
            while not self._done.is_set():
                self._spool.changed.clear()
                if (wait_s := self.sender.step()) > 0 and not self._done.is_set():
                    self._spool.changed.wait(wait_s)
        except Exception as error:
            # A gateway that reads but no longer sends must not look alive.
            self._failure = error
            self.stop()

    def _keep_reading(self) -> None:
        while not self._source.finished and not self._stopping.is_set():
            if self._source.hurried:
                self._wait_until_sent()
            else:
                self._stopping.wait(self._chunk_s())
            if self._failure:
                return
            self._read()
            if not self._source.hurried and (step_s := self._clock.system_step_s()):
                self._follow_the_clock(step_s)
        self._flush()

    def _wait_until_sent(self) -> None:
        while (self.sender.waiting or not self.sender.enrolment) and not self._stopping.wait(0.01):
            pass

    def _read(self) -> None:
        enrolment = self.sender.enrolment
        settings = Settings.parse({**(enrolment.settings if enrolment else {}), **self._own_settings})
        pieces = self._source.read(settings)
        if self._source.problem != self.sender.problem:
            self.sender.problem = self._source.problem
            _log.warning("%s", self._source.problem or "Data is arriving again.")
        if self._reducer:
            silent_until_s = -math.inf if self._source.hurried else self._clock.now() - _SOURCE_LAG_S
            pieces = self._reducer.add(pieces, float(pieces[-1].time_s[-1]) if pieces else silent_until_s)
        self._store(pieces)

    def _flush(self) -> None:
        if self._reducer:
            self._store(self._reducer.add([], math.inf))
            self._reducer = type(self._reducer)()

    def _store(self, pieces: list[Recording]) -> None:
        for piece in pieces:
            for body in _bodies(piece):
                self._spool.add(self.sender.stream, self._number, body)
                self._number += 1

    def _chunk_s(self) -> float:
        enrolment = self.sender.enrolment
        return self._own_chunk_s or (enrolment.chunk_s if enrolment else _DEFAULT_CHUNK_S)

    def _new_stream(self) -> None:
        self.sender.stream, self._number = str(uuid.uuid4()), 0

    def _follow_the_clock(self, step_s: float) -> None:
        _log.info("The system's clock was set by %+.0f s, so a new stream begins.", step_s)
        self._flush()
        if self._spool.behind_s(self.sender.stream) is None:
            self._spool.note_behind(self.sender.stream, step_s)
        self._new_stream()
        self._clock.step(step_s)
        self._source.clock_was_set(step_s)

    def _check(self, enrolment: Enrolment) -> None:
        # A fixed receiver may send its vitals in place of its CSI.
        is_fixed_receiver = enrolment.sensor == "csi" and enrolment.settings.get("receiver") != "carried"
        if self._sensor in ("", enrolment.sensor) or (self._sensor == "vitals" and is_fixed_receiver):
            return
        remedy = "add --vitals, or " if (self._sensor, enrolment.sensor) == ("csi", "vitals") else ""
        raise SetupError(
            f"{enrolment.name!r} is enrolled as {enrolment.sensor}, but this gateway would send "
            f"{self._sensor}; {remedy}enrol a device as {self._sensor}"
        )


def _bodies(recording: Recording) -> Iterator[bytes]:
    """Its plain format, halved until each part is small and short enough for the server."""
    if recording.duration_s <= _MAX_CHUNK_S:
        body = plain_bytes(recording)
        if len(body) <= _MAX_CHUNK_BYTES or recording.duration_s < 0.001:
            yield body
            return
    middle_s = float(recording.time_s[0]) + recording.duration_s / 2
    for half in (cut(recording, -math.inf, middle_s), cut(recording, middle_s, math.inf)):
        if half:
            yield from _bodies(half)
