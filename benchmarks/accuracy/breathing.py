"""Breathing from WiFi: a machine at exact rates, still people, and recordings that should give no reading."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.common import Table, truth
from benchmarks.loaders.bedside import (
    bedrooms,
    bundle_of,
    capture,
    esp32_clip,
    people_rows,
    phantom,
    shuffled,
)
from sensing import Bundle, analyze
from sensing.simulate.bedroom import simulate_bedroom

_METHODS = (("Default", "combined"), ("SMARS as printed", "smars"))


@dataclass(frozen=True)
class Case:
    """`rates` has one count for each minute, or one for the whole file."""

    bundle: Bundle
    rates: list[float]


@dataclass(frozen=True)
class Score:
    second_error: float
    file_error: float
    files_read: int
    coverage: float
    far_off: float


def _case(bundle: Bundle, row: dict[str, str]) -> Case:
    return Case(bundle, [float(rate) for rate in row["breaths_per_min"].split(";")])


@cache
def machine() -> list[Case]:
    return [_case(phantom(row), row) for row in truth("breathing-phantom-atheros")]


def machine_in_range() -> list[Case]:
    return [case for case in machine() if case.rates[0] >= 6]


@cache
def people() -> list[Case]:
    return [
        _case(capture(folder, row["file"]), row)
        for folder in ("breathing-intel5300", "breathing-gyro-intel5300")
        for row in truth(folder)
        if row.get("people", "1") == "1" and row.get("state", "still") == "still"
    ]


@cache
def weak_links(*, set_aside: bool) -> list[Case]:
    rows = people_rows("breathing-esp32", set_aside=set_aside)
    return [_case(esp32_clip("breathing-esp32", row["file"]), row) for row in rows]


def presence(cases: list[Case]) -> tuple[float, float]:
    """The shares of the time in which the person is called present, and absent."""
    present = np.concatenate([analyze("motion", case.bundle).series["present"] for case in cases])
    return float(np.mean(present == 1)), float(np.mean(present == 0))


def score(cases: list[Case], method: str) -> Score:
    errors, truths, file_errors = [], [], []
    for case in cases:
        result = analyze("breathing", case.bundle, method)
        minute = np.minimum(result.series["time_s"] // 60, len(case.rates) - 1).astype(int)
        truths.append(np.array(case.rates)[minute])
        errors.append(np.abs(result.series["breaths_per_min"] - truths[-1]))
        if result.summary["median_bpm"] is not None:
            file_errors.append(abs(result.summary["median_bpm"] - np.median(case.rates)))
    error, true = np.concatenate(errors), np.concatenate(truths)
    read = np.isfinite(error)
    if not read.any():
        return Score(np.nan, np.nan, 0, 0, np.nan)
    far_off = np.mean(error[read] > true[read] / 4)
    return Score(
        np.median(error[read]), float(np.median(file_errors)), len(file_errors), read.mean(), far_off
    )


def real_without_breathing() -> dict[str, list[Bundle]]:
    gyro = "breathing-gyro-intel5300"
    return {
        "The machine at 3 and 4 a minute": [case.bundle for case in machine() if case.rates[0] < 6],
        "A person moving": [capture(gyro, row["file"]) for row in truth(gyro) if row["state"] == "moving"],
        "Real empty bedrooms": [*bedrooms("empty", set_aside=False), *bedrooms("empty", set_aside=True)],
        "A repeated exercise": bedrooms("exercising", set_aside=False),
        "The still people's packets, shuffled": [shuffled(case.bundle, seed=1) for case in people()],
    }


def _simulated_without_breathing() -> dict[str, list[Bundle]]:
    random = np.random.default_rng(1)
    time_s = np.arange(6000) / 10

    def noise(*shape: int) -> np.ndarray:
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    def drifting(patterns: int) -> Bundle:
        drift = np.cumsum(random.normal(0, 0.003 / patterns**0.5, (len(time_s), patterns)), axis=0)
        shapes = np.cumsum(noise(patterns, 2, 1, 30), axis=-1) / 4
        return bundle_of(
            time_s, 0.03 * noise(len(time_s), 2, 1, 30) + (1 + 0j) + np.tensordot(drift, shapes, 1)
        )

    always = [(-10.0, 700.0)]
    return {
        "Noise, simulated": [bundle_of(time_s, noise(len(time_s), antennas, 1, 30)) for antennas in (1, 3)],
        "An empty room, simulated": [
            Bundle.of([simulate_bedroom(600, seed=seed, absences=always)]) for seed in range(3)
        ],
        "An empty room that drifts at random, simulated": [drifting(patterns) for patterns in (1, 2, 4)],
        "Large movement, simulated": [Bundle.of([simulate_bedroom(600, seed=1, movements=always)])],
    }


def share_read(bundles: list[Bundle], method: str) -> float:
    rates = [analyze("breathing", bundle, method).series["breaths_per_min"] for bundle in bundles]
    return float(np.isfinite(np.concatenate(rates)).mean())


def _weak_link_table() -> Table:
    rows = []
    for name, set_aside in (("Set aside", True), ("In view", False)):
        cases = weak_links(set_aside=set_aside)
        each = score(cases, "combined")
        shares = (each.coverage, each.far_off, *presence(cases))
        files = f"{each.files_read} of {len(cases)}"
        rows.append([name, *(f"{share:.1%}" for share in shares), f"{each.second_error:.2f}", files])
    return Table(
        "Breathing from WiFi: ESP32",
        ["People", "Time read", "Readings over 25% off", "Present", "Absent", "Median error", "Files read"],
        [*rows, ["Target", "80%", "2%", "90%", "0%", "", ""]],
        "breathing-esp32: 14 awake people at 10, 15 and 20 a minute, for 3 minutes each, on one weak link. "
        "The constants were chosen on seven; s2, s5, s8, s11, s14, s17 and s23 were set aside. Paced "
        "breathing makes a sharper line than a sleeper's. The long window was changed after the first score "
        "of those set aside (93.0% read, none far off, 94.4% present), to stop it reading simulated noise "
        "or a chest that has stopped.",
    )


def tables() -> list[Table]:
    rows = []
    for name, cases, target in (
        ("Machine, 6 to 30 a minute", machine_in_range(), "error 0.3, 70% read"),
        ("Single, still people", people(), "error 1.5, 70% read"),
    ):
        for label, method in _METHODS:
            each = score(cases, method)
            errors = [
                f"{each.second_error:.2f}",
                f"{each.file_error:.2f}",
                f"{each.files_read} of {len(cases)}",
            ]
            shares = [f"{each.coverage:.0%}", f"{each.far_off:.1%}"]
            rows.append([name, label, *errors, *shares, target if method == "combined" else ""])
    silent = real_without_breathing() | _simulated_without_breathing()
    return [
        _weak_link_table(),
        Table(
            "Breathing from WiFi: Intel and Atheros cards",
            [
                *("Set", "Method", "Median error, each second", "Median error, each file", "Files read"),
                *("Time read", "Readings over 25% off", "Target"),
            ],
            rows,
            "Errors are in breaths a minute. The machine is breathing-phantom-atheros. The people are "
            "breathing-intel5300 and breathing-gyro-intel5300, whose truth is one count a minute, good to "
            "1 or 1.5. 'Time read' is of the whole files, though some hold movement. The window, the "
            "spectrum's slope and the thresholds were chosen with all these files in view; they hold about "
            "three people, too few to split. The paper gives no thresholds, so its method uses ours.",
        ),
        Table(
            "Breathing from WiFi: time read where there should be no reading",
            ["Recording", *(label for label, _ in _METHODS), "Target"],
            [
                [name, *(f"{share_read(bundles, method):.1%}" for _, method in _METHODS), "0%"]
                for name, bundles in silent.items()
            ],
            "The real empty bedrooms are four minutes in all. Two were in view, as was the exercise.",
        ),
    ]
