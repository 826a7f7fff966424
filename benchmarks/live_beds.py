"""Simulated beds streaming to a real site over HTTP: python -m benchmarks.live_beds --beds 200 --seconds 600

It uses the embedded stack, or PostgreSQL and Redis if their URLs are set. It needs an idle Linux machine.
"""

import argparse
import json
import os
import tempfile
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import numpy as np

from benchmarks.beds import CHUNK_S, FALLER_CHUNKS, Source, admin_token, bed, enrol, faller, vitals
from benchmarks.common import Table
from benchmarks.site import Site, services
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom

_FALL_EVERY_S = 5

_OUTCOME = """
import json
from apps.alerts.models import Alert
from apps.streams.models import Chunk
falls = Alert.objects.filter(kind="fall").exclude(received_at=None)
delays_s = [(each.raised_at - each.received_at).total_seconds() for each in falls]
waiting = Chunk.objects.filter(watched=False).count()
print(json.dumps({"delays_s": delays_s, "waiting": waiting}))
"""


@dataclass(frozen=True)
class _Gateway:
    token: str
    source: Source
    start_s: float
    chunks: int

    def run(self, port: int) -> list[tuple[int, float]]:
        """Each chunk's status, and how long after its last sample it was answered."""
        connection, stream, answers = HTTPConnection("127.0.0.1", port, timeout=60), uuid.uuid4(), []
        for number in range(self.chunks):
            due_s = self.start_s + (number + 1) * CHUNK_S
            time.sleep(max(0, due_s - time.time()))
            body, status = self.source(number, self.start_s), 0
            try:
                url = f"/api/v1/streams/{stream}/chunks/{number}/"
                connection.request("PUT", url, body, {"Authorization": f"Bearer {self.token}"})
                with connection.getresponse() as response:
                    response.read()
                    status = response.status
            except (OSError, HTTPException):
                connection.close()
            answers.append((status, time.time() - due_s))
        return answers


def _cpu_s(site: Site) -> Counter[str]:
    spent: Counter[str] = Counter()
    for pid, command in site.processes().items():
        parts = {"worker live": "live", "worker analysis": "analysis", "granian": "web"}
        name = next((name for words, name in parts.items() if words in command), "the rest")
        with suppress(FileNotFoundError):
            fields = Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()
            spent[name] += int(fields[11]) + int(fields[12])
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


def measure(beds: int, seconds: int, sensor: str, *, night: bool = False) -> Table:
    fallers = max(1, seconds // _FALL_EVERY_S - FALLER_CHUNKS - 2)
    with (
        tempfile.TemporaryDirectory() as folder,
        services() as urls,
        Site(Path(folder) / "data", env=urls) as site,
    ):
        tokens = enrol(site, [sensor] * beds + ["imu"] * fallers)
        sleeper, falling = bed() if sensor == "csi" else vitals, faller()
        finished = threading.Event()
        if night:
            _analyse_nights(site, finished)
        before, start_s = _cpu_s(site), time.time()
        gateways = [
            _Gateway(token, sleeper, start_s + CHUNK_S * index / beds, seconds // CHUNK_S)
            for index, token in enumerate(tokens[:beds])
        ]
        gateways += [
            _Gateway(token, falling, start_s + _FALL_EVERY_S * index + CHUNK_S, FALLER_CHUNKS)
            for index, token in enumerate(tokens[beds:], 1)
        ]
        with ThreadPoolExecutor(len(gateways)) as pool:
            answers = [
                each for its in pool.map(lambda gateway: gateway.run(site.port), gateways) for each in its
            ]
        spent = _cpu_s(site) - before
        finished.set()
        outcome = json.loads(site.python(_OUTCOME))
    tick_ms = 1000 / os.sysconf("SC_CLK_TCK") / len(answers)
    delays_s = outcome["delays_s"]
    rows = [
        ["Chunks stored", f"{sum(status == 201 for status, _ in answers):,} of {len(answers):,}"],
        [
            "From last sample to answer, 95th percentile",
            f"{np.percentile([s for _, s in answers], 95):.2f} s",
        ],
        ["Chunks still waiting after the run", str(outcome["waiting"])],
        ["Falls that raised an alert", f"{len(delays_s)} of {fallers}"],
        ["From chunk to alert, 95th percentile", f"{np.percentile(delays_s, 95):.2f} s" if delays_s else ""],
        *([f"CPU a chunk: {name}", f"{ticks * tick_ms:.1f} ms"] for name, ticks in sorted(spent.items())),
        ["CPU a chunk: all", f"{spent.total() * tick_ms:.1f} ms"],
    ]
    beside = ", while a whole night is being analysed" if night else ""
    stack = "PostgreSQL and Redis, whose own CPU is not counted" if urls else "the embedded stack"
    note = f"Simulated, for {seconds} s on {stack}. The senders ran on the same machine."
    return Table(f"{beds} live beds sending {sensor}{beside}", ["Figure", "Measured"], rows, note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--sensor", choices=("csi", "vitals"), default="csi")
    parser.add_argument("--night", action="store_true", help="keep an uploaded night under analysis")
    arguments = parser.parse_args()
    print(measure(arguments.beds, arguments.seconds, arguments.sensor, night=arguments.night).markdown())
