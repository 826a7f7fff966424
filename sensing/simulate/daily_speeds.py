"""One resident's measured walking speed, day after day: good and bad days, good and bad weeks, and gaps."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats


@dataclass(frozen=True)
class Habit:
    """Spreads are standard deviations; a memory is the days over which a departure falls to 1/e.

    These are assumptions about frail walkers, and were fitted to no recordings.
    """

    speed_m_s: float = 0.6
    day_spread_m_s: float = 0.03
    day_memory: float = 1.0
    week_spread_m_s: float = 0.018
    week_memory: float = 10.0
    bout_spread_m_s: float = 0.09
    bouts_a_day: float = 12.0
    missing_share: float = 0.15
    missing_run_days: float = 2.0
    # Two or three days of being unwell, which are no lasting decline.
    bad_spells_a_year: float = 3.0
    bad_spell_m_s: float = 0.15


def simulate_speeds(
    days: int, habit: Habit | None = None, *, seed: int, change_m_s: Floats | float = 0.0
) -> Floats:
    """Each day's mean over its bouts, or NaN with none. `change_m_s` is added to the true speed."""
    habit, random = habit or Habit(), np.random.default_rng([seed, 41])
    true = habit.speed_m_s + change_m_s + wander(days, habit.day_spread_m_s, habit.day_memory, random)
    true += wander(days, habit.week_spread_m_s, habit.week_memory, random)
    for first in np.flatnonzero(random.random(days) < habit.bad_spells_a_year / 365):
        true[first : first + random.integers(2, 4)] -= habit.bad_spell_m_s
    bouts = random.poisson(habit.bouts_a_day, days)
    measured = true + random.normal(size=days) * habit.bout_spread_m_s / np.sqrt(np.maximum(bouts, 1))
    return np.where(missing_days(days, habit, random) | (bouts == 0), np.nan, np.maximum(measured, 0.1))


def wander(days: int, spread: float, memory_days: float, random: np.random.Generator) -> Floats:
    kept = np.exp(-1 / memory_days)
    values = random.normal(0, spread, days)
    for day in range(1, days):
        values[day] = kept * values[day - 1] + np.sqrt(1 - kept**2) * values[day]
    return values


def missing_days(days: int, habit: Habit, random: np.random.Generator) -> Bools:
    """A sensor left in a drawer tends to stay there."""
    back = 1 / habit.missing_run_days
    away = back * habit.missing_share / (1 - habit.missing_share)
    missing = np.zeros(days, dtype=bool)
    for day, draw in enumerate(random.random(days)):
        missing[day] = draw > back if missing[day - 1] else draw < away
    return missing
