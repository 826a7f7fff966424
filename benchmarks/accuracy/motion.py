"""Motion from WiFi, on the two ESP32 sets and on real walks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.common import Table, truth
from benchmarks.loaders.bedside import (
    MOVING,
    SLOW_FILES,
    bedrooms,
    capture,
    esp32_clip,
    espectre,
    people_rows,
    slow_link,
    thinned,
)
from sensing import Bundle, analyze
from sensing.arrays import Bools

# The quiet S3 file opens with a disturbance as strong as real movement.
_DISTURBED, _DISTURBED_S = "baseline_s3", 4


@dataclass(frozen=True)
class Clip:
    name: str
    bundle: Bundle
    moving_from_s: float


@dataclass(frozen=True)
class Score:
    found: float
    false: float
    false_in_whole_files: float
    moving_s: int
    quiet_s: int


@cache
def clips() -> list[Clip]:
    found = []
    for row in truth("motion-esp32-espectre"):
        bundle = espectre(row["file"])
        packet = row["motion_from_packet"]
        found.append(Clip(row["file"], bundle, bundle.links[0].time_s[int(packet)] if packet else np.inf))
    for row in truth("motion-esp32c5"):
        start_s = 0 if row["label"] == "motion" else np.inf
        found.append(Clip(row["file"], capture("motion-esp32c5", row["file"]), start_s))
    return found


def score(method: str, rate_hz: float | None = None) -> Score:
    said, moved, disturbed = [], [], []
    for clip in clips():
        series = analyze("motion", thinned(clip.bundle, rate_hz) if rate_hz else clip.bundle, method).series
        said.append(series["moving"] == 1)
        moved.append(series["time_s"] + 0.5 >= clip.moving_from_s)
        disturbed.append(series["time_s"] < _DISTURBED_S * clip.name.startswith(_DISTURBED))
    says, moving, excused = np.concatenate(said), np.concatenate(moved), np.concatenate(disturbed)
    quiet = ~moving & ~excused
    return Score(says[moving].mean(), says[quiet].mean(), says[~moving].mean(), moving.sum(), quiet.sum())


def walking_found(method: str, rate_hz: float) -> float:
    """On one receiver of each walk, leaving out two seconds at either end, where the walker may stand."""
    said = [analyze("motion", thinned(walk, rate_hz), method).series["moving"][2:-2] for walk in _walks()]
    return float(np.mean(np.concatenate(said) == 1))


@cache
def _walks() -> list[Bundle]:
    return [capture("walking-intel5300", row["file"]) for row in truth("walking-intel5300")[::3]]


def slow_link_found(*, set_aside: bool) -> float:
    said = [_moving(bundle)[labels == MOVING] for bundle, labels in map(slow_link, SLOW_FILES[set_aside])]
    return float(np.concatenate(said).mean())


def bedroom_walks_found(*, set_aside: bool) -> float:
    return float(np.concatenate([_moving(each) for each in bedrooms("walking", set_aside=set_aside)]).mean())


def falls_found(*, set_aside: bool) -> float:
    rows = [row for row in people_rows("falls-esp32", set_aside=set_aside) if row["activity"] == "fall"]
    return float(np.mean([_moving(esp32_clip("falls-esp32", row["file"])).any() for row in rows]))


def _moving(bundle: Bundle) -> Bools:
    moving: Bools = analyze("motion", bundle).series["moving"] == 1
    return moving


def _bedside_table() -> Table:
    rows = [
        [name, f"{found(set_aside=True):.1%}", f"{found(set_aside=False):.1%}", target]
        for name, found, target in (
            ("Moving time found at 10 packets/s", slow_link_found, "85%"),
            ("Walking time found in a bedroom", bedroom_walks_found, ""),
            ("Acted falls with a second or more of movement", falls_found, "97%"),
        )
    ]
    for name, file in (("Lying still on an ESP32-C6", "c6-breathing"), ("A repeated exercise", "exercise")):
        share = _moving(capture("bedroom-esp32", f"{file}.csv.xz")).mean()
        rows.append([f"{name}: time called moving", "", f"{share:.1%}", ""])
    return Table(
        "Motion from WiFi: ESP32 boards in rooms",
        ["Measure", "Set aside", "In view", "Target"],
        rows,
        "motion-esp32s3-slow (set aside: part_2, part_4 and the second room), bedroom-esp32 (mov_02 and "
        "mov_03) and falls-esp32 (s2, s5, s8, s11, s14, s17 and s23). A fall that shows as "
        "movement is not thereby known to be a fall. False movement in empty rooms is under presence. "
        "Thresholds were changed a little after the first score of those set aside (85.3%, 100% and 100%).",
    )


def tables() -> list[Table]:
    rows = []
    for label, method, rate_hz, target in (
        ("Default", "adaptive", None, "99.5% found, 1% false"),
        ("WiDetect as printed", "widetect", None, ""),
        ("Default, thinned to about 30 packets/s", "adaptive", 30, ""),
        ("Default, thinned to about 10 packets/s", "adaptive", 10, ""),
    ):
        each = score(method, rate_hz)
        rows.append(
            [label, *(f"{x:.1%}" for x in (each.found, each.false, each.false_in_whole_files)), target]
        )
    whole = score("adaptive")
    rates = (400, 30, 10, 5)
    return [
        _bedside_table(),
        Table(
            "Motion from WiFi: short ESP32 clips",
            ["Method", "Moving time found", "False", "False, whole files", "Target"],
            rows,
            f"Each second of motion-esp32-espectre and motion-esp32c5 is scored: {whole.moving_s} moving "
            f"and {whole.quiet_s} quiet, from five kinds of chip, with no settings. No reading counts as not "
            "moving. 'False' leaves out the first 4 s of the quiet S3 file, which are as strong as real "
            "movement. The thresholds were chosen with these files in view, and one second is nearly 1%.",
        ),
        Table(
            "Motion from WiFi: walking, by packet rate",
            ["Method", *(f"{rate} packets/s" for rate in rates)],
            [
                [label, *(f"{walking_found(method, rate):.1%}" for rate in rates)]
                for label, method in (("Default", "adaptive"), ("WiDetect as printed", "widetect"))
            ],
            "The share of walking time found on one receiver of each walk in walking-intel5300, keeping "
            "every n-th packet. There is no target, and the set has no quiet time in which to count false "
            "alarms. The test for slow links was designed with this set in view.",
        ),
    ]
