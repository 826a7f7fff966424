"""Tells each facility's admins that the disk is filling: at 14 days left, at 3, and when it is full."""

from datetime import datetime

from apps.accounts.models import Facility
from apps.alerts import handling, raising
from apps.alerts.kinds import Kind
from apps.alerts.models import Alert
from apps.core import disk
from apps.privacy.disk_forecast import days_left

_LEVELS_DAYS = (0, 3, 14)
# A forecast wavers, so an alert stands until it has improved by this much.
_CLEARS_AT = 1.5
_REMEDY = "Shorten the periods under Settings → Retention, or give the server more room."


def sweep(now: datetime) -> None:
    days = 0 if disk.is_full() else days_left()
    holding = Alert.objects.filter(kind=Kind.DISK, ended_at=None)
    for facility_id in Facility.objects.values_list("pk", flat=True):
        source, own = raising.Source(facility_id=facility_id), holding.filter(facility_id=facility_id)
        held, keys = set(own.values_list("key", flat=True)), []
        for level in _LEVELS_DAYS:
            key = source.key(Kind.DISK, str(level))
            if days is not None and days <= level * (_CLEARS_AT if key in held else 1):
                raising.holds(Kind.DISK, source, now, _words(days), now, detail=str(level))
                keys.append(key)
                break
        handling.close(
            own.exclude(key__in=keys), "a newer alert stands" if keys else "there is room again", now
        )


def _words(days: float) -> str:
    if days == 0:
        return f"The disk is full. Live alerts go on, but no recording or upload is kept. {_REMEDY}"
    when = "in about a day or less" if days < 1.5 else f"in {days:.0f} days"
    return f"At this rate the disk will be full {when}. {_REMEDY}"
