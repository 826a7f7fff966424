"""Raises and closes the alerts about silent devices and hubs. Each sweep works from stored state alone."""

from collections import defaultdict
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce

from apps.accounts.models import Facility
from apps.alerts import handling, outages, raising
from apps.alerts.kinds import Kind
from apps.alerts.locking import take_turn
from apps.alerts.models import Alert, Rule
from apps.alerts.overdue import Silence, overdue_devices, silence_of
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.devices.models import HUB_SILENT, IN_SERVICE, Assignment, Device, Hub

# The least that a rule can be set to.
SHORTEST_S = 60
# The others of an outage are counted once they have been silent for this share of their limit.
_EARLY = 0.5
# A hub that is back needs a while for its boards, their first vitals and its spool.
_RECOVERY = timedelta(minutes=2)


def sweep(now: datetime, *, raises: bool = True) -> None:
    of_silent_hubs = _devices_of_silent_hubs(now)
    hub_alerts = _close_hub_alerts(of_silent_hubs, now)
    holding = Alert.objects.filter(kind=Kind.DEVICE_SILENT, ended_at=None, hub=None)
    candidates, told_at = set[int](), dict[int, datetime]()
    assigned = set(Assignment.objects.filter(end=None).values_list("device_id", flat=True))
    for one, many, quiet, raised_at in holding.values_list("device_id", "devices", "quiet", "raised_at"):
        candidates |= set(ids := [one] if one else many)
        if not (quiet and one in assigned):
            told_at |= dict.fromkeys(ids, raised_at)
    for facility_id, minutes in _shortest_limits().items() if raises else ():
        candidates |= overdue_devices(facility_id, now - timedelta(minutes=minutes))
    for hub_id, ids in of_silent_hubs.items():
        alert = hub_alerts.get(hub_id)
        if raises and not (alert and set(alert.devices) == ids and not (alert.quiet and ids & assigned)):
            _check_hub(hub_id, ids & candidates, set(told_at), now)
        candidates -= ids
    # Skip devices that already have their alert and have not been heard since, unless newly assigned.
    known = Device.objects.filter(IN_SERVICE, pk__in=told_at).order_by()
    heard_at = known.annotate(at=Coalesce("last_seen_at", "claimed_at")).values_list("pk", "at")
    long_ago = now - timedelta(seconds=SHORTEST_S)
    unchanged = {pk for pk, at in heard_at if at and at <= min(told_at[pk], long_ago)}
    for pk in sorted(candidates - unchanged):
        check(pk, now)


def _devices_of_silent_hubs(now: datetime) -> dict[int, set[int]]:
    silent = Hub.objects.filter(Q(last_seen_at=None) | Q(last_seen_at__lt=now - HUB_SILENT))
    found = defaultdict(set)
    for hub_id, pk in Device.objects.filter(hub__in=silent).order_by().values_list("hub_id", "pk"):
        found[hub_id].add(pk)
    return dict(found)


def _close_hub_alerts(silent: dict[int, set[int]], now: datetime) -> dict[int | None, Alert]:
    """Gives those that still hold, by their hub."""
    lasting: dict[int | None, Alert] = {}
    for alert in outages.of_hubs().select_related("hub"):
        if alert.hub_id in silent:
            lasting[alert.hub_id] = alert
        elif alert.hub and not alert.hub.is_silent(now):
            handling.close(Alert.objects.filter(pk=alert.pk), "the hub is back", now, may_return=True)
        else:
            handling.close(Alert.objects.filter(pk=alert.pk), "the hub no longer has devices", now)
    return lasting


def _check_hub(hub_id: int, overdue: set[int], told: set[int], now: datetime) -> None:
    """A silent hub's one alert is due when the first of its devices would have had its own."""
    hub = Hub.objects.select_related("facility").filter(pk=hub_id).first() if overdue else None
    if hub is None or not hub.is_silent(now):
        return
    due = None
    for device in hub.devices.filter(pk__in=overdue).select_related("facility"):
        silence = silence_of(device, now)
        if not (silence and silence.is_in_hours):
            continue
        # A board that has long been dead must not make every restart of its hub ring.
        if device.pk not in told or not hub.last_seen_at or now - hub.last_seen_at > silence.limit:
            due = silence
            if not silence.is_spare:
                break
    if due:
        source = Source(facility_id=hub.facility_id, simulated=due.source.simulated)
        outages.hub_is_silent(hub, source, hub.last_seen_at or due.since, now, quiet=due.is_spare)


