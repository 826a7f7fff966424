"""Kills each part of a site under load, and counts what was lost: python -m benchmarks.faults --beds 200

Everything that it kills or fills, it started itself. Filling the disk needs root, to mount a small one.
"""

import argparse
import io
import os
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import requests

from benchmarks import servers
from benchmarks.beds import CHUNK_S, FALLER_CHUNKS, Source, admin_token, bed, enrol, faller
from benchmarks.common import Table
from benchmarks.site import Site, wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom

FAULTS = ("web", "workers", "broker", "database", "disk")
_OUTAGE_S = 3
_GIVE_UP_S = 180

_ADD_WEBHOOK = """
from apps.accounts.models import Facility
from apps.alerts.models import Destination
facility = Facility.objects.get()
Destination.objects.create(facility=facility, channel="webhook", address={url!r}, takes_quiet=True)
"""


@dataclass(frozen=True)
class Outcome:
    """Each figure is what came right, and how many there should be."""

    figures: dict[str, tuple[int, int]]
    chunks: int
    retries: int


class _Trial:
    def __init__(self, site: Site, admin: str, database: servers.Postgres | None) -> None:
        self.site, self.admin, self.database = site, admin, database
        self.finished = threading.Event()
        self.chunks: list[int] = []
        self.refusals: list[int] = []

    def insist(self, token: str, method: str, path: str, **arguments: Any) -> Any:
        """As a gateway does: send it again until it is acknowledged."""
        deadline = time.monotonic() + _GIVE_UP_S
        while time.monotonic() < deadline:
            status = 0
            with suppress(requests.RequestException):
                response = self.site.api(token, method, path, **arguments)
                if response.ok:
                    return response.json()
                status = response.status_code
            self.refusals.append(status)
            time.sleep(1)
        raise TimeoutError(f"{method} {path} was never acknowledged; the last status was {status}")

    def stream(
        self, token: str, source: Source, start_s: float, chunks: int | None = None
    ) -> tuple[int, int]:
        """Until the trial ends, or for so many chunks. Gives the session, and a bed's packets."""
        stream, number, packets, session = uuid.uuid4(), 0, 0, 0
        while number < chunks if chunks else not self.finished.is_set():
            time.sleep(max(0, start_s + (number + 1) * CHUNK_S - time.time()))
            body = source(number, start_s)
            session = self.insist(token, "PUT", f"streams/{stream}/chunks/{number}/", data=body)["session"]
            packets += 0 if chunks else len(np.load(io.BytesIO(body))["time_s"])
            self.chunks.append(session)
            number += 1
        return session, packets

    def upload(self, subject: int, content: bytes, days_ago: int) -> int:
        fields = {
            "subject": subject,
            "started_at": (datetime.now(UTC) - timedelta(days=days_ago)).isoformat(),
        }
        return int(self.insist(self.admin, "POST", "sessions/", data=fields, files={"file": content})["id"])

    def kill(self, words: str) -> None:
        victims = [pid for pid, command in self.site.processes().items() if words in command]
        if not victims:
            raise LookupError(f"the site has no process with {words!r}")
        for pid in victims:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def cause(self, fault: str) -> None:
        if fault == "web":
            self.kill("granian")
        elif fault == "workers":
            self.kill("--supervised")
        elif fault == "broker":
            # Its log goes first, so that it comes back empty.
            shutil.rmtree(self.site.folder / "broker" / "appendonlydir")
            self.kill("valkey-server")
        elif fault == "database" and self.database:
            self.database.kill()
            time.sleep(_OUTAGE_S)
            self.database.start()
        else:
            _fill(self.site.folder / "ballast", for_s=3 * _OUTAGE_S)
        wait_for(lambda: requests.get(f"{self.site.url}/healthz", timeout=10).ok, f"recovery from {fault}")

    def listed(self, path: str) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = self.insist(self.admin, "GET", f"{path}page_size=1000")["results"]
        return rows


def _fill(path: Path, for_s: float) -> None:
    """Keep the disk full, taking whatever space comes free."""
    with path.open("wb", buffering=0) as file:
        os.posix_fallocate(file.fileno(), 0, max(1, shutil.disk_usage(path).free - 2**25))
        file.seek(0, os.SEEK_END)
        until = time.monotonic() + for_s
        while time.monotonic() < until:
            try:
                file.write(bytes(2**16))
            except OSError:
                time.sleep(0.02)
    path.unlink()


