"""Simulated beds streaming to a real site over HTTP: python -m benchmarks.live_beds --beds 200 --seconds 600

It uses the embedded stack, or PostgreSQL and Redis if their URLs are set. It needs an idle Linux machine.
"""

import argparse
import json
import os
import subprocess
import tempfile
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import numpy as np

from benchmarks.beds import CHUNK_S, FALLER_CHUNKS, Source, admin_token, bed, enrol, faller, vitals
from benchmarks.common import Table
from benchmarks.site import Site, process_cpu_s, services
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom

TARGET_S = 2.0
STEP_BEDS, STEP_S = 50, 40
_MOST_STEPS = 12
# No multiple of a chunk's length, so that falls meet every phase of the beds' round.
_FALL_EVERY_S = 4.3
_PARTS = ("web", "live", "analysis", "senders", "the rest", "withheld")

_BACKLOG = """
import time
from django.db.models import Min
from apps.streams.models import Chunk, Part
waiting, due = Chunk.objects.filter(watched=False), Part.objects.filter(due_at__isnull=False)
while True:
    now_s, oldest = time.time(), (waiting.aggregate(at=Min("received_at")), due.aggregate(at=Min("due_at")))
    ages_s = [max(0, now_s - each["at"].timestamp()) if each["at"] else 0 for each in oldest]
    print(now_s, *ages_s, flush=True)
    time.sleep(0.23)
"""
_FALLS = """
import json
from apps.alerts.models import Alert
print(json.dumps([(each.received_at.timestamp(), each.delay_s) for each in Alert.objects.filter(
    kind="fall").exclude(received_at=None)]))
"""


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
    last_wait_s: float
    overdue_s: float
    cpu_s: dict[str, float]

    @property
    def held(self) -> bool:
        return not self.refused and max(self.answer_s, self.wait_s, self.last_wait_s) <= TARGET_S

    def cores(self, part: str | None = None) -> float:
        return (self.cpu_s[part] if part else sum(self.cpu_s.values())) / (self.end_s - self.start_s)


@dataclass(frozen=True)
class Run:
    name: str
    stretches: list[Stretch]
    fallen: int
    # When each fall's chunk arrived, and how long its alert took from then.
    alerts: list[tuple[float, float]]


