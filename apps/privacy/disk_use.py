"""How much room a facility's data takes."""

import time

from django.db.models import Sum
from django.db.models.functions import Length
from django.utils import timezone

from apps.accounts.models import Facility
from apps.privacy.models import DiskUse
from apps.recordings.models import Block, SessionFile
from apps.streams.raw import raw_bytes

_QUICK_S = 0.05


def _measure(facility: Facility) -> DiskUse:
    uploads = SessionFile.objects.filter(facility=facility).aggregate(sum=Sum("size_bytes"))["sum"]
    results = Block.objects.filter(result__facility=facility).aggregate(sum=Sum(Length("data")))["sum"]
    return DiskUse(
        facility=facility,
        uploads=uploads or 0,
        streams=raw_bytes(facility),
        results=results or 0,
        measured_at=timezone.now(),
    )


def disk_use(facility: Facility) -> DiskUse:
    return DiskUse.objects.filter(facility=facility).first() or _measure(facility)


def sweep() -> None:
    """Keep the figures of each facility that is too large to add up while a page waits."""
    for facility in Facility.objects.all():
        began = time.monotonic()
        use = _measure(facility)
        if time.monotonic() - began > _QUICK_S:
            use.save()
        else:
            DiskUse.objects.filter(facility=facility).delete()