def run(beds: int, faults: Sequence[str], apart_s: float) -> Outcome:
    """On a PostgreSQL of its own if `faults` has "database", and otherwise on SQLite."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "data"
        folder.mkdir()
        if "disk" in faults:
            stack.enter_context(servers.small_disk(folder, 200 + 20 * beds))
        database = stack.enter_context(servers.postgres()) if "database" in faults else None
        url, received = stack.enter_context(servers.webhook())
        env = {
            "WARDWAVE_PRIVATE_DESTINATIONS": "127.0.0.1",
            **({"DATABASE_URL": database.url} if database else {}),
        }
        site = stack.enter_context(Site(folder, env=env))
        tokens = enrol(site, ["csi"] * beds + ["imu"] * len(faults))
        trial = _Trial(site, admin_token(site, _ADD_WEBHOOK.format(url=url)), database)
        streamed, uploads = _load(
            trial, tokens[:beds], dict(zip(faults, tokens[beds:], strict=True)), apart_s
        )
        figures = _settled(lambda: _count(trial, streamed, uploads, received))
        return Outcome(figures, len(trial.chunks), len(trial.refusals))


def _load(
    trial: _Trial, beds: list[str], fallers: dict[str, str], apart_s: float
) -> tuple[dict[int, int], list[int]]:
    """Somebody falls and an upload arrives just as each fault strikes."""
    subject = trial.listed("subjects/?")[0]["id"]
    sleeper, falling, recording = (
        bed(),
        faller(),
        plain_bytes(simulate_bedroom(600, seed=3, breaths_per_min=12)),
    )
    with ThreadPoolExecutor(len(beds) + 2 * len(fallers)) as pool:
        start_s = time.time() - CHUNK_S
        streams = [
            pool.submit(trial.stream, token, sleeper, start_s + CHUNK_S * index / len(beds))
            for index, token in enumerate(beds)
        ]
        uploads, falls = [], []
        try:
            for days_ago, (fault, token) in enumerate(fallers.items(), 2):
                time.sleep(apart_s)
                falls.append(pool.submit(trial.stream, token, falling, time.time() - 14.8, FALLER_CHUNKS))
                uploads.append(pool.submit(trial.upload, subject, recording, days_ago))
                time.sleep(0.3)
                trial.cause(fault)
            for each in falls:
                each.result()
        finally:
            trial.finished.set()
        return dict(each.result() for each in streams), [each.result() for each in uploads]


def _count(
    trial: _Trial, streamed: dict[int, int], uploads: list[int], received: list[dict[str, Any]]
) -> dict[str, tuple[int, int]]:
    sessions = {each["id"]: each for each in trial.listed("sessions/?")}
    alerts = trial.listed("alerts/?kind=fall&")

    def breathes(pk: int, rate: float) -> bool:
        return bool(abs((sessions[pk]["results"].get("breathing", {}).get("median_bpm") or 0) - rate) < 1)

    whole = [
        pk for pk, packets in streamed.items() if sessions[pk]["samples"] == packets and breathes(pk, 15)
    ]
    analysed = [pk for pk in uploads if sessions[pk]["status"] == "done" and breathes(pk, 12)]
    delivered = {each["alert"] for each in received} & {each["id"] for each in alerts}
    return {
        "Streams analysed, with each acknowledged packet counted once": (len(whole), len(streamed)),
        "Uploads analysed": (len(analysed), len(uploads)),
        "Sessions in all, with none twice": (len(sessions), len(streamed) + 2 * len(uploads)),
        "Fall alerts, with none twice": (len(alerts), len(uploads)),
        "Fall alerts delivered to the webhook": (len(delivered), len(uploads)),
    }


def _settled(count: Callable[[], dict[str, tuple[int, int]]]) -> dict[str, tuple[int, int]]:
    deadline = time.monotonic() + _GIVE_UP_S
    while True:
        figures = count()
        if all(found == due for found, due in figures.values()) or time.monotonic() > deadline:
            return figures
        time.sleep(2)


def table(beds: int, faults: Sequence[str]) -> Table:
    outcome = run(beds, faults, apart_s=10)
    rows = [[name, str(found), str(due)] for name, (found, due) in outcome.figures.items()]
    stack = "PostgreSQL" if "database" in faults else "SQLite"
    note = (
        f"Simulated. In turn: {', '.join(faults)}. {outcome.chunks:,} chunks were acknowledged, and "
        f"{outcome.retries:,} requests had to be sent again."
    )
    return Table(f"Faults under {beds} live beds, on {stack}", ["Afterwards", "Found", "Due"], rows, note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    arguments = parser.parse_args()
    print(table(arguments.beds, arguments.faults).markdown())
