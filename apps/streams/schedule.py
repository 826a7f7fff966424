"""When a stream's stored results are brought up to date."""

from datetime import datetime, timedelta

from django.db.models import F, Q
from django.utils import timezone

from apps.core.queue import enqueue, waiting
from apps.streams.models import Part

REFRESH_TASK, SHORT_REFRESH_TASK = "analysis.stream", "live.short_stream"
CLOSES_AFTER = timedelta(minutes=5)
FRESH_S = 30

_REFRESH_S = (10, 120)
# A site refreshes about one stream a second, however many it has, until each waits this long.
CROWDED_REFRESH_S = 600
# With so many devices late, the rules need the processor, and stored results may wait for a while.
_MANY_LATE, _YIELDS_FOR = 10, timedelta(minutes=5)
# The least speed of a whole analysis. It serves only to sort sessions into short, cheap and costly.
_BYTES_PER_S, _CHUNKS_PER_S = 25e6, 10_000
_SHORT_S, _CHEAP_S = 0.4, 3.0
_SILENCE_PER_COST = 20
_HINT_LASTS = timedelta(seconds=20)
_MAX_HINTS = 60


def refresh_after(length_s: float, live_streams: int = 1) -> timedelta:
    """The time to the next refresh. It grows with the session's length and the number of live streams."""
    low_s, high_s = _REFRESH_S
    by_age_s = min(max(length_s / 2, low_s), high_s)
    return timedelta(seconds=max(by_age_s, min(live_streams, CROWDED_REFRESH_S)))


def _cost_s(part: Part) -> float:
    return part.size_bytes / _BYTES_PER_S + part.chunk_count / _CHUNKS_PER_S


def is_costly(part: Part) -> bool:
    return _cost_s(part) > _CHEAP_S


def whole_at(part: Part) -> datetime:
    """When to analyse it whole: at its first silence or, if that is costly, after a longer one."""
    wait = timedelta(seconds=_SILENCE_PER_COST * _cost_s(part))
    return min(part.quiet_at + wait, closes_at(part)) if is_costly(part) else part.quiet_at


def closes_at(part: Part) -> datetime:
    return max(part.received_at + CLOSES_AFTER, part.quiet_at)


def sweep(late_devices: int = 0) -> None:
    """Send a task for each stream whose results are due, a few at a time."""
    now, live_is_behind = timezone.now(), late_devices >= _MANY_LATE
    gone_quiet = Q(quiet_at__lte=now, last_chunk_id__gt=F("settled_id"))
    due = Part.objects.filter(Q(due_at__lte=now) | gone_quiet, due_at__isnull=False)
    due = due.exclude(hinted_at__gt=now - _HINT_LASTS).order_by("due_at")
    if not due.exists():
        return
    queued = waiting("analysis") or 0
    room = max(0, _MAX_HINTS - queued)
    quiet = sorted(due.filter(quiet_at__lte=now), key=_cost_s)
    # One short recording a sweep goes to the live workers, so that it does not wait behind an uploaded night.
    short = [] if live_is_behind else [part for part in quiet[:1] if _cost_s(part) <= _SHORT_S]
    # Long ones go singly and only to an idle queue: at noon every bed has one, and uploads must get through.
    long = [part for part in quiet if is_costly(part) and part.last_chunk_id == part.settled_id]
    rest = [part for part in quiet if part not in short and part not in long]
    rest += due.filter(quiet_at__gt=now, due_at__lte=now - live_is_behind * _YIELDS_FOR)[:room]
    chosen = [*rest[:room], *([] if queued else long[:1])]
    Part.objects.filter(pk__in=[part.pk for part in (*short, *chosen)]).update(hinted_at=now)
    for part in (*short, *chosen):
        enqueue(SHORT_REFRESH_TASK if part in short else REFRESH_TASK, part.pk)
