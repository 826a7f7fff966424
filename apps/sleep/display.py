"""Which night a page opens on, and its chart."""

from datetime import tzinfo
from typing import Any

from django.db.models import QuerySet

from apps.accounts.models import Facility
from apps.presentation.sleep import hypnogram
from apps.presentation.view import between
from apps.sleep.comparison import last_evening
from apps.sleep.models import Night
from apps.sleep.series import NightSeries

_MARGIN_S = 20 * 60


def latest_night(nights: QuerySet[Night], facility: Facility) -> Night | None:
    """Last night or the latest before it; tonight only if there is no other."""
    return nights.filter(evening__lte=last_evening(facility)).first() or nights.first()


def night_chart(
    night: Night, series: NightSeries, zone: tzinfo, *, simple: bool = False, whole_day: bool = False
) -> dict[str, Any]:
    """From going to bed to getting up; or all of noon to noon, if asked or if there was no main sleep."""
    table = series.table()
    if night.in_bed_at and night.up_at and not whole_day:
        first_s, last_s = ((at - night.starts_at).total_seconds() for at in (night.in_bed_at, night.up_at))
        table = between(table, first_s - _MARGIN_S, last_s + _MARGIN_S)
    return hypnogram(table, series.events, night.starts_at.astimezone(zone), simple=simple)
