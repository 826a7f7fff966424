"""Each device's hours of service before the demo opened."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from django.db.models import F

from apps.devices.history import KEPT, hour_of
from apps.devices.models import Hour
from wardwave.demo import story
from wardwave.demo.cast import Cast
from wardwave.demo.fill import Job
from wardwave.demo.residents import Kit, Resident

_RATES_HZ = {"vitals": 1, "csi": 15, "imu": 50}


def jobs(cast: Cast) -> Iterator[Job]:
    for resident in cast.subjects:
        for kit in resident.kits:
            yield Job(f"hours {kit.key}", 3, partial(_hours, cast, resident, kit))


def _hours(cast: Cast, resident: Resident, kit: Kit) -> None:
    if (device := cast.device(kit)) is None:
        return
    until = cast.opened_at - (story.SILENT_FOR if resident == story.SILENT else timedelta())
    last, rate_hz = hour_of(until), _RATES_HZ[kit.sensor]
    for_hours = range(hour_of(max(device.created_at, until - KEPT)), last)
    whole = {"heard_minutes": 2**60 - 1, "data_minutes": 2**60 - 1, "duration_s": 3600, "rate_hz": rate_hz}
    Hour.objects.bulk_create(
        [
            Hour(facility=cast.facility, device=device, number=each, samples=3600 * rate_hz, **whole)
            for each in for_hours
        ],
        ignore_conflicts=True,
    )
    # The stream may have begun this hour's row already.
    row = Hour.objects.get_or_create(facility=cast.facility, device=device, number=last)[0]
    minutes = 2 ** (int(until.timestamp()) % 3600 // 60 + 1) - 1
    Hour.objects.filter(pk=row.pk).update(
        heard_minutes=F("heard_minutes").bitor(minutes), data_minutes=F("data_minutes").bitor(minutes)
    )
