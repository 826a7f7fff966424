"""Foot trajectories and strides, beside gaitmap.

gaitmap needs an older NumPy, so it runs in the interpreter that WARDWAVE_GAITMAP_PYTHON names.
"""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import DATA, Table, cpu_seconds, truth
from benchmarks.loaders.feet import GAITMAP_RATE_HZ, gaitmap_pair
from sensing.analyses import analyze
from sensing.bundle import Bundle
from sensing.recording import FeetRecording, Recording
from sensing.simulate.ankle import simulate_ankles
from sensing.simulate.feet import simulate_feet

_INTERPRETER = "WARDWAVE_GAITMAP_PYTHON"
_STRIDE_COLUMNS = ("start_sample", "end_sample", "initial_contact_sample", "toe_off_sample")


def tables() -> list[Table]:
    return [_beside_gaitmap(), _growth()]


def _beside_gaitmap() -> Table:
    title = "Foot trajectories and strides"
    header = ["Work", "CPU per minute of two feet", "Wardwave is faster by", "Target"]
    if not DATA.is_dir():
        return Table(title, header, [], "Not measured: the gaitmap-feet recording is absent.")
    walk = gaitmap_pair()
    minutes = walk.duration_s / 60
    ours_s = cpu_seconds(lambda: analyze("gait", Bundle.of([walk]), "zupt"), repeats=5)
    rows = [["Wardwave `zupt`, the whole analysis", f"{ours_s / minutes:.3f} s", "", ""]]
    try:
        peer = _time_gaitmap(walk)
    except OSError as error:
        rows.append(["gaitmap", "not measured", "", "5 times"])
        advice = f"Install it in an environment of its own, and set `{_INTERPRETER}` to that interpreter."
        return Table(title, header, rows, f"gaitmap did not run ({error}). {advice}")
    rows += [
        [
            f"gaitmap {peer['version']}, {name}",
            f"{taken_s / minutes:.3f} s",
            f"{taken_s / ours_s:.1f} times",
            "5 times",
        ]
        for name, taken_s in peer["seconds"].items()
    ]
    note = (
        "The gaitmap-feet walk at 204.8 Hz; the least of several runs, so gaitmap's compilation is not "
        "counted. gaitmap is given level axes and the true strides, and is timed for trajectories and "
        "spatial parameters alone. Wardwave also finds the mounting, the strides and their events."
    )
    return Table(title, header, rows, note)


def _time_gaitmap(walk: FeetRecording) -> dict[str, Any]:
    """Raises `OSError` with the reason when gaitmap cannot run."""
    arrays: dict[str, Any] = {"rate_hz": GAITMAP_RATE_HZ}
    for side in ("left", "right"):
        foot = getattr(walk, side)
        arrays[side] = np.hstack([foot.acc_m_s2, np.degrees(foot.gyr_rad_s)])
        rows = [row for row in truth("gaitmap-feet") if row["foot"] == side]
        arrays[f"{side}_strides"] = [[int(row[name]) for name in _STRIDE_COLUMNS] for row in rows]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "walk.npz"
        np.savez(path, **arrays)
        script = Path(__file__).with_name("_gaitmap_peer.py")
        # Isolated, so that the benchmarks beside the script cannot hide a module of the same name.
        command = [os.environ.get(_INTERPRETER) or sys.executable, "-I", str(script), str(path)]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError:
            raise OSError(f"{_INTERPRETER} names no program") from None
    if done.returncode:
        raise OSError((done.stderr.strip().splitlines() or ["it stopped without a message"])[-1])
    timed: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    return timed


def _cost(recording: Recording, method: str) -> str:
    taken_s = cpu_seconds(lambda: analyze("gait", Bundle.of([recording]), method), repeats=1)
    bundle = Bundle.of([recording])
    tracemalloc.start()
    analyze("gait", bundle, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{taken_s:.2f} s, {peak / 1e6:.0f} MB"


def _growth() -> Table:
    rows = []
    for simulate, methods in ((simulate_feet, ("zupt", "dfpc")), (simulate_ankles, ("rssi",))):
        recordings = [simulate([(0, 0), (0, length_m)])[0] for length_m in (170, 1700)]
        rows += [[f"`{method}`", *(_cost(each, method) for each in recordings)] for method in methods]
    return Table(
        "Feet and ankle radios: ten times the recording",
        ["Method", "4 minutes", "40 minutes"],
        rows,
        "Simulated unbroken walking. CPU time, and peak memory beyond the recording: it includes the result, "
        "which grows with the number of strides.",
    )
