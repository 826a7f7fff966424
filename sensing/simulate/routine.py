"""Where a care-home resident is, and whether asleep, in each second from noon to noon."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Ints

Spans = list[tuple[float, float]]

AWAY, UP, RESTING, NREM, REM = range(5)
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_MEALS_H = (12.1, 17.6, 8.4)


@dataclass(frozen=True)
class Profile:
    """One person's habits. Hours are on the local clock, counts are daily means, and the rest run 0 to 1."""

    bedtime_h: float = 22.0
    rise_h: float = 6.75
    breaths_per_min: float = 15.0
    restlessness: float = 0.3
    bed_exits: float = 1.0
    naps: float = 0.5
    daytime_activity: float = 0.5
    pauses_per_hour: float = 0.0


@dataclass(frozen=True, eq=False)
class Routine:
    state: Ints
    in_bed_s: tuple[float, float]
    bed_exits: Spans
    naps: Spans


def daily_routine(profile: Profile, random: np.random.Generator, duration_s: int) -> Routine:
    """Clocks change at night, so on a day of 23 or 25 hours the morning moves and the evening does not."""

    def since_noon(clock_h: float) -> float:
        seconds = (clock_h - 12) % 24 * _HOUR
        return seconds + (duration_s - _DAY if seconds > 15 * _HOUR else 0)

    state = _daytime(profile, random, duration_s)
    for meal_h in _MEALS_H:
        start = max(0, int(since_noon(meal_h) + random.normal(0, 5 * _MINUTE)))
        state[start : start + int(random.uniform(35, 60) * _MINUTE)] = AWAY

    naps = []
    for slot_h in random.permutation([13.4, 15.6])[: random.binomial(2, min(profile.naps / 2, 1))]:
        start = int(since_noon(slot_h) + random.uniform(0, 30 * _MINUTE))
        end = start + int(random.uniform(20, 60) * _MINUTE)
        state[start - 8 * _MINUTE : end + 4 * _MINUTE] = RESTING
        state[start:end] = NREM
        naps.append((float(start), float(end)))

    down = since_noon(profile.bedtime_h) + random.normal(0, 22 * _MINUTE)
    down = int(np.clip(down, _HOUR, duration_s - 4 * _HOUR))
    up = since_noon(profile.rise_h) + random.normal(0, 22 * _MINUTE)
    up = int(np.clip(up, down + 3 * _HOUR, duration_s - 15 * _MINUTE))
    state[down - 12 * _MINUTE : up + 12 * _MINUTE] = UP
    state[down:up], exits = _night(profile, random, up - down)
    return Routine(
        state, (float(down), float(up)), [(down + start, down + end) for start, end in exits], sorted(naps)
    )


def _daytime(profile: Profile, random: np.random.Generator, duration_s: int) -> Ints:
    """Outings, pottering and sitting, with a few steps between each and the next."""
    state = np.full(duration_s, UP, dtype=np.int8)
    activity = float(np.clip(profile.daytime_activity, 0, 1))
    shares = np.array([0.15 + 0.35 * activity, 0.15 + 0.25 * activity, 0.7 - 0.6 * activity])
    at = 0
    while at < duration_s:
        doing = random.choice([AWAY, UP, RESTING], p=shares / shares.sum())
        length = int(random.uniform(*((4, 18) if doing == UP else (12, 55))) * _MINUTE)
        state[at : at + length] = doing
        at += length + int(random.uniform(2, 5) * _MINUTE)
    return state


def _night(profile: Profile, random: np.random.Generator, length_s: int) -> tuple[Ints, Spans]:
    """Cycles of about 95 minutes whose REM lengthens towards morning, broken by waking and getting up."""
    restless = profile.restlessness * random.lognormal(0, 0.3)
    state = np.full(length_s, RESTING, dtype=np.int8)
    onset = int(min((8 + 28 * restless) * random.lognormal(0, 0.4), 75) * _MINUTE)
    end = length_s - int(random.uniform(3, 20) * _MINUTE)
    at, cycle = onset, 0
    while at < end:
        rem_at = at + int(random.uniform(60, 95) * _MINUTE)
        next_at = rem_at + int(min(9 + 5 * cycle, 26) * random.lognormal(0, 0.25) * _MINUTE)
        state[at:rem_at], state[rem_at:next_at] = NREM, REM
        at, cycle = next_at, cycle + 1
    state[end:] = RESTING
    for start in random.integers(onset + 10 * _MINUTE, end, random.poisson(2 + 8 * restless)):
        state[start : start + int(min(random.lognormal(1.1 + 0.6 * restless, 0.8), 40) * _MINUTE)] = RESTING

    exits = []
    slots = np.arange(onset + _HOUR, end - _HOUR, 50 * _MINUTE)
    for slot in np.sort(random.permutation(slots)[: random.poisson(profile.bed_exits)]):
        start = int(slot + random.uniform(0, 12 * _MINUTE))
        back = start + int(np.clip(random.lognormal(1.8, 0.45), 3, 20) * _MINUTE)
        state[start - 2 * _MINUTE : back + int(random.uniform(4, 15) * _MINUTE)] = RESTING
        state[start - 25 : back + 25] = UP
        state[start:back] = AWAY
        exits.append((float(start), float(back)))
    return state, exits
