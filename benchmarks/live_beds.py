"""Simulated beds streaming to a real site over HTTP: python -m benchmarks.live_beds --beds 400 --seconds 600

It uses the embedded stack, or PostgreSQL and Redis if their URLs are set. It needs an idle Linux machine.
"""

import argparse
import json
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from benchmarks import releases
from benchmarks.beds import admin_token
from benchmarks.common import Table
from benchmarks.site import Site, services
from benchmarks.ward import FALL_EVERY_S, PARTS, SITE_PARTS, TARGET_S, Stretch, Ward, slow
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom

STEP_BEDS, STEP_S = 50, 40
_MOST_STEPS = 12
_FIRST_S, _SLICE_S = 60, 300

_FALLS = """
import json
from apps.alerts.models import Alert
print(json.dumps([(each.received_at.timestamp(), each.delay_s) for each in Alert.objects.filter(
    kind="fall").exclude(received_at=None)]))
"""


@dataclass(frozen=True)
class Load:
    """With `batch`, so many beds share a request. With `climb`, more join until the site falls behind."""

    beds: int
    seconds: int
    sensor: str = "csi"
    batch: int = 0
    night: bool = False
    climb: bool = False
    falls: bool = True

    def name(self, urls: Mapping[str, str]) -> str:
        what = ("CSI" if self.sensor == "csi" else "Vitals") + (
            f" in batches of {self.batch}" * bool(self.batch)
        )
        stack = "PostgreSQL" if "DATABASE_URL" in urls else "embedded"
        return f"{what}, {stack}" + ", with a night under analysis" * self.night


@dataclass(frozen=True)
class Run:
    """`slices` are the first minute of `whole`, and then up to five minutes each."""

    name: str
    whole: Stretch
    slices: list[Stretch]
    climb: list[Stretch]
    fallen: int
    # When each fall's chunk arrived, and how long its alert took from then.
    alerts: list[tuple[float, float]]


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


def measure(load: Load, env: Mapping[str, str]) -> Run:
    steps = _MOST_STEPS if load.climb else 0
    falls = int((load.seconds + steps * STEP_S) / FALL_EVERY_S + 1) if load.falls else 0
    edges_s = sorted({0, min(_FIRST_S, load.seconds), *range(0, load.seconds, _SLICE_S), load.seconds})
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder) / "data", env=env) as site:
        ward = Ward(site, load.sensor, load.beds + steps * STEP_BEDS, falls, load.batch)
        if load.night:
            _analyse_nights(site, ward.finished)
        with ward.open():
            marks = [ward.mark(), *(ward.hold(load.beds, end - start) for start, end in pairwise(edges_s))]
            whole, slices = (
                ward.between(marks[0], marks[-1]),
                [ward.between(*each) for each in pairwise(marks)],
            )
            climb: list[Stretch] = []
            while (last := [*slices, *climb][-1]).held and len(climb) < steps:
                marks.append(ward.hold(last.beds + STEP_BEDS, STEP_S))
                climb.append(ward.between(*marks[-2:]))
        alerts = json.loads(site.python(_FALLS))
        if "Traceback" in site.output:
            print(f"The site logged faults:\n{site.output[-4000:]}")
    return Run(load.name(env), whole, slices, climb, ward.fallen, alerts)


