"""Strides, events and loop closure from sensors on the feet."""

from benchmarks.accuracy._feet_scores import (
    FIRST_SET_ASIDE,
    MATCH_S,
    elsewhere_on_the_body,
    gaitmap_event_score,
    ipol_score,
    ipol_swings_found,
    kupt_beside_zupt,
    loop_closure,
    moticon_score,
    on_the_foot,
    simulated_scores,
    slow_walks,
    speeds_in_freezes,
    stride_score,
)
from benchmarks.common import Table
from sensing.inertial.feet.mounting import looks_foot_mounted
from sensing.simulate.feet import Gait, Insoles


def tables() -> list[Table]:
    return [
        _stride_table(),
        _found_table(),
        _impaired_table(),
        _loop_table(),
        _event_table(),
        _simulated_table(),
        _placement_table(),
    ]


def _stride_table() -> Table:
    variants = [("`zupt`", False, 1), ("ZUPT with even drift, as printed", True, 1)]
    variants += [("`zupt`, every 2nd sample", False, 2), ("`zupt`, every 4th sample", False, 4)]
    rows = [
        [
            folder,
            label,
            *stride_score(folder, textbook=textbook, every=every).cells(100, "cm"),
            "95% found, 2.5 cm" if label == "`zupt`" else "",
        ]
        for folder in ("gaitmap-feet", "pyshoe-foot")
        for label, textbook, every in variants
    ]
    return Table(
        "Stride length at the foot",
        ["Set", "Method", "Strides found", "Mean absolute error", "Bias", "Target"],
        rows,
        "Against motion capture, in the sensors' own axes, with no stride borders given. A true stride is "
        "found when it holds the middle of exactly one of ours. Both sets were recorded at about 200 Hz; "
        "dropping samples without a filter stands in for a slower sensor. The bias rule and "
        "two constants (how much drift a jolt is blamed for, and the sensor's height) were chosen with "
        "these sets and the loop in view, so none of the three is held out. gaitmap-feet is one person.",
    )


def _found_table() -> Table:
    scores = {
        f"{FIRST_SET_ASIDE} and up (set aside)": ipol_swings_found(set_aside=True),
        "The others": ipol_swings_found(set_aside=False),
    }
    return Table(
        "Strides found at the foot (ipol-feet-back)",
        ["People", "Marked swings found", "Target"],
        [
            [name, f"{len(each.errors)} of {each.total} ({each.found:.1%})", "95%"]
            for name, each in scores.items()
        ],
        "A swing is found when its middle lies in exactly one of our strides. The rules for the ends of a "
        "walk and for lost packets were chosen without the people set aside; the toe-off rule was not.",
    )


def _impaired_table() -> Table:
    rows = [
        [
            row["file"].partition(".")[0],
            f"`{result.method}`: {result.summary['steps']} steps of {row['steps']}, at "
            f"{result.summary['speed_m_s']:.2f} m/s, confidence {result.confidence}",
        ]
        for row, result in slow_walks()
    ]
    for part in ("ankle", "thigh"):
        frozen_m_s, otherwise_m_s = speeds_in_freezes(part)
        words = f"`steps`: {frozen_m_s:.2f} m/s in the marked freezes, {otherwise_m_s:.2f} m/s outside them"
        rows.append([f"parkinsons-freezing, {part}", words])
    return Table(
        "Stroke and freezing, from a foot or a leg with no placement given",
        ["Recording", "Result"],
        rows,
        "All were in view. The stroke files' steps are model-labelled, and their speed has no reference. The "
        "freezes are one person's, and the target in them is under 0.25 m/s. These sensors lack a gyroscope, "
        "so the foot's own method was checked on trembling only in simulation.",
    )