def _waits_for_its_hub(silence: Silence, now: datetime) -> bool:
    """Its hub is silent, and has the alert, or has only just come back."""
    device = silence.device
    return device.hub is not None and (
        device.hub.is_silent(now) or outages.hub_was_silent(device, now - min(_RECOVERY, silence.limit))
    )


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


def check(device_id: int, now: datetime) -> None:
    # Looking through a home's devices can take seconds. It holds no lock, or a fall's alert would wait.
    if new := _settle(device_id, now, None):
        _settle(device_id, now, _silent_with(new, now))


@transaction.atomic
def _settle(device_id: int, now: datetime, others: list[Silence] | None) -> Silence | None:
    """Reads the device under its lock: data that came since the sweep began still counts.

    A new silence's alert depends on the `others` that began with it. Without them, it is only given back.
    """
    device = Device.objects.select_for_update(no_key=True).filter(pk=device_id).first()
    if device:
        take_turn(device.facility_id)
    if device is None or not device.is_in_service or not (device.last_seen_at or device.claimed_at):
        why = "the device was released" if device and device.claimed_at else "the device's token was revoked"
        handling.close(_holding(device_id), why, now)
        outages.leave(device_id, now)
        return None
    if outage := outages.of(device_id):
        silence = silence_of(device, now, _EARLY)
        if silence and silence.since <= outage.raised_at:
            return None
        outages.leave(device_id, now)
    silence, own = silence_of(device, now), _holding(device_id)
    # An alert to which nothing has happened since this silence began is about an earlier one.
    if not silence or own.filter(raised_at__lt=silence.since).exclude(history__at__gte=silence.since):
        heard(device, now)
    if not silence or not silence.is_in_hours or _waits_for_its_hub(silence, now):
        return None
    if not (silence.is_spare or own.exists()):
        if outages.join(device, silence.since):
            return None
        if others is None:
            return silence
        if len(together := [silence, *others]) >= outages.MANY:
            simulated = all(each.source.simulated for each in together)
            ids, since = {each.device.pk for each in together}, min(each.since for each in together)
            outages.begin(Source(facility_id=device.facility_id, simulated=simulated), ids, since, now)
            return None
    words = f"{silence.what} since {outages.clock_time(silence.since, device.facility)}."
    raising.holds(Kind.DEVICE_SILENT, silence.source, silence.since, words, now, quiet=silence.is_spare)
    return None


def _silent_with(silence: Silence, now: datetime) -> list[Silence]:
    """The other devices that went silent at about the same time, and have no alert yet."""
    facility_id = silence.device.facility_id
    told = Alert.objects.filter(kind=Kind.DEVICE_SILENT, facility_id=facility_id, ended_at=None)
    taken = {pk for one, many in told.values_list("device_id", "devices") for pk in (one, *many)}
    overdue = overdue_devices(facility_id, now - _EARLY * timedelta(seconds=SHORTEST_S))
    devices = Device.objects.filter(pk__in=overdue - taken - {silence.device.pk}).select_related("facility")
    return [
        other
        for device in devices
        if (other := silence_of(device, now, _EARLY))
        and other.is_in_hours
        and not other.is_spare
        and abs(other.since - silence.since) <= outages.TOGETHER
        and not _waits_for_its_hub(other, now)
    ]


@transaction.atomic
def heard(device: Device, now: datetime) -> None:
    take_turn(device.facility_id)
    handling.close(_holding(device.pk), "the device is sending again", now, may_return=True)
    outages.leave(device.pk, now)


def _holding(device_id: int) -> QuerySet[Alert]:
    return Alert.objects.filter(kind=Kind.DEVICE_SILENT, device_id=device_id, ended_at=None)