def beside_first_release(load: Load) -> Table:
    """The same load on the first release and on this one, each with a database of its own."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {}
        for name, env in (("First release", releases.install(Path(folder)).env), ("This release", {})):
            with services() as urls:
                runs[name] = measure(load, {**urls, **env})
    first_ms = runs["First release"].whole.chunk_ms(*SITE_PARTS)
    rows = [
        [
            name,
            f"{run.whole.chunks - run.whole.refused:,} of {run.whole.chunks:,}",
            *(f"{run.whole.chunk_ms(part):.1f}" for part in SITE_PARTS),
            f"{run.whole.chunk_ms(*SITE_PARTS):.1f}",
            f"{run.whole.chunk_ms(*SITE_PARTS) / first_ms:.2f}",
            f"{run.whole.baseline_ms:.1f}",
        ]
        for name, run in runs.items()
    ]
    note = (
        f"Simulated: {load.beds} beds for {load.seconds} s, each sending its own 5 s "
        "chunks. Milliseconds of processor time for each chunk, in all of the site's processes, with "
        "storing results and packing. Others are the sweeps, the scheduler and the embedded broker, whose "
        "cost hardly grows with the beds. SQLite's time is within each process's. The target is 0.5."
    )
    header = [
        "Release",
        "Chunks stored",
        *(part.capitalize() for part in SITE_PARTS),
        "All",
        "Share of the first",
        "Baseline, ms",
    ]
    return Table(f"The cost of a chunk: {runs['This release'].name}", header, rows, note)


def _alerts_s(run: Run, stretch: Stretch) -> str:
    found = [delay_s for at_s, delay_s in run.alerts if stretch.start_s <= at_s < stretch.end_s]
    return f"{slow(found):.2f}" if found else "none"


def steady_table(runs: Sequence[Run]) -> Table:
    header = [
        "Run",
        "Beds",
        "Minutes",
        "Chunks stored",
        "Answer, s",
        "Wait, s",
        "Wait in the first minute, s",
    ]
    header += ["Fall to alert, s", "Falls that alerted", "Cores", "Baseline, ms"]
    rows = [
        [
            run.name,
            str(run.whole.beds),
            f"{(run.whole.end_s - run.whole.start_s) / 60:.0f}",
            f"{run.whole.chunks - run.whole.refused:,} of {run.whole.chunks:,}",
            *(f"{each:.2f}" for each in (run.whole.answer_s, run.whole.wait_s, run.slices[0].wait_s)),
            _alerts_s(run, run.whole),
            f"{len(run.alerts)} of {run.fallen}",
            f"{run.whole.cores(*SITE_PARTS):.2f}",
            f"{run.whole.baseline_ms:.1f}",
        ]
        for run in runs
    ]
    note = (
        f"Simulated, with the senders on the same machine. The target is {TARGET_S:g} s, and all delays are "
        "95th percentiles. The answer counts from a chunk's last sample. The wait is the age of the oldest "
        "chunk that the rules have not yet seen, sampled four times a second: it bounds the delay of a bed's "
        f"alert. Somebody with a worn sensor falls every {FALL_EVERY_S:g} s, and that alert counts from its "
        "chunk's arrival. Cores are those that the site and its database used. The baseline is the "
        "processor time of a fixed loop, run once a second: it shows how fast the machine then was."
    )
    return Table("Live beds", header, rows, note)


def course_table(run: Run) -> Table:
    header = ["To minute", "Beds", "Wait, s", "Most chunks waiting", "Results overdue, s", "Memory, MB"]
    header += ["Baseline, ms"]
    rows = [
        [
            f"{(each.end_s - run.whole.start_s) / 60:.0f}",
            str(each.beds),
            f"{each.wait_s:.2f}",
            str(each.most_waiting),
            f"{each.overdue_s:.0f}",
            f"{each.memory_mb:,.0f}",
            f"{each.baseline_ms:.1f}",
            *(f"{each.cores(part):.2f}" for part in PARTS),
        ]
        for each in (*run.slices, *run.climb)
    ]
    note = (
        "A backlog would show as a wait, or overdue results, that rise from row to row. Memory is that "
        "of the site's processes together, with shared pages counted once. On the right are cores "
        "in use. The rest is all else on the machine, and withheld is what its host gave to others."
    )
    return Table(f"Over time: {run.name}", [*header, *(part.capitalize() for part in PARTS)], rows, note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=400)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--sensor", choices=("csi", "vitals"), default="csi")
    parser.add_argument("--batch", type=int, default=0, metavar="N", help="send N beds' chunks in a request")
    parser.add_argument("--night", action="store_true", help="keep an uploaded night under analysis")
    parser.add_argument("--climb", action="store_true", help="then add beds until the site falls behind")
    parser.add_argument("--cost", action="store_true", help="compare a chunk's cost with the first release's")
    given = vars(parser.parse_args())
    if given.pop("cost"):
        print(
            beside_first_release(
                Load(given["beds"], given["seconds"], given["sensor"], falls=False)
            ).markdown()
        )
    else:
        with services() as found:
            ran = measure(Load(**given), found)
        print(steady_table([ran]).markdown(), course_table(ran).markdown(), sep="\n")
