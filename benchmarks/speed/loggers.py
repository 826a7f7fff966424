"""A week from each logger through gait and falls, beside one day of it as a CSV file, which is held whole."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import logger_files
from benchmarks.common import Table
from benchmarks.site import Site, process_cpu_s
from benchmarks.speed._uploads import make_resident, process_peak_mb, upload
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act

_MIDNIGHT_S = 1_782_864_000
_HOUR_SAMPLES = 360_000
_WALKS_AN_HOUR, _WALK_S = 8, 45
_FALL_HOUR = 2 * 24 + 15
_ANALYSE = """
import json, re, sys, time, sensing
bundle = sensing.load([sys.argv[1]], sensing.Settings(placement=sys.argv[2], time_zone="UTC"))
steps = sensing.analyze("gait", bundle).summary["steps"]
falls = sensing.analyze("falls", bundle).summary["falls"]
peak_mb = int(re.findall(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[0]) * 1024 / 1e6
print(json.dumps([time.process_time(), peak_mb, steps, falls]))
"""
_STORED = """
from apps.recordings.models import Result
summaries = dict(Result.objects.values_list("analysis", "summary"))
print([summaries["gait"]["steps"], summaries["falls"]["falls"]])
"""


@cache
def _hour(kind: str, placement: str) -> tuple[Floats, Floats, int]:
    """Acceleration in g, rotation in degrees a second, and the true count of steps."""
    awake = [Act("stand", 10), Act("walk", _WALK_S), Act("stand", 20), Act("sit", 374)] * _WALKS_AN_HOUR
    script = {"asleep": [Act("lie", 3600)], "awake": awake, "fall": [*awake[:2], Act("fall", 300), *awake]}[
        kind
    ]
    imu, truth = simulate_phone([*script, Act("sit", 60)], placement=placement, rate_hz=100, jitter=0)
    assert imu.gyr_rad_s is not None
    steps = sum(step.end_s < 3600 for step in truth.steps)
    return imu.acc_m_s2[:_HOUR_SAMPLES] / GRAVITY_M_S2, np.degrees(imu.gyr_rad_s[:_HOUR_SAMPLES]), steps


def _hours(days: int, placement: str) -> Iterator[tuple[int, Floats, Floats, int]]:
    for hour in range(24 * days):
        kind = "fall" if hour == _FALL_HOUR else "awake" if 7 <= hour % 24 < 22 else "asleep"
        yield _MIDNIGHT_S + 3600 * hour, *_hour(kind, placement)


def write(path: Path, name: str, days: int, placement: str) -> None:
    hours = _hours(days, placement)
    with path.open("wb") as file:
        if name == "ActiGraph":
            logger_files.write_gt3x(file, (logger_files.gt3x_seconds(acc, at) for at, acc, _, _ in hours))
        elif name == "GENEActiv":
            file.write(logger_files.geneactiv_header(28_800 * days))
            file.writelines(logger_files.geneactiv_pages(acc, at) for at, acc, _, _ in hours)
        elif name == "CSV":
            file.write(b"time_s,acc_x,acc_y,acc_z\n")
            for at, acc, _, _ in hours:
                rows = np.column_stack([at + np.arange(len(acc)) / 100, acc * GRAVITY_M_S2])
                file.write(("%.2f,%.3f,%.3f,%.3f\n" * len(rows) % tuple(rows.ravel().tolist())).encode())
        else:
            file.write(logger_files.cwa_header())
            for at, acc, gyr, _ in hours:
                file.write(logger_files.cwa_blocks(acc, at, gyr_deg_s=gyr if name == "Axivity AX6" else None))


def _in_a_new_process(path: Path, placement: str) -> list[float]:
    """Processor time, peak memory, steps and falls."""
    done = subprocess.run([sys.executable, "-c", _ANALYSE, path, placement], capture_output=True, check=True)
    return list(json.loads(done.stdout))


def _as_an_upload(path: Path, placement: str) -> list[float]:
    """The same of a site: the worker's and the web server's time, and its largest process's memory."""
    with Site(path.parent / "site") as site:
        subject, token = make_resident(site, "imu")
        busy = [pid for pid, role in site.roles().items() if role in ("web", "analysis")]
        before_s = sum(map(process_cpu_s, busy))
        session_id = upload(site, token, path, subject=subject, placement=placement)
        while site.api(token, "GET", f"sessions/{session_id}/").json()["status"] not in ("done", "failed"):
            time.sleep(5)  # Seldom, as each question costs the web server's time.
        cost = [sum(map(process_cpu_s, busy)) - before_s, max(map(process_peak_mb, site.roles()))]
        return [*cost, *json.loads(site.python(_STORED))]


def _row(path: Path, name: str, days: int, placement: str, is_upload: bool) -> list[str]:
    write(path, name, days, placement)
    cpu_s, peak_mb, steps, falls = (_as_an_upload if is_upload else _in_a_new_process)(path, placement)
    true_steps = sum(hour[3] for hour in _hours(days, placement))
    figures = (days, path.stat().st_size / 1e6, cpu_s, days * 86_400 / cpu_s, peak_mb)
    return [
        f"{name}, {placement}" + ", uploaded" * is_upload,
        *(f"{each:,.0f}" for each in figures),
        f"{steps:,} of {true_steps:,}",
        f"{falls} of {int(24 * days > _FALL_HOUR)}",
    ]


def tables() -> list[Table]:
    files = [
        ("CSV", 1, "waist", False),
        ("Axivity AX3", 7, "waist", True),
        ("Axivity AX6", 7, "waist", False),
        ("GENEActiv", 7, "wrist", False),
        ("ActiGraph", 7, "wrist", False),
    ]
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(Path(folder) / "file", *each) for each in files]
    header = ["Simulated file", "Days", "MB", "CPU, s", "Times real time", "Peak MB"]
    return [
        Table(
            "A week from a logger, at 100 Hz",
            [*header, "Steps", "Falls"],
            rows,
            "Gait and falls together, in a new process, so with Python's start. The targets are 5,000 times "
            "real time and 500 MB. The wearer walks for 90 minutes a day and sits or lies for the rest, and "
            "the ActiGraph never sleeps. The CSV file is the baseline: it is parsed and held whole. An "
            "upload's time runs to the stored results and daily summaries, and its memory is that of the "
            "site's largest process.",
        )
    ]
