"""Simulated gateways that stream to a real site, and what is measured of the site meanwhile."""

import json
import os
import subprocess
import threading
import time
import uuid
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import numpy as np
import psycopg

from benchmarks.beds import CHUNK_S, FALLER_CHUNKS, Source, bed, enrol, faller, vitals
from benchmarks.site import Site, process_cpu_s

TARGET_S = 2.0
# No multiple of a chunk's length, so that falls meet every phase of the beds' round.
FALL_EVERY_S = 8.7
SITE_PARTS = ("web", "live", "analysis", "others", "database")
PARTS = (*SITE_PARTS, "senders", "the rest", "withheld")

_BACKENDS = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND application_name = ''"
# In SQL, since the ORM would take a twentieth of a core from the site.
_BACKLOG = """
import time
from datetime import UTC, datetime
from django.db import connection
sql = "SELECT min(received_at), (SELECT min(due_at) FROM streams_part), count(*) FROM streams_chunk"
def unix_s(at):
    return (datetime.fromisoformat(at).replace(tzinfo=UTC) if isinstance(at, str) else at).timestamp()
with connection.cursor() as cursor:
    while True:
        now_s = time.time()
        cursor.execute(sql + " WHERE NOT watched")
        [(*oldest, count)] = cursor.fetchall()
        print(now_s, *(max(0, now_s - unix_s(at)) if at else 0 for at in oldest), count, flush=True)
        time.sleep(0.23)
"""


@dataclass(frozen=True)
class Mark:
    """The processor time that each part has used so far, and the site's memory."""

    at_s: float
    cpu_s: dict[str, float]
    memory_mb: float


@dataclass(frozen=True)
class Stretch:
    """A span of the run with one number of beds. Delays are 95th percentiles."""

    beds: int
    start_s: float
    end_s: float
    chunks: int
    refused: int
    answer_s: float
    wait_s: float
    overdue_s: float
    most_waiting: int
    cpu_s: dict[str, float]
    memory_mb: float
    baseline_ms: float

    @property
    def held(self) -> bool:
        return not self.refused and max(self.answer_s, self.wait_s) <= TARGET_S

    def cores(self, *parts: str) -> float:
        return sum(self.cpu_s[part] for part in parts) / (self.end_s - self.start_s)

    def chunk_ms(self, *parts: str) -> float:
        return 1000 * sum(self.cpu_s[part] for part in parts) / self.chunks


def slow(delays_s: Sequence[float]) -> float:
    return float(np.percentile(delays_s, 95)) if len(delays_s) else float("inf")


def _baseline_ms() -> float:
    """The processor time of a fixed loop. On a shared host it changes from minute to minute."""
    start_s = time.thread_time()
    sum(each * each for each in range(30_000))
    return 1000 * (time.thread_time() - start_s)


