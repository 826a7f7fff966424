"""How often a steady resident is listed for a nurse, and how many changes put in are found. All simulated."""

from datetime import date, timedelta

import numpy as np

from benchmarks.common import Table
from sensing.arrays import Bools, Floats
from sensing.changes import SIGNS, find_change
from sensing.simulate.daily_signs import simulate_signs

# Each has its figure, and what is added to it and what it is multiplied by.
CHANGES = {
    "Breathing 4 a minute faster": ("breathing_median_bpm", 4, 1),
    "Breathing 2.5 a minute faster": ("breathing_median_bpm", 2.5, 1),
    "20 more disturbances an hour": ("disturbances_per_hour", 20, 1),
    "4 more bed exits": ("bed_exits", 4, 1),
    "3 hours longer in bed": ("time_in_bed_min", 180, 1),
    "Activity halved": ("active_min", 0, 0.5),
    "Walking 0.2 m/s slower": ("speed_m_s", -0.2, 1),
    "Steps cut to a third": ("steps", 0, 1 / 3),
}
# By name: the days of history before the month that is scored, and how much the resident varies.
RESIDENTS = {
    "Typical": (84, 1.0),
    "New: from their 8th day": (7, 1.0),
    "Varies half as much again": (84, 1.5),
}
_MONTH_DAYS, _LONG_DAYS = 30, 5
_FIRST_DAY = date(2025, 1, 1)
# The rule's thresholds were chosen on seeds below this.
_FIRST_SEED = 10_000


def flagged(name: str, series: Floats, first: int) -> Bools:
    """For each day from `first` on."""
    days = [_FIRST_DAY + timedelta(days=at) for at in range(len(series))]
    values = {day: value for day, value in zip(days, series.tolist(), strict=True) if np.isfinite(value)}
    return np.array([day in values and bool(find_change(values, day, SIGNS[name])) for day in days[first:]])


def false_flags(lead_days: int, spread: float, seeds: range) -> dict[str, Bools]:
    """By figure, a row for each resident's month."""
    months = [simulate_signs(lead_days + _MONTH_DAYS, seed=seed, spread=spread) for seed in seeds]
    return {name: np.array([flagged(name, each[name], lead_days) for each in months]) for name in months[0]}


def shares_found(change: str, lead_days: int, spread: float, seeds: range) -> tuple[float, float]:
    """On its first day and within five, of the residents who have a reading on the first."""
    name, added, factor = CHANGES[change]
    found = []
    for seed in seeds:
        series = simulate_signs(lead_days + _LONG_DAYS, seed=seed, spread=spread)[name]
        series[lead_days:] = series[lead_days:] * factor + added
        if np.isfinite(series[lead_days]):
            found.append(flagged(name, series, lead_days))
    return float(np.mean([each[0] for each in found])), float(np.mean([each.any() for each in found]))


def _spells(flags: Bools) -> int:
    return int(np.sum(np.diff(flags.astype(int), axis=1, prepend=0) == 1))


def tables(first_seed: int = _FIRST_SEED, residents: int = 300) -> list[Table]:
    seeds, false_rows = range(first_seed, first_seed + residents), []
    for resident, (lead_days, spread) in RESIDENTS.items():
        by_figure = false_flags(lead_days, spread, seeds)
        listed = np.logical_or.reduce(list(by_figure.values()))
        counts = (_spells(listed), listed.sum(), by_figure["breathing_median_bpm"].sum())
        false_rows.append([resident, *(f"{each / residents:.2f}" for each in counts)])
    found_rows = [
        [
            change,
            *(
                "{:.0%}, {:.0%}".format(*shares_found(change, max(lead_days, 14), spread, seeds))
                for lead_days, spread in RESIDENTS.values()
            ),
        ]
        for change in CHANGES
    ]
    false_note = (
        f"Simulated, and not checked on real residents. Each row has {residents} months of steady residents, "
        "with all seven figures measured; days in a row are one flag. From day to day the typical one varies "
        "by 0.6 breaths a minute, 38 minutes in bed, 34% in disturbances, 17% in activity and 24% in steps. "
        "These spreads are assumptions. The thresholds were chosen on the same kinds of resident, with other "
        "seeds. Falls, nights with no sleep and sustained declines in walking also list a resident, and are "
        "not counted here."
    )
    found_note = (
        "Simulated. Each cell gives the share found on the first day, then within five days, where the first "
        "day has a reading. The new resident has 14 days of history."
    )
    false_header = [
        "Simulated resident",
        "False flags a month",
        "Days listed a month",
        "Of them, for breathing",
    ]
    return [
        Table("Who needs a nurse: false flags (simulated)", false_header, false_rows, false_note),
        Table(
            "Who needs a nurse: changes found (simulated)",
            ["Change put in", *(each.partition(":")[0] for each in RESIDENTS)],
            found_rows,
            found_note,
        ),
    ]
