"""Silence is an alert. Each sweep compares every device with its alert afresh, so no arrival is missed."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet

from apps.alerts import handling, raising
from apps.alerts.kinds import Kind
from apps.alerts.models import Alert, Watch
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.devices.models import Device

# The least that a rule can be set to.
SHORTEST_S = 60


def sweep(now: datetime, *, raises: bool = True) -> None:
    holding = Alert.objects.filter(kind=Kind.DEVICE_SILENT, ended_at=None)
    cutoff = now - timedelta(seconds=SHORTEST_S)
    data_stopped = Q(watch__received_at__lte=cutoff, sensor__in=["csi", "vitals"])
    suspects = Device.objects.filter(Q(last_seen_at__lte=cutoff) | data_stopped, token_digest__isnull=False)
    alerted = set(holding.values_list("device_id", flat=True))
    # Those that are as silent as when their alert was raised cost nothing more.
    unchanged = suspects.filter(last_seen_at__lte=cutoff, pk__in=holding.values("device_id"))
    candidates = alerted | set(suspects.values_list("pk", flat=True) if raises else ())
    for pk in sorted(each for each in candidates - set(unchanged.values_list("pk", flat=True)) if each):
        check(pk, now)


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
    watch = Watch.objects.filter(device=device).values_list("received_at", "simulated").first()
    if device.last_seen_at < cutoff:
        since, what = device.last_seen_at, "Nothing has come from this device"
    elif watch and watch[0] < cutoff and device.senses_a_room and owner.sensed:
        since, what = watch[0], "This device answers, but no data of its has been analysed"
    else:
        heard(device_id, now)
        return
    if limits.watched_since(now, zone):
        room_id = owner.room.pk if owner.room else owner.subject.room_id if owner.subject else None
        simulated = bool(watch and watch[1])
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
