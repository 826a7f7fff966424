"""A home of 60 in two wings, with its floorplan, as the board finds it in the night."""

import random
from datetime import timedelta

from django.utils import timezone

from apps.alerts import strips
from apps.alerts.models import Alert, Watch
from apps.devices.models import Device
from apps.subjects.models import Room, Subject, Wing
from tests.support.floorplans import box, collection, stored_plan
from tests.support.people import LONG_AGO

_GIVEN = ["Edith", "Arthur", "Margaret", "Winston", "Joan", "Harold", "Gwendolyn", "Amir", "Dorothy", "Stan"]
_FAMILY = ["Marsh", "Okafor", "Whitfield", "Price", "Kowalczyk", "Bell"]
_UNUSUAL = {7: "away", 19: "moving", 26: "no_reading", 33: "away", 41: "moving"}


def _night(chance, now_s, activity):
    strip, at_s, doing = {}, now_s - 7 * 3600, "moving"
    while at_s < now_s:
        length_s = chance.randint(2400, 9000) if doing == "asleep" else chance.randint(300, 1500)
        for start_s in range(at_s, min(at_s + length_s, now_s), 100):
            read_as = activity if now_s - start_s < 840 else doing
            strip = strips.extended(strip, read_as, range(start_s, min(start_s + 100, now_s)))
        at_s += length_s
        after = {"asleep": ["in_bed", "in_bed", "away", "no_reading"], "in_bed": ["asleep"]}
        doing = chance.choice(after.get(doing, ["in_bed"]))
    return strip


def _watch(subject, number, now):
    chance = random.Random(number)
    activity = _UNUSUAL.get(number, "asleep" if number % 5 else "in_bed")
    rests, read_at = activity in ("asleep", "in_bed"), now + timedelta(minutes=-20 if number == 52 else 10)
    device = Device.objects.create(
        facility=subject.facility, name=f"Bed {number}", sensor="csi", last_seen_at=read_at
    )
    device.assign(subject, at=LONG_AGO)
    breathes = rests and number % 17 != 0
    Watch.objects.create(
        facility=subject.facility,
        device=device,
        subject=subject,
        room=subject.room,
        simulated=True,
        received_at=read_at,
        read_at=read_at,
        activity=activity,
        activity_since=now - timedelta(minutes=chance.randint(30, 330) if rests else 14),
        breaths_per_min=chance.randint(12, 18) if breathes else None,
        watches_breathing=breathes,
        watches_bed=activity != "no_reading",
        watches_falls=number % 4 == 0,
        strip=_night(chance, int(min(now, read_at).timestamp()), activity),
    )


def fill(home):
    """Returns the residents by room number. Nobody has an alert."""
    facility, now, residents, drawn = home.facility, timezone.now(), {}, []
    Subject.objects.filter(facility=facility).update(discharged_at=now)
    wings = [Wing.objects.create(facility=facility, name=name) for name in ("East", "West")]
    for index in range(60):
        number, (row, column) = index + 1, divmod(index, 15)
        room = Room.objects.create(facility=facility, name=str(number), wing=wings[index // 30])
        residents[number] = home.admit(f"{_GIVEN[index % 10]} {_FAMILY[(index + index // 30) % 6]}", room)
        south = -(0, 5.5, 9.5, 15)[row]
        drawn.append(box("room", 4 * column, south, 4 * column + 4, south + 4, name=room.name))
        if number != 58:
            _watch(residents[number], number, now)
    stored_plan(facility, collection(box("floor", 0, -15, 60, 4), *drawn))
    return residents


def alert(subject, kind, **values):
    about = {"subject": subject}
    if kind == "device_silent":
        about = {"device": Device.objects.get(watch__subject=subject)}
        # Otherwise the sweep would close its alert.
        about["device"].issue_token()
    return Alert.objects.create(facility=subject.facility, kind=kind, room=subject.room, **about, **values)
