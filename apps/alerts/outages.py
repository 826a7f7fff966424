"""Many devices that go silent together share one alert. It has no `device`, and lists them in `devices`."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet

from apps.accounts.models import Facility
from apps.alerts import handling, raising
from apps.alerts.kinds import Kind
from apps.alerts.models import Alert
from apps.alerts.raising import Source
from apps.devices.models import Device

# So many devices, whose silences began this close together, have one cause.
MANY, TOGETHER = 3, timedelta(seconds=90)
_NAMED = 12


def of(device_id: int) -> Alert | None:
    return next((each for each in _lasting() if device_id in each.devices), None)


@transaction.atomic
def begin(source: Source, device_ids: set[int], since: datetime, now: datetime) -> None:
    if outage := raising.holds(Kind.DEVICE_SILENT, source, since, "", now, detail=f"{since.timestamp():.0f}"):
        _list(outage, device_ids | set(outage.devices))


@transaction.atomic
def join(device: Device, since: datetime) -> bool:
    """A device with a longer limit is found silent later. One that went silent later has its own alert."""
    near = _lasting().filter(began_at__range=(since - TOGETHER, since + TOGETHER), raised_at__gte=since)
    if outage := near.select_for_update().filter(facility_id=device.facility_id).first():
        _list(outage, {*outage.devices, device.pk})
    return outage is not None


@transaction.atomic
def leave(device_id: int, now: datetime) -> None:
    """The alert closes with its last device."""
    if found := of(device_id):
        row = Alert.objects.filter(pk=found.pk)
        outage = row.select_for_update().get()
        _list(outage, set(outage.devices) - {device_id})
        if not outage.devices:
            handling.close(row, "the devices are sending again", now, may_return=True)


def _list(outage: Alert, device_ids: set[int]) -> None:
    names = dict(Device.objects.filter(pk__in=device_ids).order_by("name").values_list("pk", "name"))
    outage.devices = sorted(names)
    outage.words = f"Several devices went silent together on {clock_time(outage.began_at, outage.facility)}."
    if names:
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        outage.words += (
            " Their residents are not seen. Check the network, the power and any hub. "
            f"Still silent: {', '.join(list(names.values())[:_NAMED])}{more}."
        )
    outage.save(update_fields=["devices", "words"])


def _lasting() -> QuerySet[Alert]:
    return Alert.objects.filter(kind=Kind.DEVICE_SILENT, device=None, ended_at=None)


def clock_time(moment: datetime, facility: Facility) -> str:
    local = moment.astimezone(facility.zone)
    return f"{local.day} {local:%b, %H:%M}"
