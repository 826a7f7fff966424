"""Distance, step length and falls from WiFi speed."""

from collections.abc import Iterable

import numpy as np

from benchmarks.common import Table
from benchmarks.loaders.radio_gait import (
    BRISK_M_S,
    FRAIL_M_S,
    actions,
    array_walks,
    carried_walks,
    fixed_walks,
    recorded,
)
from sensing import Bundle, Result, analyze
from sensing.recording import CsiRecording
from sensing.simulate.body_radio import Action
from sensing.simulate.walking_path import Walk

_PACES = (("0.3 to 0.8 m/s", FRAIL_M_S, 12), ("1.0 to 1.3 m/s", BRISK_M_S, 6))


def distance_errors(cases: Iterable[tuple[Bundle, float]], method: str) -> list[float]:
    """Signed shares of the true distance. No reading counts as all of it."""
    return [
        (analyze("gait", bundle, method).summary["distance_m"] or 0) / true_m - 1 for bundle, true_m in cases
    ]


def step_errors_m(result: Result, walk: Walk, late_s: float) -> list[float]:
    """Each step's length against the ground truly covered between its start and end."""
    errors = []
    for step in result.events:
        start_m, end_m = np.interp([step["start_s"], step["end_s"]], walk.time_s + late_s, walk.along_m)
        errors.append(abs((step["length_m"] or 0) - (end_m - start_m)))
    return errors


def found_once(bundle: Bundle, ended_s: float, method: str = "speed") -> bool:
    falls = analyze("falls", bundle, method).events
    return len(falls) == 1 and abs(falls[0]["end_s"] - ended_s) < 1


def _distance_row(data: str, cases: list[tuple[Bundle, float]], method: str, target: str = "") -> list[str]:
    errors = np.array(distance_errors(cases, method))
    sizes = np.abs(errors)
    return [
        data,
        method,
        str(len(errors)),
        f"{sizes.mean():.1%}",
        f"{errors.mean():+.1%}",
        f"{sizes.max():.0%}",
        target,
    ]


