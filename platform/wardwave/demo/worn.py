"""A resident's walks, and what their pendant or watch feels of a day."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sensing.arrays import Floats, runs
from sensing.recording import ImuRecording
from sensing.simulate.night import SimulatedDay
from sensing.simulate.phone import Act, simulate_phone
from wardwave.demo import bedside
from wardwave.demo.residents import Resident
from wardwave.demo.story import Span

_RATE_HZ = 50
WALKS_S = (8, 11, 15, 20, 27, 36, 50, 75)
_STEPS_A_SECOND = 1.45
# Each walk has this long to itself.
_SLOT_S = 100
_REST_S, _RISING_S, _SETTLING_S = 40, 2, 4
# From the start of its clip to the impact, near enough.
FALL_LEAD_S = 11
DOWN_S = 270


def walks(resident: Resident, day: SimulatedDay) -> list[tuple[float, int]]:
    """The start and length of each. Every outing begins with one, and others make up the day's steps."""
    outings = bedside.outings(day)
    random = np.random.default_rng([resident.room, int(day.recording.time_s[0]) // 86_400])
    firsts = [start for start, end in outings if end - start > _SLOT_S]
    slots = [at for start, end in outings for at in np.arange(start + _SLOT_S, end - _SLOT_S, _SLOT_S)]
    wanted = resident.steps * random.lognormal(0, 0.07) / _STEPS_A_SECOND / np.mean(WALKS_S)
    others = random.permutation(slots)[: max(round(wanted) - len(firsts), 0)].tolist()
    lengths_s = np.resize(random.permutation(WALKS_S), len(firsts) + len(others)).tolist()
    return sorted(zip([*firsts, *others], lengths_s, strict=True))


@dataclass(frozen=True)
class _Clips:
    """Accelerations that all begin and end seated, with the sensor at one angle, so that they join up."""

    rest: Floats
    stir: Floats
    fall: Floats
    walks: dict[int, Floats]


@lru_cache(maxsize=8)
def _clips(resident: Resident, speed_m_s: float) -> _Clips:
    rise, settle = Act("stand", _RISING_S), Act("sit", _SETTLING_S)
    scripts = [
        [Act("sit", _REST_S)],
        [Act("lie", 3), settle],
        [rise, Act("walk", 6, speed_m_s), Act("fall", DOWN_S), rise, settle],
        *([rise, Act("walk", each, speed_m_s), Act("stand", 3), settle] for each in WALKS_S),
    ]
    recording, _ = simulate_phone(
        [act for script in scripts for act in script],
        seed=resident.room,
        placement=resident.worn,
        height_m=resident.height_m,
        rate_hz=_RATE_HZ,
        jitter=0,
    )
    # Getting up, from a chair or the floor, adds two seconds.
    lengths_s = [sum(act.duration_s for act in each) + 2 * each.count(rise) for each in scripts]
    rest, stir, fall, *rest_of = np.split(recording.acc_m_s2, _RATE_HZ * np.cumsum(lengths_s[:-1], dtype=int))
    return _Clips(np.concatenate([rest, rest[::-1]]), stir, fall, dict(zip(WALKS_S, rest_of, strict=True)))


def recording(
    resident: Resident, day: SimulatedDay, span_s: Span, speed_m_s: float, falls_s: Iterable[float] = ()
) -> ImuRecording:
    """Between two Unix times, in whole seconds. Simulating every hour afresh would take far too long."""
    clips, size = _clips(resident, speed_m_s), round(_RATE_HZ * (span_s[1] - span_s[0]))
    acc = clips.rest[(np.arange(size) + round(span_s[0] * _RATE_HZ)) % len(clips.rest)]
    noon_s = float(day.recording.time_s[0])
    acts = [
        *((at_s - FALL_LEAD_S, clips.fall) for at_s in falls_s),
        *((at_s, clips.walks[length_s]) for at_s, length_s in walks(resident, day)),
        *((noon_s + start, clips.stir) for start, _ in runs(day.moving)),
    ]
    taken: list[Span] = []
    for at_s, clip in acts:
        end_s = at_s + len(clip) / _RATE_HZ
        if at_s < span_s[1] + DOWN_S and end_s > span_s[0] - DOWN_S:
            if any(at_s < until_s and end_s > from_s for from_s, until_s in taken):
                continue
            taken.append((at_s, end_s))
            first = round((at_s - span_s[0]) * _RATE_HZ)
            part = acc[max(first, 0) : max(first + len(clip), 0)]
            part[:] = clip[max(-first, 0) :][: len(part)]
    noise = np.random.default_rng([resident.room, int(span_s[0])]).normal(0, 0.005, acc.shape)
    time_s = span_s[0] + np.arange(size) / _RATE_HZ
    return ImuRecording(format="simulated", time_s=time_s, acc_m_s2=acc + noise, simulated=True)
