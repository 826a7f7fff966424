"""A whole night of CSI, uploaded over HTTP to a real site. Needs Linux, and 10 GB of free disk."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.common import Table
from benchmarks.site import Site, process_cpu_s
from benchmarks.speed._uploads import make_resident, process_peak_mb, upload
from sensing.formats.plain_writer import write_plain
from sensing.recording import CsiRecording
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.night import simulate_body, simulate_day
from sensing.sleep.scoring import agreement

_HOURS, _SHAPE = 8, (2, 3, 114)
_BEDTIME_S = 10 * 3600
_STARTED_AT = "2025-01-14T22:00:00Z"


def _write(night: CsiRecording, path: Path) -> None:
    with path.open("wb") as file:
        write_plain(night, file)


def _read_cpu_s(path: Path) -> float:
    started = time.process_time()
    with path.open("rb") as file:
        while file.read(2**20):
            pass
    return time.process_time() - started


def tables() -> list[Table]:
    body = simulate_body(simulate_day(seed=1), (_BEDTIME_S, _BEDTIME_S + _HOURS * 3600))
    night = simulate_bedroom(
        body.duration_s,
        seed=1,
        chest=body.chest,
        movements=body.movements,
        absences=body.absences,
        shape=_SHAPE,
    )
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as aside:
        path = Path(folder) / "night.npz"
        written = aside.submit(_write, night, path)
        with Site(Path(folder) / "site") as site:
            subject, token = make_resident(site, "csi")
            written.result()
            size_gb, read_s = path.stat().st_size / 1e9, _read_cpu_s(path)
            roles = site.roles()
            before = {pid: (process_cpu_s(pid), process_peak_mb(pid)) for pid in roles}
            session_id = upload(site, token, path, subject=subject, started_at=_STARTED_AT)
            path.unlink()
            session = site.analysed(token, session_id, timeout_s=1800)
            if session["status"] != "done" or set(site.processes()) - set(roles):
                raise RuntimeError(f"the night failed, or a process was replaced: {session['error']}")
            after = {pid: (process_cpu_s(pid), process_peak_mb(pid)) for pid in roles}
            night_id = site.api(token, "GET", "nights/").json()["results"][0]["id"]
            stages = site.api(token, "GET", f"nights/{night_id}/").json()["series"]["stage"]
    first = _BEDTIME_S // 30
    kappa, _ = agreement(
        body.stages, np.array([each or "" for each in stages[first : first + len(body.stages)]])
    )
    rows, cpu_s = [], {}
    for role in dict.fromkeys(roles.values()):
        pids = [pid for pid in roles if roles[pid] == role]
        cpu_s[role] = sum(after[pid][0] - before[pid][0] for pid in pids)
        idle_mb, peak_mb = (max(when[pid][1] for pid in pids) for when in (before, after))
        rows.append([role, f"{idle_mb:.0f}", f"{peak_mb:.0f}", "under 500", f"{cpu_s[role]:.1f}"])
    speeds = {
        "Analysis, from the stored file to the stored night": (cpu_s["analysis"], "1,000"),
        "The same with the upload": (cpu_s["analysis"] + cpu_s["web"], ""),
        "Baseline: only reading the file": (read_s, ""),
    }
    return [
        Table(
            "A night of CSI: memory",
            ["Process", "Peak before, MB", "Peak after, MB", "Target", "CPU, s"],
            rows,
            f"{_HOURS} simulated hours at 30 packets a second and {np.prod(_SHAPE)} streams, "
            f"{size_gb:.1f} GB, sent as one multipart upload. Peak resident memory, of the largest process "
            "where there are several.",
        ),
        Table(
            "A night of CSI: speed",
            ["Work", "CPU, s", "Times real time", "Target"],
            [[name, f"{s:.1f}", f"{body.duration_s / s:,.0f}", aim] for name, (s, aim) in speeds.items()],
            f"User and system time. The stored night's stages have a kappa of {kappa:.2f} with the "
            "simulator's, which shows that the work was done and says nothing of accuracy on people.",
        ),
    ]