def _distances(walking: list[tuple[Bundle, float]]) -> list[Table]:
    robot = list(recorded("moving-receiver-intel5300", "carried"))
    alone = [
        (Bundle((CsiRecording.from_links([link], format="intel5300"),), bundle.settings), true_m)
        for bundle, true_m in robot
        for link in bundle.links
    ]
    rows = [
        _distance_row("walking-intel5300, each receiver alone", walking, "wispeed", "5%"),
        _distance_row("the same", walking, "wispeed-paper"),
        _distance_row("moving-receiver-intel5300", robot, "wiball", "8%"),
        _distance_row("the same", robot, "wispeed-carried"),
        _distance_row("the same, each transmitter alone", alone, "wiball"),
    ]
    steps = []
    for pace, speeds_m_s, count in _PACES:
        fixed = [(bundle, walk.distance_m) for bundle, walk in fixed_walks(speeds_m_s, count * 2 // 3)]
        carried = [(bundle, walk.distance_m) for bundle, walk in carried_walks(speeds_m_s, count)]
        rows += [
            _distance_row(f"simulated, nothing worn, {pace}", fixed, "wispeed"),
            _distance_row(f"simulated, carried, {pace}", carried, "wiball", "3%"),
            _distance_row("the same", carried, "wispeed-carried"),
        ]
        steps += [_steps_row(pace, fixed, "wispeed"), _steps_row(pace, carried, "wiball")]
    return [
        Table(
            "Distance from WiFi",
            ["Data", "Method", "Walks", "Mean absolute error", "Bias", "Worst", "Target"],
            rows,
            "Whole files, standing included. The structure and constants of both defaults were chosen with "
            "these real files in view (one person on a nominal path; one robot at 0.14 m/s), so expect more "
            "error elsewhere. Simulated walks are two bouts of ten steps with a turn between, each in a new "
            "room; carried ones hear one to three transmitters at 200 packets/s. With nothing worn, the "
            "error depends on the room, and long straight walks can read well short.",
        ),
        Table(
            "Steps from WiFi alone (simulated)",
            ["Speed", "Method", "Walks with a count", "Mean error of those counts"],
            steps,
            "A walk with no clear rhythm gets a distance and no count. The real walks have no true count.",
        ),
    ]


def _steps_row(pace: str, cases: list[tuple[Bundle, float]], method: str) -> list[str]:
    counts = [analyze("gait", bundle, method).summary["steps"] for bundle, _ in cases]
    errors = [abs(count / 20 - 1) for count in counts if count is not None]
    return [pace, method, f"{len(errors)} of {len(counts)}", f"{np.mean(errors):.1%}" if errors else "none"]


def _step_lengths() -> Table:
    rows = []
    for pace, speeds_m_s, count in _PACES:
        cases = list(array_walks(speeds_m_s, count * 2 // 3))
        for method, target in (("alignment", "2 cm"), ("wiball", "")):
            steps_m, prefixes_m, clocks_s = [], [], []
            for bundle, walk, late_s in cases:
                result = analyze("gait", bundle, method)
                steps_m += step_errors_m(result, walk, late_s)
                prefixes_m.append(abs(result.summary["prefix_step_length_m"] - walk.steps[:, 2].mean()))
                clocks_s.append(abs((result.summary["clock_offset_s"] or 0) - late_s))
            figures = [np.median(steps_m), np.percentile(steps_m, 90), np.median(prefixes_m)]
            lengths = [f"{100 * each:.1f} cm" for each in figures]
            rows.append([pace, method, str(len(steps_m)), *lengths, f"{1000 * max(clocks_s):.0f} ms", target])
    return Table(
        "Step length from a carried radio and motion sensor (simulated)",
        [
            "Speed",
            "Method",
            "Steps",
            "Median error",
            "90th percentile",
            "Median of prefixes",
            "Worst clock error",
            "Target",
        ],
        rows,
        "Two or three antennas 2.8 cm apart, 200 packets/s, random phase and slope in every packet, 2% loss, "
        "15° of sway to either side, and clocks up to 2 s apart. Each step is scored against the ground "
        "covered between its detected start and end; the median of prefixes, against the walk's mean step.",
    )


def _falls(walking: list[tuple[Bundle, float]]) -> Table:
    methods = ("speed", "speed-paper")

    def row(name: str, cases: list[tuple[Bundle, float]], target: str) -> list[str]:
        alarms = [
            sum(bool(analyze("falls", bundle, method).events) for bundle, _ in cases) for method in methods
        ]
        if target != "none":
            alarms[0] = sum(found_once(*case) for case in cases)
        return [name, str(len(cases)), *map(str, alarms), target]

    scenes: list[tuple[str, Action | None, int, str]] = [
        ("simulated falls, toppling", "topple", 20, "95% of all falls"),
        ("simulated falls, knees giving way", "crumple", 20, "95% of all falls"),
        ("simulated sitting down", "sit", 12, "none"),
        ("simulated picking up", "pick_up", 12, "none"),
        ("simulated walk and stop", None, 12, "none"),
    ]
    rows = [row("walking-intel5300", walking, "none")]
    rows += [row(name, list(actions(action, count)), target) for name, action, count, target in scenes]
    stops = sum(analyze("falls", bundle).summary["sudden_stops"] for bundle, _ in walking)
    return Table(
        "Falls from WiFi (not validated on real falls)",
        ["Data", "Recordings", "With a fall: default", "As printed", "Target"],
        rows,
        "The default's fall counts only if it is reported once and within a second of the landing; as "
        "printed, any report counts. The rule's added thresholds were chosen on other seeds of the same "
        "simulator, and on these real walks. Those end too soon to show stillness; before that check, the "
        f"default found {stops} sudden stops in them.",
    )


def tables() -> list[Table]:
    walking = list(recorded("walking-intel5300", "fixed"))
    return [*_distances(walking), _step_lengths(), _falls(walking)]