def _loop_table() -> Table:
    rows = []
    for label, textbook in (("`zupt`", False), ("ZUPT with even drift, as printed", True)):
        offset_m, length_m = loop_closure(textbook=textbook)
        target = "" if textbook else "0.5%"
        rows.append([label, f"{length_m:.1f} m", f"{offset_m:.2f} m", f"{offset_m / length_m:.2%}", target])
    return Table(
        "Closing a loop with one foot",
        ["Method", "Measured length", "End from start", "Share of the length", "Target"],
        rows,
        "xio-foot-loop: one walk, the sum of the strides' `dx_m` and `dy_m`. Height is not counted.",
    )


def _event_table() -> Table:
    rows = []
    for name in ("heel_strike", "toe_off"):
        scored = [
            ("moticon-insole", "`zupt`, pressure and motion", moticon_score(name), "30 ms"),
            ("moticon-insole", "`zupt`, pressure alone", moticon_score(name, channels="pressure"), "30 ms"),
            ("moticon-insole", "`kupt`, the paper's rule", moticon_score(name, "kupt"), ""),
            ("moticon-insole", "`zupt`, motion alone", moticon_score(name, channels="motion"), ""),
            ("gaitmap-feet", "`zupt`, motion alone", gaitmap_event_score(name), ""),
            ("ipol-feet-back", "`zupt`, motion alone", ipol_score(name), ""),
        ]
        event = name.replace("_", " ")
        rows += [
            [event, folder, label, *score.cells(1000, "ms"), aim] for folder, label, score, aim in scored
        ]
    return Table(
        "Heel strike and toe-off",
        ["Event", "Set", "Method", "Found", "Mean absolute error", "Bias", "Target"],
        rows,
        f"An event is found within {MATCH_S} s. Only gaitmap-feet has an independent reference, motion "
        "capture: moticon-insole has the vendor's detections, and ipol-feet-back its authors' checked "
        "ones. The contact threshold and the toe-off rule were set with these sets in view.",
    )


def _simulated_table() -> Table:
    gaits = {
        "1.2 m/s": Gait(1.2),
        "0.7 m/s, limping": Gait(0.7, asymmetry=0.15),
        "0.3 m/s, shuffling": Gait(0.3, shuffle=0.8),
    }
    sensors = {"100 Hz, 16 cells": Insoles(), "30 Hz, 96 cells (the paper's)": Insoles(rate_hz=30, cells=96)}
    rows = []
    for sensor, insoles in sensors.items():
        for walk, gait in gaits.items():
            scored = [simulated_scores(gait, insoles, method) for method in ("zupt", "kupt", "dfpc")]
            rows.append([sensor, walk, *(f"{s.mean_error * 100:.1f} cm, {share:.1%}" for s, share in scored)])
    _, apart, bias = kupt_beside_zupt().cells(100, "cm")
    return Table(
        "KUPT and DFPC against ZUPT (simulated)",
        ["Insoles", "Walk", "`zupt`", "`kupt`", "`dfpc`"],
        rows,
        "Simulated, since no real insole recording has distance truth. Each cell is the mean absolute "
        "error of a stride in the track, then of the distance, over four walks of 21 m with turns and a "
        "stop. The simulated shoe is a rigid rocker whose size and sensor position differ from KUPT's "
        f"defaults, as a real one's would. On moticon-insole, KUPT's strides differ from ZUPT's by {apart} "
        f"on average, with a bias of {bias}.",
    )


def _placement_table() -> Table:
    rows = []
    for place, recordings, target in (
        ("Foot", on_the_foot(), ""),
        ("Elsewhere", elsewhere_on_the_body(), "0"),
    ):
        verdicts = [looks_foot_mounted(imu) for imu in recordings]
        rows.append([place, str(len(verdicts)), str(sum(verdicts)), target])
    return Table(
        "Telling a foot sensor from its signal",
        ["Worn on", "Recordings", "Taken for a foot", "Target"],
        rows,
        "Elsewhere is every phone, pocket, waist and limb set that has a gyroscope, the arms of "
        "daily-sports among them. All were in view.",
    )
