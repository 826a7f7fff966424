"""Weeks of days and nights at each bedside. The newest are uploaded, and older ones only summed up."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
from django.db import transaction
from django.utils import timezone

from apps.core.clock import night_of
from apps.pipeline import declines
from apps.sleep import nights
from apps.sleep.gather import Gathered
from sensing import Bundle
from sensing.arrays import Bools
from sensing.recording import VitalsRecording
from sensing.sleep.vitals import reported_signals
from wardwave.demo import bedside, story
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job, summary_session
from wardwave.demo.residents import BO, FOSTER, GOOSE, JACK, Resident

_UPLOADED_NIGHTS = 2
_MOST_NIGHTS = 42
# Each is a resident, and how many nights before the last.
_FROM_CSI, _OUTAGE, _UNPLUGGED = (BO, 1), (JACK, 4), (FOSTER, 11)
_REPORTS_EVERY_S = 4
_SUMMED_ONLY = "Older simulated history: only its night was kept, which is under the resident's Sleep tab."


def jobs(cast: Cast) -> Iterator[Job]:
    calendar = cast.calendar
    tonight = calendar.ago(night_of(cast.opened_at, calendar.zone) + timedelta(days=1))
    for resident in cast.subjects:
        for ago in range(tonight, min(resident.days, _MOST_NIGHTS)) if resident.bed else ():
            if (resident, ago) != _UNPLUGGED:
                run = partial(_night, cast, resident, ago, calendar.day(ago + 1))
                # Last night comes before tonight, and the night of CSI, which is slow, after two weeks.
                order = 14 if (resident, ago) == _FROM_CSI else 0.5 if ago < 0 else ago
                yield Job(f"sleep {resident.room} {ago}", order, run)
    if GOOSE in cast.subjects:
        yield Job(
            "sleep decline", _MOST_NIGHTS, lambda: declines.check(cast.subjects[GOOSE].pk, timezone.now())
        )


def _night(cast: Cast, resident: Resident, ago: int, evening: date) -> None:
    subject, device = cast.subjects[resident], cast.device(resident.bedside)
    day = bedside.simulate(resident, cast.calendar, evening)
    time_s = day.recording.time_s
    since_noon_s = time_s - time_s[0]
    until = cast.opened_at - (story.SILENT_FOR if resident == story.SILENT else timedelta())
    kept = time_s < until.timestamp()
    if (resident, ago) == _OUTAGE:
        kept &= np.abs(since_noon_s - 14 * 3600) > 3600
    if (resident, ago) == _FROM_CSI:
        first_s, last_s = (30 * (day.in_bed_s[0] // 30 - 20), 30 * (day.in_bed_s[1] // 30 + 20))
        upload(subject, bedside.as_csi(day, (first_s, last_s), resident.room), device=device)
        kept &= (since_noon_s < first_s) | (since_noon_s >= last_s)
    if kept.sum() <= _REPORTS_EVERY_S:
        return
    reported = _as_reported(day.recording, kept)
    if ago < _UPLOADED_NIGHTS:
        upload(subject, reported, device=device)
        return
    signals = reported_signals(Bundle.of([reported]))
    session = summary_session(subject, device, "vitals", (time_s[0], time_s[-1]), _SUMMED_ONLY)
    save = nights.build(subject, evening, Gathered(signals, [session], {}))
    with transaction.atomic():
        save()


def _as_reported(whole: VitalsRecording, kept: Bools) -> VitalsRecording:
    """Every few seconds, which keeps the days quick to fill and small on disk."""
    every = np.flatnonzero(kept)
    rows = np.union1d(every[::_REPORTS_EVERY_S], every[-1:])
    columns = {name: getattr(whole, name)[rows] for name in ("time_s", "breaths_per_min", "motion")}
    return replace(whole, **columns)
