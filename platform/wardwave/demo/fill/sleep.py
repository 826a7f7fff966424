"""A month of days and nights for each resident, as a gateway would report them, and a night of CSI."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np

from apps.core.clock import night_bounds, night_of
from apps.sleep.comparison import last_evening
from apps.subjects.models import Subject
from sensing.arrays import Bools
from sensing.recording import CsiRecording, VitalsRecording
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.night import Profile, SimulatedDay, simulate_body, simulate_day
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job

_NIGHTS = 30
# In the order of the cast, with the second facility's resident last.
_HABITS = (
    Profile(bedtime_h=22.0, rise_h=6.75, breaths_per_min=14, restlessness=0.25, bed_exits=1),
    Profile(bedtime_h=22.5, rise_h=7.0, breaths_per_min=16, restlessness=0.3, daytime_activity=0.4),
    Profile(bedtime_h=23.0, rise_h=6.25, breaths_per_min=13, bed_exits=0.4, naps=0.2, daytime_activity=0.8),
    Profile(bedtime_h=21.5, rise_h=6.5, breaths_per_min=17, restlessness=0.2, bed_exits=0.7),
    Profile(bedtime_h=23.25, rise_h=7.5, breaths_per_min=15, bed_exits=1.5, naps=1, pauses_per_hour=24),
    Profile(
        bedtime_h=21.0, rise_h=7.75, breaths_per_min=12, restlessness=0.15, naps=1.6, daytime_activity=0.2
    ),
    Profile(),
)
_DECLINING, _DECLINING_NIGHTS = 3, 9
# Each is a resident, and how many nights before the last.
_FROM_CSI, _UNSETTLED, _OUTAGE, _UNPLUGGED = (0, 1), (1, 0), (2, 4), (5, 11)
# The demo's first minutes of WiFi follow this.
_ENDS_BEFORE_OPENING_S = 300
_REPORTS_EVERY_S = 4
_CSI_SHAPE, _CSI_RATE_HZ = (1, 1, 30), 15


def jobs(cast: Cast) -> Iterator[Job]:
    zone, last = cast.facility.zone, last_evening(cast.facility, cast.opened_at)
    tonight = (last - night_of(cast.opened_at, zone)).days
    for who, subject in enumerate([*cast.residents, cast.second_resident]):
        for ago in range(tonight, _NIGHTS) if subject else ():
            if subject and (who, ago) != _UNPLUGGED:
                run = partial(_day, subject, (who, ago), last - timedelta(days=ago), cast.opened_at)
                # Last night comes before today, and the night of CSI, which is slow, after the first week.
                order = 7.5 if (who, ago) == _FROM_CSI else 0.5 if ago < 0 else ago
                yield Job(f"sleep {who} {ago}", order, run)


def _profile(who: int, ago: int) -> Profile:
    usual = _HABITS[who]
    if who == _DECLINING and ago < _DECLINING_NIGHTS:
        worse = min(1.0, 0.7 + (_DECLINING_NIGHTS - ago) / 20)
        return replace(
            usual,
            rise_h=usual.rise_h - 1.3 * worse,
            restlessness=worse,
            bed_exits=3 * worse,
            naps=1.5,
            daytime_activity=0.25,
        )
    if (who, ago) == _UNSETTLED:
        return replace(usual, breaths_per_min=usual.breaths_per_min + 4, restlessness=0.7, bed_exits=4)
    return usual


def _day(subject: Subject, which: tuple[int, int], evening: date, opened_at: datetime) -> None:
    noon, next_noon = (each.timestamp() for each in night_bounds(evening, subject.facility.zone))
    seed = 1000 * which[0] + which[1] + 1
    day = simulate_day(_profile(*which), seed=seed, noon_unix_s=noon, duration_s=round(next_noon - noon))
    since_noon_s = day.recording.time_s - noon
    kept = day.recording.time_s < opened_at.timestamp() - _ENDS_BEFORE_OPENING_S
    if which == _OUTAGE:
        kept &= np.abs(since_noon_s - 14 * 3600) > 3600
    if which == _FROM_CSI:
        first_s, last_s = (30 * (day.in_bed_s[0] // 30 - 20), 30 * (day.in_bed_s[1] // 30 + 20))
        upload(subject, _as_csi(day, (first_s, last_s), noon, seed))
        kept &= (since_noon_s < first_s) | (since_noon_s >= last_s)
    if kept.sum() > 1:
        upload(subject, _as_reported(day.recording, kept))


def _as_csi(day: SimulatedDay, span_s: tuple[float, float], noon_unix_s: float, seed: int) -> CsiRecording:
    body = simulate_body(day, span_s)
    return simulate_bedroom(
        body.duration_s,
        seed=seed,
        chest=body.chest,
        movements=body.movements,
        absences=body.absences,
        shape=_CSI_SHAPE,
        rate_hz=_CSI_RATE_HZ,
        start_unix_s=noon_unix_s + span_s[0],
    )


def _as_reported(whole: VitalsRecording, kept: Bools) -> VitalsRecording:
    """Every few seconds, which keeps a month of days quick to fill and small on disk."""
    rows = np.flatnonzero(kept)[::_REPORTS_EVERY_S]
    columns = {name: getattr(whole, name)[rows] for name in ("time_s", "breaths_per_min", "motion")}
    return replace(whole, **columns)
