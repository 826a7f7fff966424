"""How often a steady resident is said to be slowing, and how soon a real slowing is found. All simulated."""

import numpy as np

from benchmarks.common import Table
from sensing.arrays import Floats
from sensing.gait.decline import Slowing, find_slowings
from sensing.simulate.daily_speeds import Habit, simulate_speeds

HABITS = {
    "Typical: 0.6 m/s, 12 bouts a day, 15% of days missing": Habit(),
    "Worn all day: 60 bouts, 3% missing": Habit(bouts_a_day=60, missing_share=0.03),
    "Few bouts: 3 a day": Habit(bouts_a_day=3),
    "Often not worn: 35% missing": Habit(missing_share=0.35),
    "Changeable: spreads half as large again": Habit(day_spread_m_s=0.045, week_spread_m_s=0.027),
}
_LEAD_DAYS = 120
# The rule's thresholds were chosen on seeds below this.
_FIRST_SEED = 10_000


def _slowings(speeds: Floats) -> list[Slowing]:
    return find_slowings(enumerate(speeds.tolist()))


def alarms_a_year(habit: Habit, residents: int, first_seed: int = _FIRST_SEED) -> float:
    years = (simulate_speeds(_LEAD_DAYS + 730, habit, seed=first_seed + each) for each in range(residents))
    return sum(each.found >= _LEAD_DAYS for speeds in years for each in _slowings(speeds)) / 2 / residents


def days_to_find(habit: Habit, residents: int, over_days: int = 1, first_seed: int = _FIRST_SEED) -> Floats:
    """Counting the first slower day as 1; infinite if never. Residents already flagged are left out."""
    days = _LEAD_DAYS + over_days + 30
    change_m_s = -0.1 * np.clip((np.arange(days) - _LEAD_DAYS + 1) / over_days, 0, 1)
    delays = []
    for seed in range(first_seed, first_seed + residents):
        found = _slowings(simulate_speeds(days, habit, seed=seed, change_m_s=change_m_s))
        first = next((each.found for each in found if each.last >= _LEAD_DAYS), np.inf)
        if first >= _LEAD_DAYS:
            delays.append(first - _LEAD_DAYS + 1)
    return np.array(delays, dtype=np.float64)


def tables() -> list[Table]:
    rows = []
    for name, habit in HABITS.items():
        sudden, slow = days_to_find(habit, 300), days_to_find(habit, 100, over_days=90)
        shares = (np.mean(sudden <= 14), np.mean(sudden <= 28), np.mean(np.isfinite(slow)))
        alarms, delay = f"{alarms_a_year(habit, 100):.2f}", f"{np.median(sudden):.0f}"
        rows.append([name, alarms, delay, *(f"{each:.0%}" for each in shares), "under 1 a year; 14 days"])
    header = [
        "Simulated resident",
        "False alarms a year",
        "Median days to find a drop of 0.1 m/s",
        "Found in 14 days",
        "Found in 28 days",
        "A slide of 0.1 m/s over 90 days, found by day 120",
        "Target",
    ]
    note = (
        "Simulated, and not checked on real residents. Each row has 200 steady years, 300 drops and 100 "
        "slides. The typical resident varies by 0.03 m/s from day to day, 0.018 m/s from week to week and "
        "0.09 m/s from bout to bout, and has three short bad spells a year, which count as false alarms if "
        "flagged. These spreads are assumptions. The thresholds were chosen on the same kinds of resident, "
        "with other seeds."
    )
    return [Table("Sustained decline in walking speed (simulated)", header, rows, note)]
