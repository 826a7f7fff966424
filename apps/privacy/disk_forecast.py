"""When the data folder's disk will be full, if things go on as they have.

Streams are foreseen from what each device has sent in the last day, and stop adding once their oldest data
starts to expire. All else, other programs included, grows by its median day, so one large upload is no trend.
"""

import shutil
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from statistics import median

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage
from django.db.models import Min, Sum
from django.utils import timezone

from apps.accounts.models import Facility
from apps.core import disk
from apps.privacy.disk_use import disk_use
from apps.privacy.models import DiskDay
from apps.privacy.retention import Policy
from apps.streams.models import Part

_DAY = timedelta(days=1)
_HORIZON_DAYS = 365
# A device's first few chunks are no measure of its day.
_SHORTEST = timedelta(minutes=10)
_TREND_DAYS, _FEWEST_DAYS = 8, 3


@dataclass(frozen=True)
class _Growth:
    bytes_a_day: float
    for_days: float = _HORIZON_DAYS


def days_left() -> float | None:
    """None if it lasts for over a year."""
    left_bytes, day = float(disk.spare_bytes()), 0.0
    if left_bytes <= 0:
        return 0
    growths = sorted([_other_growth(), *_stream_growths()], key=lambda each: each.for_days)
    bytes_a_day = sum(each.bytes_a_day for each in growths)
    for ending in growths:
        if bytes_a_day * (ending.for_days - day) >= left_bytes:
            return day + left_bytes / bytes_a_day
        left_bytes -= bytes_a_day * (ending.for_days - day)
        day, bytes_a_day = ending.for_days, bytes_a_day - ending.bytes_a_day
    return None


def _facilities_on_this_disk() -> list[Facility]:
    return list(Facility.objects.all()) if isinstance(default_storage, FileSystemStorage) else []


def _stream_growths() -> list[_Growth]:
    now, growths = timezone.now(), []
    for facility in _facilities_on_this_disk():
        kept = Part.objects.filter(facility=facility, session__raw_deleted_at=None)
        devices = list(kept.values_list("device_id").annotate(Min("session__created_at"), Sum("size_bytes")))
        if not (arrived_bytes := sum(size for _, _, size in devices)):
            continue
        # Packed chunks are smaller than they arrived.
        packing = min(1, disk_use(facility).streams / arrived_bytes) or 1
        # A device may send its first chunk between the two queries.
        sent: defaultdict[int, float] = defaultdict(float)
        recent = kept.filter(received_at__gt=now - _DAY)
        for pk, began, ended, size in recent.values_list(
            "device_id", "session__created_at", "received_at", "size_bytes"
        ):
            sent[pk] += size * ((ended - now + _DAY) / (ended - began) if began < now - _DAY else 1)
        days = Policy.of(facility).days_for_streams
        for pk, oldest, _ in devices:
            rate = packing * sent[pk] / (min(max(now - oldest, _SHORTEST), _DAY) / _DAY)
            # A session lasts up to a day, and expires as a whole.
            for_days = days + 1 - (now - oldest) / _DAY if days else _HORIZON_DAYS
            growths.append(_Growth(rate, min(max(for_days, 0), _HORIZON_DAYS)))
    return growths


def _other_growth() -> _Growth:
    days = pairwise(DiskDay.objects.order_by("day"))
    changes = [
        (after.other_bytes - before.other_bytes) / (after.day - before.day).days for before, after in days
    ]
    return _Growth(max(median(changes), 0) if len(changes) >= _FEWEST_DAYS else 0)


def note_today() -> None:
    today = timezone.now().date()
    if not DiskDay.objects.filter(day=today).exists():
        streams = sum(disk_use(facility).streams for facility in _facilities_on_this_disk())
        other_bytes = shutil.disk_usage(settings.DATA_DIR).used - streams
        DiskDay.objects.get_or_create(day=today, defaults={"other_bytes": other_bytes})
        DiskDay.objects.filter(day__lt=today - _TREND_DAYS * _DAY).delete()
