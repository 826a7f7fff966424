"""The days of a long session, from midnight to midnight."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Any

from sensing.bundle import Bundle


def days_of(bundle: Bundle, figures: Callable[[float, float, slice], dict[str, Any]]) -> list[dict[str, Any]]:
    """A row for each day. `figures` is given its start, its end and its place in a series of seconds.

    Days are those of the setting `time_zone`, or else of the logger's own clock.
    """
    zone: tzinfo = UTC
    logger = bundle.long[0]
    origin_s = logger.first_wall_s - float(logger.time_s[0])
    if bundle.settings.zone and bundle.started_unix_s is not None:
        zone, origin_s = bundle.settings.zone, bundle.started_unix_s
    rows, start_s, first = [], bundle.start_s, bundle.seconds.start
    day = datetime.fromtimestamp(origin_s + start_s, zone).date()
    while start_s < bundle.end_s:
        midnight_s = datetime.combine(day + timedelta(days=1), time(), zone).timestamp() - origin_s
        seconds = slice(
            math.floor(start_s) - first,
            None if midnight_s >= bundle.end_s else math.floor(midnight_s) - first,
        )
        span = {"date": day.isoformat(), "start_s": start_s, "end_s": min(midnight_s, bundle.end_s)}
        if min(midnight_s, bundle.end_s) - start_s >= 1:
            rows.append(span | figures(start_s, midnight_s, seconds))
        day, start_s = day + timedelta(days=1), midnight_s
    return rows
