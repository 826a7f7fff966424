"""What the board would know of a bed, had it been watching before the demo opened."""

from datetime import timedelta
from typing import Any

import numpy as np

from apps.alerts import strips
from apps.alerts.kinds import DEFAULTS, Kind
from apps.alerts.memory import Memory
from apps.alerts.models import Watch
from apps.core.clock import from_unix, night_of
from apps.devices.models import Device
from apps.subjects.models import Subject
from sensing.simulate.night import SimulatedDay
from wardwave.demo import bedside, story
from wardwave.demo.residents import Resident

_STRIP_S, _STEP_S = 12 * 3600, 60
# Long enough for the rules to call somebody asleep.
_REMEMBERED_S = 12 * 60


def prime(
    device: Device, subject: Subject, resident: Resident, calendar: story.Calendar, until_s: int
) -> None:
    until = from_unix(until_s)
    evenings = sorted({night_of(until - timedelta(seconds=back), calendar.zone) for back in (_STRIP_S, 0)})
    days = [bedside.simulate(resident, calendar, each) for each in evenings]
    strip: dict[str, Any] = {}
    memory, up_until_s = Memory(), until_s - _STRIP_S
    for day in days:
        noon_s = int(day.recording.time_s[0])
        for at in range(max(until_s - _STRIP_S - noon_s, 0), min(until_s - noon_s, len(day.away)), _STEP_S):
            activity = _activity(day, at)
            strip = strips.extended(strip, activity, range(noon_s + at, min(noon_s + at + _STEP_S, until_s)))
            up_until_s = noon_s + at + _STEP_S if activity in ("away", "moving") else up_until_s
        if seconds := bedside.as_seconds(day, (until_s - _REMEMBERED_S, until_s)):
            memory.take(seconds, "vitals", True, DEFAULTS[Kind.BREATHING])
    if memory.tracker.in_bed_since_s:
        memory.tracker.in_bed_since_s = min(memory.tracker.in_bed_since_s, up_until_s)
    Watch.objects.create(
        facility_id=subject.facility_id,
        device=device,
        subject=subject,
        room_id=subject.room_id,
        simulated=True,
        received_at=until,
        read_at=until,
        activity=memory.tracker.activity(memory.newest, True),
        memory=memory.dump(),
        strip=strip,
    )
    Device.objects.filter(pk=device.pk).update(last_seen_at=until)


def _activity(day: SimulatedDay, at: int) -> str:
    if day.away[at]:
        return "away"
    if np.mean(day.moving[max(at - 120, 0) : at + 120]) > 0.4:
        return "moving"
    return "asleep" if day.stages[at // 30] in ("nrem", "rem") else "in_bed"