class _Ward:
    """The gateways of a site, each a thread with a connection of its own."""

    def __init__(self, site: Site, sensor: str, beds: int, seconds: int) -> None:
        self._site, self._sleeper, self._falling = site, bed() if sensor == "csi" else vitals, faller()
        tokens = enrol(site, [sensor] * beds + ["imu"] * int(seconds / _FALL_EVERY_S + 1))
        self._beds, self._fallers = tokens[:beds], tokens[beds:]
        self._sending, self._threads = 0, list[threading.Thread]()
        self._answers: list[tuple[float, int, float]] = []
        self._waits: list[tuple[float, ...]] = []
        self.finished, self.fallen = threading.Event(), 0

    @contextmanager
    def open(self) -> Iterator[None]:
        command = self._site.python_command(_BACKLOG)
        with subprocess.Popen(command, env=self._site.env, stdout=subprocess.PIPE, text=True) as probe:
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

    def hold(self, beds: int, seconds: int) -> Stretch:
        start_s, before, joining = time.time(), _cpu_s(self._site), self._beds[self._sending : beds]
        for index, token in enumerate(joining):
            self._start(token, self._sleeper, start_s + CHUNK_S * (index / len(joining) - 1), None)
        self._sending = beds
        for fall_s in np.arange(0, seconds - _FALL_EVERY_S, _FALL_EVERY_S):
            time.sleep(max(0, start_s + fall_s - time.time()))
            self._start(self._fallers.pop(), self._falling, time.time(), FALLER_CHUNKS)
            self.fallen += 1
        time.sleep(max(0, start_s + seconds - time.time()))
        end_s, after = time.time(), _cpu_s(self._site)
        answers = [(status, delay_s) for at_s, status, delay_s in self._answers if at_s >= start_s]
        _, waits, overdue = zip(*(each for each in self._waits if each[0] >= start_s), strict=True)
        return Stretch(
            beds=beds,
            start_s=start_s,
            end_s=end_s,
            chunks=len(answers),
            refused=sum(status != 201 for status, _ in answers),
            answer_s=_slow([delay_s for _, delay_s in answers]),
            wait_s=_slow(waits),
            last_wait_s=_slow(waits[-len(waits) // 10 :]),
            overdue_s=_slow(overdue[-len(waits) // 10 :]),
            cpu_s={part: after[part] - before[part] for part in _PARTS},
        )

    def _note_waits(self, lines: Iterator[str]) -> None:
        for line in lines:
            self._waits.append(tuple(map(float, line.split())))

    def _start(self, token: str, source: Source, start_s: float, chunks: int | None) -> None:
        self._threads.append(threading.Thread(target=self._send, args=(token, source, start_s, chunks)))
        self._threads[-1].start()

    def _send(self, token: str, source: Source, start_s: float, chunks: int | None) -> None:
        """So many chunks, or until the run ends."""
        connection, stream = HTTPConnection("127.0.0.1", self._site.port, timeout=60), uuid.uuid4()
        for number in range(chunks or 2**31):
            due_s = start_s + (number + 1) * CHUNK_S
            time.sleep(max(0, due_s - time.time()))
            if self.finished.is_set() and not chunks:
                break
            body, status = source(number, start_s), 0
            try:
                url = f"/api/v1/streams/{stream}/chunks/{number}/"
                connection.request("PUT", url, body, {"Authorization": f"Bearer {token}"})
                with connection.getresponse() as response:
                    response.read()
                    status = response.status
            except (OSError, HTTPException):
                connection.close()
            self._answers.append((time.time(), status, time.time() - due_s))
        connection.close()


def _slow(delays_s: Sequence[float]) -> float:
    return float(np.percentile(delays_s, 95)) if len(delays_s) else float("inf")


def _cpu_s(site: Site) -> dict[str, float]:
    """The rest is all else that the machine did: the database server, broker, sweeps and this probe."""
    spent: dict[str, float] = defaultdict(float, senders=process_cpu_s(os.getpid()))
    for pid, role in site.roles().items():
        with suppress(FileNotFoundError):
            spent[role] += process_cpu_s(pid)
    ticks = Path("/proc/stat").read_text("ascii").split()[1:9]
    user, nice, system, _, _, irq, soft, steal = (int(each) / os.sysconf("SC_CLK_TCK") for each in ticks)
    spent["the rest"] = user + nice + system + irq + soft - sum(spent[part] for part in _PARTS)
    spent["withheld"] = steal
    return spent


def _analyse_nights(site: Site, until: threading.Event) -> None:
    """Upload eight hours of CSI, and have it analysed over and over."""
    token = admin_token(site)
    subject = site.api(token, "GET", "subjects/").json()["results"][0]["id"]
    files = {"file": plain_bytes(simulate_bedroom(8 * 3600, seed=2))}
    session = site.api(token, "POST", "sessions/", data={"subject": subject}, files=files).json()["id"]

    def again_and_again() -> None:
        while not until.wait(0.5):
            with suppress(OSError):
                if site.api(token, "GET", f"sessions/{session}/").json()["status"] == "done":
                    site.api(token, "POST", f"sessions/{session}/reanalyze/")

    threading.Thread(target=again_and_again, daemon=True).start()


def measure(
    beds: int, seconds: int, sensor: str, urls: Mapping[str, str], *, night: bool = False, climb: bool = False
) -> Run:
    """With `climb`, more beds then join, step by step, until the site falls behind."""
    steps = _MOST_STEPS if climb else 0
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder) / "data", env=urls) as site:
        ward = _Ward(site, sensor, beds + steps * STEP_BEDS, seconds + steps * STEP_S)
        if night:
            _analyse_nights(site, ward.finished)
        with ward.open():
            stretches = [ward.hold(beds, seconds)]
            while stretches[-1].held and len(stretches) <= steps:
                stretches.append(ward.hold(stretches[-1].beds + STEP_BEDS, STEP_S))
        alerts = json.loads(site.python(_FALLS))
    name = f"{'CSI' if sensor == 'csi' else 'Vitals'}, {'PostgreSQL' if urls else 'embedded'}"
    return Run(f"{name}, with a night under analysis" if night else name, stretches, ward.fallen, alerts)


def _alerts_s(run: Run, stretch: Stretch) -> str:
    found = [delay_s for at_s, delay_s in run.alerts if stretch.start_s <= at_s < stretch.end_s]
    return f"{_slow(found):.2f}" if found else "none"


def steady_table(runs: Sequence[Run]) -> Table:
    header = ["Run", "Beds", "Minutes", "Chunks stored", "Answer, s", "Wait, s", "Wait at the end, s"]
    header += ["Results overdue at the end, s"]
    rows = [
        [
            run.name,
            str(first.beds),
            f"{(first.end_s - first.start_s) / 60:.0f}",
            f"{first.chunks - first.refused:,} of {first.chunks:,}",
            *(f"{each:.2f}" for each in (first.answer_s, first.wait_s, first.last_wait_s)),
            f"{first.overdue_s:.0f}",
            _alerts_s(run, first),
            f"{len(run.alerts)} of {run.fallen}",
        ]
        for run in runs
        for first in run.stretches[:1]
    ]
    note = (
        f"Simulated, with the senders on the same machine. The target is {TARGET_S:g} s, and all delays are "
        "95th percentiles. The answer counts from a chunk's last sample. The wait is the age of the oldest "
        "chunk that the rules have not yet seen, sampled four times a second: it bounds the delay of a bed's "
        "alert. It would rise by the run's last tenth if a backlog grew, as would the time by which the most "
        "overdue of the stored results is late. Somebody with a worn sensor falls "
        f"every {_FALL_EVERY_S:g} s, and that alert counts from its chunk's arrival. The last column also "
        "has the falls of the climb to the ceiling."
    )
    return Table("Live beds", [*header, "Fall to alert, s", "Falls that alerted"], rows, note)


def load_table(runs: Sequence[Run]) -> Table:
    rows = [
        [
            run.name,
            str(each.beds),
            "yes" if each.held else "no",
            f"{each.answer_s:.2f}",
            f"{each.wait_s:.2f}",
            _alerts_s(run, each),
            *(f"{each.cores(part):.2f}" for part in (*_PARTS, None)),
        ]
        for run in runs
        for index, each in enumerate(run.stretches)
        if index == 0 or index >= len(run.stretches) - 2
    ]
    header = ["Run", "Beds", "Kept up", "Answer, s", "Wait, s", "Fall to alert, s"]
    note = (
        f"After the steady run, {STEP_BEDS} more beds join every {STEP_S} s until the answer or the wait "
        f"passes {TARGET_S:g} s; the last two steps are shown. Steps are short, so plan for fewer beds. "
        "The columns on the right are cores in use. The rest is all else on the machine, such as PostgreSQL. "
        "Withheld is what the virtual machine's host gave to others, and was wanted here."
    )
    return Table("The ceiling", [*header, *(part.capitalize() for part in _PARTS), "All"], rows, note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--sensor", choices=("csi", "vitals"), default="csi")
    parser.add_argument("--night", action="store_true", help="keep an uploaded night under analysis")
    parser.add_argument("--climb", action="store_true", help="then add beds until the site falls behind")
    given = parser.parse_args()
    with services() as found:
        ran = [measure(given.beds, given.seconds, given.sensor, found, night=given.night, climb=given.climb)]
    print(steady_table(ran).markdown(), load_table(ran).markdown(), sep="\n")
