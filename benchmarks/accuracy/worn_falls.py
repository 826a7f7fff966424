"""Falls from a pendant, a belt or a wrist: the share found, and false falls in trials and in daily wear."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.common import Table
from benchmarks.loaders import falls
from benchmarks.loaders.falls import Trial
from sensing import Bundle, Settings, analyze
from sensing.arrays import GRAVITY_M_S2, Bools, Ints
from sensing.recording import ImuRecording

Change = Callable[[ImuRecording], ImuRecording]
_Events = list[dict[str, Any]]
_TARGETS = {"pendant": "95%, 2%", "waist": "95%, 2%", "wrist": "80%, 5%"}


def _kept(imu: ImuRecording, rows: Bools | Ints) -> ImuRecording:
    return replace(imu, time_s=imu.time_s[rows], acc_m_s2=imu.acc_m_s2[rows], gyr_rad_s=None)


def thinned(imu: ImuRecording, rate_hz: float) -> ImuRecording:
    ticks_s = np.arange(imu.time_s[0], imu.time_s[-1], 1 / rate_hz)
    return _kept(imu, np.unique(np.searchsorted(imu.time_s, ticks_s)))


def clipped(imu: ImuRecording) -> ImuRecording:
    return replace(imu, acc_m_s2=imu.acc_m_s2.clip(-2 * GRAVITY_M_S2, 2 * GRAVITY_M_S2))


def without(imu: ImuRecording, from_s: float, to_s: float) -> ImuRecording:
    """Less the samples between two times, which count from the hardest one."""
    since_s = imu.time_s - imu.time_s[np.linalg.norm(imu.acc_m_s2, axis=1).argmax()]
    return _kept(imu, (since_s < from_s) | (since_s > to_s))


def events(trial: Trial, change: Change | None = None, *, placed: bool = True) -> _Events:
    settings = Settings(placement=trial.placement if placed and trial.placement else None)
    return analyze("falls", Bundle.of([change(trial.imu) if change else trial.imu], settings)).events


@cache
def _acted() -> list[Trial]:
    return [*falls.fallalld(), *falls.sisfall(), *falls.falls_wrist()]


_plain_events = cache(events)


def _share(flags: Iterable[object]) -> str:
    fired = [bool(each) for each in flags]
    return f"{sum(fired)} of {len(fired)} ({np.mean(fired):.1%})"


def _found_and_false(trials: Sequence[Trial], detect: Callable[[Trial], object]) -> list[str]:
    return [
        _share(detect(each) for each in trials if each.fall == fall and not each.recovers)
        for fall in (True, False)
    ]


def _by_placement() -> Table:
    rows = []
    for placement, source in dict.fromkeys(sorted((each.placement, each.source) for each in _acted())):
        trials = [each for each in _acted() if (each.placement, each.source) == (placement, source)]
        groups = [[each for each in trials if each.set_aside == aside] for aside in (True, False)]
        scores = [cell for group in groups for cell in _found_and_false(group, _plain_events)]
        rows.append([f"{placement} ({source})", _TARGETS[placement], *scores])
    aside = "; ".join(f"{source} {', '.join(people)}" for source, people in falls.SET_ASIDE.items())
    return Table(
        "Falls after which the person stays down, worn",
        ["Placement", "Target: found, false", "Set aside: found", "False", "In view: found", "False"],
        rows,
        "False is the share of trials of other movements, such as jumping, clapping and dropping into a "
        f"chair, that gave a fall. Set aside: {aside}. **The rule was changed after those people had been "
        "scored once, so their figures here flatter it.** That first, blind score was: pendant 59 of 65 "
        "found with 4 of 85 false; waist 47 of 47 with 3 of 113; wrist 91 of 121 with 4 of 260. Every fall "
        "is acted, nearly all by young adults, so real falls of frail people will be found less often.",
    )


def _in_wear() -> Table:
    rows = []
    for name, load, placed in (
        ("wrist-day, wrist", falls.wrist_day, True),
        ("wrist-day, no placement", falls.wrist_day, False),
        ("parkinsons-freezing, waist", falls.parkinsons, True),
        ("mobilised-lower-back and slow-gait, waist", falls.lower_back, True),
        ("Phones handled and pocketed (oxford-steps, brajdic-steps), no placement", falls.phone_walks, False),
    ):
        trials = list(load())
        hours = sum(each.imu.duration_s for each in trials) / 3600
        false = sum(len(events(each, placed=placed)) for each in trials)
        # With none seen, three is the count that chance would hide one time in twenty.
        rate = f"{24 * false / hours:.1f}" if false else f"0 (under {24 * 3 / hours:.0f}, at 95% confidence)"
        rows.append([name, f"{hours:.1f}", str(false), rate])
    return Table(
        "False falls in ordinary wear",
        ["Recordings", "Hours", "False falls", "For each 24 hours"],
        rows,
        "The hours are few, wrist-day is nearly all one adult, and there is no long recording of a pendant. "
        "parkinsons-freezing is scored during the experiment: outside it, putting the sensor on and taking "
        "it off gave falls in two of the three files. The blind score of the 20 Oxford walks that were set "
        "aside was one false fall.",
    )


def _on_worse_sensors() -> Table:
    detectors: dict[str, Callable[[Trial], object]] = {
        "As recorded": _plain_events,
        "Thinned to 25 Hz": partial(events, change=partial(thinned, rate_hz=25)),
        "Thinned to 12.5 Hz": partial(events, change=partial(thinned, rate_hz=12.5)),
        "Clipped at 2 g": partial(events, change=clipped),
        "0.6 s lost, from 1 s after the impact": partial(events, change=partial(without, from_s=1, to_s=1.6)),
        "0.6 s lost, over the impact": partial(events, change=partial(without, from_s=-0.3, to_s=0.3)),
        "No data from 0.5 s after the impact": partial(events, change=partial(without, from_s=0.5, to_s=1e3)),
        "No placement given": partial(events, placed=False),
        "A bare 3 g threshold": lambda each: (
            np.linalg.norm(each.imu.acc_m_s2, axis=1).max() > 3 * GRAVITY_M_S2
        ),
    }
    groups = [[each for each in _acted() if each.placement == placement] for placement in _TARGETS]
    return Table(
        "Falls on slower, narrower and broken recordings (everybody)",
        ["Recording", *(cell for name in _TARGETS for cell in (f"{name.capitalize()}: found", "False"))],
        [
            [name, *(cell for group in groups for cell in _found_and_false(group, detect))]
            for name, detect in detectors.items()
        ],
        "Falls that are reported with a doubt count too. Dropped phones are checked only in simulation.",
    )


def _afterwards() -> Table:
    states = ("stayed_down", "moved", "upright", "walked_on", "unknown")
    rows = []
    for recovers in (False, True):
        for placement in _TARGETS:
            wanted = ("fallalld", placement, True, recovers)
            trials = [
                each for each in _acted() if (each.source, each.placement, each.fall, each.recovers) == wanted
            ]
            found = [_plain_events(each) for each in trials]
            told = Counter(each[-1]["afterwards"] for each in found if each)
            name = f"{'Gets up' if recovers else 'Stays down'}, {placement}"
            rows.append([name, _share(found), *(str(told[state]) for state in states)])
    return Table(
        "What follows a fall (fallalld, everybody)",
        ["The person", "Found", *(f"`{state}`" for state in states)],
        rows,
        "A trial ends 10 s after the impact, when many of those who get up are still rising.",
    )


def tables() -> list[Table]:
    return [_by_placement(), _in_wear(), _on_worse_sensors(), _afterwards()]