class Ward:
    """Each gateway is a thread with a connection of its own. With `batch`, one serves that many beds."""

    def __init__(self, site: Site, sensor: str, beds: int, falls: int, batch: int = 0) -> None:
        self._site, self._sleeper, self._falling = site, bed() if sensor == "csi" else vitals, faller()
        tokens = enrol(site, [sensor] * beds + ["imu"] * falls)
        self._beds, self._fallers, self._batch = tokens[:beds], tokens[beds:], batch
        self._sending, self._threads = 0, list[threading.Thread]()
        self._answers: list[tuple[float, int, float]] = []
        self._waits: list[tuple[float, ...]] = []
        self._baselines: list[tuple[float, float]] = []
        self._database_s: dict[int, float] = {}
        self.finished, self.fallen = threading.Event(), 0

    @contextmanager
    def open(self) -> Iterator[None]:
        command = self._site.python_command(_BACKLOG)
        env = {**self._site.env, "PGAPPNAME": "probe"}
        with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as probe:
            lines = iter(probe.stdout or ())
            next(lines)
            reader = threading.Thread(target=self._note_waits, args=(lines,))
            reader.start()
            try:
                yield
            finally:
                self.finished.set()
                for thread in self._threads:
                    thread.join()
                probe.kill()
                reader.join()

    def hold(self, beds: int, seconds: float) -> Mark:
        """Have so many beds send for so long, with somebody falling every few seconds."""
        start_s, joining, size = time.time(), self._beds[self._sending : beds], self._batch or 1
        for first in range(0, len(joining), size):
            self._start(
                joining[first : first + size], self._sleeper, start_s + CHUNK_S * (first / len(joining) - 1)
            )
        self._sending = beds
        for fall_s in np.arange(0, seconds - FALL_EVERY_S, FALL_EVERY_S)[: len(self._fallers)]:
            time.sleep(max(0, start_s + fall_s - time.time()))
            self._start([self._fallers.pop()], self._falling, time.time(), FALLER_CHUNKS)
            self.fallen += 1
        time.sleep(max(0, start_s + seconds - time.time()))
        return self.mark()

    def between(self, first: Mark, last: Mark) -> Stretch:
        answers = [each for each in self._answers if first.at_s <= each[0] < last.at_s]
        _, waits, overdue, counts = zip(
            *(it for it in self._waits if first.at_s <= it[0] < last.at_s), strict=True
        )
        return Stretch(
            beds=self._sending,
            start_s=first.at_s,
            end_s=last.at_s,
            chunks=len(answers),
            refused=sum(status != 201 for _, status, _ in answers),
            answer_s=slow([delay_s for _, _, delay_s in answers]),
            wait_s=slow(waits),
            overdue_s=slow(overdue),
            most_waiting=int(max(counts)),
            cpu_s={part: last.cpu_s[part] - first.cpu_s[part] for part in PARTS},
            memory_mb=last.memory_mb,
            baseline_ms=float(
                np.mean([ms for at_s, ms in self._baselines if first.at_s <= at_s < last.at_s])
            ),
        )

    def mark(self) -> Mark:
        spent: dict[str, float] = defaultdict(float, senders=process_cpu_s(os.getpid()))
        memory_mb = 0.0
        for pid, role in self._site.roles().items():
            with suppress(OSError, IndexError):
                spent[role if role in SITE_PARTS else "others"] += process_cpu_s(pid)
                shares = Path(f"/proc/{pid}/smaps_rollup").read_text("ascii")
                memory_mb += int(shares.partition("Pss:")[2].split()[0]) / 1024
        spent["database"] = self._database_cpu_s()
        ticks = Path("/proc/stat").read_text("ascii").split()[1:9]
        user, nice, system, _, _, irq, soft, steal = (int(each) / os.sysconf("SC_CLK_TCK") for each in ticks)
        spent["the rest"] = user + nice + system + irq + soft - sum(spent.values())
        spent["withheld"] = steal
        return Mark(time.time(), spent, memory_mb)

    def _database_cpu_s(self) -> float:
        """That of the PostgreSQL processes that serve the site. One that has ended keeps its last figure."""
        if url := self._site.env.get("DATABASE_URL"):
            with psycopg.connect(url, application_name="probe") as connection:
                for (pid,) in connection.execute(_BACKENDS):
                    with suppress(OSError):
                        self._database_s[pid] = process_cpu_s(pid)
        return sum(list(self._database_s.values()))

    def _note_waits(self, lines: Iterator[str]) -> None:
        for count, line in enumerate(lines):
            self._waits.append(tuple(map(float, line.split())))
            if count % 4 == 0:
                self._baselines.append((time.time(), _baseline_ms()))
            if count % 40 == 0:
                # Connections are renewed, and the time of one that has ended can no longer be read.
                self._database_cpu_s()

    def _start(self, tokens: list[str], source: Source, start_s: float, chunks: int | None = None) -> None:
        self._threads.append(threading.Thread(target=self._send, args=(tokens, source, start_s, chunks)))
        self._threads[-1].start()

    def _send(self, tokens: list[str], source: Source, start_s: float, chunks: int | None) -> None:
        """So many chunks, or until the run ends."""
        connection, stream = HTTPConnection("127.0.0.1", self._site.port, timeout=60), str(uuid.uuid4())
        for number in range(chunks or 2**31):
            due_s = start_s + (number + 1) * CHUNK_S
            time.sleep(max(0, due_s - time.time()))
            if self.finished.is_set() and not chunks:
                break
            statuses = [0] * len(tokens)
            try:
                statuses = _request(connection, tokens, stream, number, source(number, start_s))
            except (OSError, HTTPException):
                connection.close()
            self._answers += [(time.time(), status, time.time() - due_s) for status in statuses]
        connection.close()


def _request(
    connection: HTTPConnection, tokens: list[str], stream: str, number: int, data: bytes
) -> list[int]:
    """Each chunk's status."""
    if len(tokens) == 1:
        url = f"/api/v1/streams/{stream}/chunks/{number}/"
        connection.request("PUT", url, data, {"Authorization": f"Bearer {tokens[0]}"})
    else:
        chunk = {"stream": stream, "number": number, "body": b64encode(data).decode()}
        body = json.dumps({"chunks": [{**chunk, "token": token} for token in tokens]})
        connection.request("POST", "/api/v1/streams/chunks/", body.encode())
    with connection.getresponse() as response:
        answer = response.read()
    if len(tokens) > 1 and response.status == 200:
        return [each["status"] for each in json.loads(answer)["chunks"]]
    return [response.status] * len(tokens)
