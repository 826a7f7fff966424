"""Raises and closes the alerts about silent devices. Each sweep works from the stored state alone."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet

from apps.accounts.models import Facility
from apps.alerts import handling, raising
from apps.alerts.kinds import Kind
from apps.alerts.models import Alert, Rule, Watch
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.devices.models import Assignment, Device
from sensing.sensors import BEDSIDE_SENSORS, SENSORS

# The least that a rule can be set to.
SHORTEST_S = 60
# A sound receiver's newest reading is younger than this, even when its gateway works out the vitals.
_READ_LAG = timedelta(seconds=60)
# A bedside monitor is not among these: it rightly has no reading while the bed is empty.
_ALWAYS_READING = [name for name, row in SENSORS.items() if row.always_reads]


def sweep(now: datetime, *, raises: bool = True) -> None:
    holding = Alert.objects.filter(kind=Kind.DEVICE_SILENT, ended_at=None)
    enrolled = Device.objects.filter(token_digest__isnull=False).order_by()
    candidates = set(holding.values_list("device_id", flat=True))
    for facility_id, minutes in _shortest_limits().items() if raises else ():
        cutoff = now - timedelta(minutes=minutes)
        data_stopped = Q(watch__received_at__lt=cutoff, sensor__in=BEDSIDE_SENSORS)
        data_stopped |= Q(watch__read_at__lt=cutoff - _READ_LAG, sensor__in=_ALWAYS_READING)
        data_stopped |= Q(watch__unusable_since__lt=cutoff)
        overdue = enrolled.filter(Q(last_seen_at__lt=cutoff) | data_stopped, facility_id=facility_id)
        candidates |= set(overdue.values_list("pk", flat=True))
    # Skip devices that already have their alert and are still silent, unless newly assigned.
    assigned = Assignment.objects.filter(end=None).values("device_id")
    settled = holding.exclude(quiet=True, device__in=assigned).values("device_id")
    unchanged = enrolled.filter(pk__in=settled, last_seen_at__lte=now - timedelta(seconds=SHORTEST_S))
    for pk in sorted(each for each in candidates - set(unchanged.values_list("pk", flat=True)) if each):
        check(pk, now)


def _shortest_limits() -> dict[int, int]:
    """For each facility in which the rule is on for anybody, the fewest minutes that it allows."""
    rules = list(Rule.objects.filter(kind=Kind.DEVICE_SILENT))
    shortest = {}
    for pk in Facility.objects.values_list("pk", flat=True):
        usual = limits_for(pk, None)[Kind.DEVICE_SILENT]
        own = [each for each in rules if each.facility_id == pk]
        if usual.enabled or any(each.enabled for each in own):
            shortest[pk] = min([usual.minutes, *(each.minutes for each in own if each.minutes)])
    return shortest


@transaction.atomic
def check(device_id: int, now: datetime) -> None:
    """Reads the device under its lock: data that came since the sweep began still counts."""
    device = Device.objects.select_for_update(no_key=True).filter(pk=device_id).first()
    if device is None:
        return
    if not device.token_digest or not device.last_seen_at:
        handling.close(_holding(device_id), "the device's token was revoked", now)
        return
    owner = device.owner_at(now)
    limits = limits_for(device.facility_id, owner.subject.pk if owner.subject else None)[Kind.DEVICE_SILENT]
    cutoff, zone = now - timedelta(minutes=limits.minutes), device.facility.zone
    watch = Watch.objects.filter(device=device).defer("memory").first()
    at_a_bed = device.senses_a_room and owner.sensed
    if device.last_seen_at < cutoff:
        since, what = device.last_seen_at, "Nothing has come from this device"
    elif watch and at_a_bed and watch.received_at < cutoff:
        since, what = watch.received_at, "This device answers, but no data of its has been analysed"
    elif watch and watch.unusable_since and watch.unusable_since < cutoff:
        since, what = watch.unusable_since, "This device has sent only blank or frozen values"
    elif (
        watch
        and at_a_bed
        and device.sensor in _ALWAYS_READING
        and watch.read_at
        and watch.read_at < cutoff - _READ_LAG
    ):
        since, what = watch.read_at, "This device sends data, but it has given no reading"
    else:
        heard(device_id, now)
        return
    if limits.watched_since(now, zone):
        room_id = owner.room.pk if owner.room else owner.subject.room_id if owner.subject else None
        simulated = bool(watch and watch.simulated)
        source = Source(
            facility_id=device.facility_id, device_id=device_id, room_id=room_id, simulated=simulated
        )
        local = since.astimezone(zone)
        words = f"{what} since {local.day} {local:%b, %H:%M}."
        # A spare in a cupboard should wake nobody.
        raising.holds(Kind.DEVICE_SILENT, source, since, words, now, quiet=not owner.sensed)


def heard(device_id: int, now: datetime) -> None:
    handling.close(_holding(device_id), "the device is sending again", now, may_return=True)


def _holding(device_id: int) -> QuerySet[Alert]:
    return Alert.objects.filter(kind=Kind.DEVICE_SILENT, device_id=device_id, ended_at=None)
