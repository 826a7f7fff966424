"""Disturbed breathing on quiet nights and with events put in, and what weak links make of a night."""

import numpy as np

from benchmarks.accuracy._disturbed import from_cpap, simulated
from benchmarks.common import Table, truth
from benchmarks.loaders.bedside import esp32_clip, spliced
from benchmarks.loaders.sleep import airflow_night, cpap_night
from sensing import Bundle, Result, analyze
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.night import Profile, simulate_body, simulate_day
from sensing.sleep.signals import ABSENT, NO_DATA

_RATES = (0, 15, 30, 60)


def _per_hour(result: Result) -> str:
    value = result.summary["disturbances_per_hour"]
    return "not told" if value is None else f"{value:.1f}"


def _quiet_table() -> Table:
    healthy = analyze("sleep", airflow_night().cropped().bundle())
    rows = [["Healthy night (in view)", _per_hour(healthy), "< 10", "", "", healthy.confidence]]
    for number in (1, 2, 3):
        night = cpap_night(number)
        result, breathing = analyze("sleep", night.bundle), analyze("breathing", night.bundle)
        found = sum(
            any(each["start_s"] < end + 5 and start - 5 < each["end_s"] for each in breathing.events)
            for start, end in night.apnoeas
        )
        rows.append(
            [
                f"CPAP {night.name} ({'in view' if number == 1 else 'set aside'})",
                _per_hour(result),
                "< 10",
                f"{found} of {len(night.apnoeas)}",
                f"{breathing.summary['median_bpm']:.1f} ({night.median_bpm})",
                result.confidence,
            ]
        )
    return Table(
        "Disturbed breathing on quiet nights",
        [
            "Airflow",
            "Disturbances an hour",
            "Target",
            "Machine's apnoeas found",
            "Rate (machine's)",
            "Confidence",
        ],
        rows,
        "Sleep-EDF SC4001, and cpap-nights: one person under treatment, so the nights set aside are the same "
        "person's. The apnoeas and rates are the machine's own, not an expert's. The limit for a shallow "
        "breath was chosen on the healthy night.",
    )


def _injected_table() -> Table:
    rows = []
    for name, calm in (
        ("CPAP night-3 (set aside)", from_cpap(3, 2)),
        ("Simulated", simulated(2, 18, seed=7)),
    ):
        nights = [calm.disturbed(per_hour, seed=7) for per_hour in _RATES]
        turns = tuple((at, at + 8.0) for at in (1500.0, 3300.0, 5700.0))
        sensors = {
            "Airflow": [each.as_airflow() for each in nights],
            "Simulated belt": [each.as_belt(turns) for each in nights],
            "Simulated radio": [each.as_radio(seed=7) for each in nights],
        }
        rows += [
            [name, sensor, *(_per_hour(analyze("sleep", each)) for each in bundles)]
            for sensor, bundles in sensors.items()
        ]
    return Table(
        "Disturbances an hour, with simulated events put in",
        ["Breathing", "Seen as", *(f"{each} put in" for each in _RATES)],
        rows,
        "Two hours each. An event is 12 to 30 s at 25 to 50% of the depth, or a pause (one in six), and ends "
        "in deeper breaths. Real events are less distinct, and no real night with apnoea is here. The radio "
        "has one antenna pair and 30 packets a second.",
    )


def lying_still(person: str) -> Bundle:
    """One person's files of breathing-esp32, end to end."""
    files = [row["file"] for row in truth("breathing-esp32") if row["person"] == person]
    return spliced(*(esp32_clip("breathing-esp32", file) for file in files))


def weak_night(chest_power: float, seed: int, hours: float = 2) -> Bundle:
    """A simulated sleeper who turns over now and then, and never leaves the bed."""
    day = simulate_day(Profile(bed_exits=0), seed=seed)
    body = simulate_body(day, (13 * 3600, (13 + hours) * 3600))
    radio = simulate_bedroom(
        body.duration_s - 0.5,
        seed=seed,
        chest=body.chest,
        movements=body.movements,
        shape=(1, 1, 32),
        chest_power=chest_power,
    )
    return Bundle.of([radio])


def _weak_row(name: str, results: list[Result]) -> list[str]:
    stages = np.concatenate([each.series["stage"] for each in results])
    counts = [value for each in results if (value := each.summary["disturbances_per_hour"]) is not None]
    return [
        name,
        f"{len(stages) / 2:.0f}",
        f"{np.sum(stages == ABSENT) / 2:.0f}",
        str(sum(each.summary["bed_exits"] or 0 for each in results)),
        f"{np.mean(stages == NO_DATA):.0%}",
        f"{np.mean(counts):.1f} ({len(counts)} of {len(results)})" if counts else "not told",
    ]


def _weak_table() -> Table:
    people = sorted({row["person"] for row in truth("breathing-esp32")})
    rows = [_weak_row("breathing-esp32", [analyze("sleep", lying_still(each)) for each in people])]
    rows += [
        _weak_row(
            f"Simulated, chest {10 * np.log10(power):.0f} dB",
            [analyze("sleep", weak_night(power, seed)) for seed in (5, 6, 7)],
        )
        for power in (1e-3, 3e-4, 1e-4, 1e-5)
    ]
    return Table(
        "Somebody who stays in place, on a weak link",
        [
            "Link",
            "Minutes",
            "Absent, min",
            "Bed exits",
            "Cannot be told",
            "Disturbances an hour (records told)",
        ],
        rows,
        "The target is no absence and no exit. Each of the 14 people's files are joined end to end; all were "
        "in view for the rule on when a radio's waveform is clear enough to count disturbances. The chest's "
        "echo is given against the room's, and is -20 dB in the other simulations.",
    )


def tables() -> list[Table]:
    return [_quiet_table(), _injected_table(), _weak_table()]
