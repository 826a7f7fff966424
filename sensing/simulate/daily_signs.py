"""One steady resident's daily figures: good and bad days, good and bad weeks, and gaps.

The spreads are assumptions about frail people, and were fitted to no recordings.
"""

import numpy as np

from sensing.arrays import Floats
from sensing.simulate.daily_speeds import Habit, missing_days, simulate_speeds, wander

_DAY_MEMORY, _WEEK_MEMORY = 1.0, 10.0
_MISSING_NIGHTS = Habit(missing_share=0.05)


def simulate_signs(days: int, *, seed: int, spread: float = 1.0) -> dict[str, Floats]:
    """By the names of `sensing.changes.SIGNS`, with NaN for no reading. `spread` scales how they vary."""
    random = np.random.default_rng([seed, 43])

    def noise(day: float, week: float) -> Floats:
        return spread * (wander(days, day, _DAY_MEMORY, random) + wander(days, week, _WEEK_MEMORY, random))

    bedside = {
        "breathing_median_bpm": random.uniform(13, 19) + noise(0.5, 0.3),
        "disturbances_per_hour": random.uniform(2, 7) * np.exp(noise(0.3, 0.15)),
        "bed_exits": random.binomial(6, np.minimum(random.uniform(0.08, 0.4) * np.exp(noise(0.1, 0.1)), 1)),
        "time_in_bed_min": random.uniform(450, 600) + noise(35, 15),
        "active_min": random.uniform(200, 600) * np.exp(noise(0.15, 0.07)),
    }
    missing = missing_days(days, _MISSING_NIGHTS, random)
    walker = Habit(day_spread_m_s=0.03 * spread, week_spread_m_s=0.018 * spread, bad_spells_a_year=0)
    speeds = simulate_speeds(days, walker, seed=seed)
    steps = random.uniform(800, 3000) * np.exp(noise(0.22, 0.1))
    return {
        **{name: np.where(missing, np.nan, values) for name, values in bedside.items()},
        "speed_m_s": speeds,
        "steps": np.where(np.isnan(speeds), np.nan, steps),
    }
