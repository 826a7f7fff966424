"""Whole days of a pendant or a watch.

A day of samples is tens of megabytes, so only the last morning is uploaded. The other hours are stored as
results, of steps like those that the real estimator finds in that resident's simulated walk.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np

import sensing
from apps.core.clock import day_bounds
from apps.pipeline import results
from sensing import Bundle, Result, Settings
from sensing.gait.bouts import Footfall
from sensing.gait.result import gait_result
from sensing.recording import VitalsRecording
from sensing.simulate.phone import Act, simulate_phone
from wardwave.demo import bedside, story, worn
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job, summary_session
from wardwave.demo.residents import BO, JACK, Resident

_UPLOADED_H = (9, 11)
_DAYS_OFF = {(BO, 16), (JACK, 33), (JACK, 34)}
_STEPS_ONLY = "Simulated history: its steps were made directly, so it has no signal to show."


def jobs(cast: Cast) -> Iterator[Job]:
    calendar = cast.calendar
    today = calendar.ago(cast.opened_at.astimezone(calendar.zone).date())
    for resident in cast.subjects:
        for ago in range(today, resident.days) if resident.worn else ():
            start_s, end_s = (each.timestamp() for each in day_bounds(calendar.day(ago), calendar.zone))
            spans = [(start_s, min(end_s, cast.opened_at.timestamp() // 1))]
            if ago == 0:
                from_s, to_s = (calendar.moment(0, hour).timestamp() for hour in _UPLOADED_H)
                spans = [(start_s, from_s), (to_s, spans[0][1])]
                yield Job(f"worn {resident.room}", 0, partial(upload_worn, cast, resident, 0, (from_s, to_s)))
            for number, span_s in enumerate(spans):
                if (resident, ago) not in _DAYS_OFF and span_s[1] - span_s[0] > 60:
                    run = partial(_store_steps, cast, resident, ago, span_s)
                    yield Job(f"steps {resident.room} {ago} {number}", max(ago, 0), run)


def upload_worn(cast: Cast, resident: Resident, ago: int, span_s: story.Span) -> None:
    """The span lies within one noon to noon."""
    calendar = cast.calendar
    evening = calendar.day(ago + (span_s[0] < calendar.moment(ago, 12).timestamp()))
    day, speed_m_s = bedside.simulate(resident, calendar, evening), story.speed_m_s(resident, ago)
    felt = worn.recording(resident, day, span_s, speed_m_s, story.falls_s(resident, calendar, span_s))
    upload(cast.subjects[resident], felt, device=cast.device(resident.wearable), placement=resident.worn)


@cache
def _walks(resident: Resident, calendar: story.Calendar, evening: date) -> list[tuple[float, int]]:
    return worn.walks(resident, bedside.simulate(resident, calendar, evening))


@cache
def _usual_walk(resident: Resident) -> Result:
    script = [Act("stand", 3), Act("walk", 30, resident.speed_m_s), Act("stand", 3)]
    felt, _ = simulate_phone(script, seed=resident.room, placement=resident.worn, height_m=resident.height_m)
    settings = Settings(placement=resident.worn, height_m=resident.height_m)
    return sensing.analyze("gait", Bundle.of([replace(felt, gyr_rad_s=None)], settings))


def _footfalls(resident: Resident, calendar: story.Calendar, ago: int, span_s: story.Span) -> list[Footfall]:
    usual, day = _usual_walk(resident).summary, calendar.day(ago)
    random = np.random.default_rng([resident.room, int(span_s[0])])
    steps = []
    for at_s, length_s in _walks(resident, calendar, day - timedelta(days=1)) + _walks(
        resident, calendar, day
    ):
        if not span_s[0] <= at_s < span_s[1] - 1.5 * length_s:
            continue
        # People slow down by both shorter and slower steps, as in the simulator.
        pace = story.speed_m_s(resident, ago) / resident.speed_m_s * random.normal(1, 0.05)
        step_s = 60 / usual["cadence_spm"] / pace**0.35
        count = round(length_s * random.uniform(0.8, 1.2) / step_s)
        edges_s = (at_s - span_s[0] + np.cumsum(random.normal(step_s, 0.025 * step_s, count + 1))).tolist()
        lengths_m = ((usual["step_length_m"] or 0) * pace**0.65 * random.normal(1, 0.02, count)).tolist()
        steps += [
            Footfall("step", edges_s[at], edges_s[at + 1], each or None) for at, each in enumerate(lengths_m)
        ]
    return steps


def _store_steps(cast: Cast, resident: Resident, ago: int, span_s: story.Span) -> None:
    usual = _usual_walk(resident)
    # Only its clock is used.
    hours = Bundle.of(
        [VitalsRecording(format="simulated", time_s=np.array(span_s) - (0, 1), motion=np.zeros(2))]
    )
    found = gait_result(
        hours,
        _footfalls(resident, cast.calendar, ago, span_s),
        worn=np.ones(len(hours.seconds)),
        version=usual.version,
        confidence=usual.confidence,
        counts_only=usual.summary["speed_m_s"] is None,
        summary={"placement": resident.worn},
        warnings=usual.warnings,
        evidence=usual.evidence,
    )
    packed = results.pack([replace(found, method=usual.method)])
    span_s = (span_s[0], span_s[1] - 1)
    session = summary_session(
        cast.subjects[resident], cast.device(resident.wearable), "imu", span_s, _STEPS_ONLY
    )
    results.store(session, packed)
    results.publish(session, session.started_at, session.ended_at, wait=True)
