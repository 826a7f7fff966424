"""Falls between two moments, each with what staff made of it, and how long anything watched for them."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from django.db.models import Q, QuerySet

from apps.alerts.models import Alert
from apps.gait.models import FallRecord

Span = tuple[datetime, datetime]


def newest_first(alerts: QuerySet[Alert]) -> list[Alert]:
    """Sorted here, because SQLite would rather walk through all alerts in order than sort a few."""
    return sorted(alerts.order_by(), key=lambda each: (each.raised_at, each.pk), reverse=True)


def seen_falls(whose: Q, span: Span) -> list[FallRecord]:
    """Oldest first, false alarms included."""
    return list(FallRecord.objects.filter(whose, at__gte=span[0], at__lt=span[1]).order_by("at", "pk"))


def without_overlap(
    spans: Iterable[tuple[datetime, datetime, float]], within: Span
) -> Iterator[tuple[Span, float]]:
    """The part of each span that lies `within` and that no earlier span covers, with the span's weight."""
    reached, limit = within
    for start, end, weight in sorted(spans):
        start, end = max(start, reached), min(end, limit)
        if end > start:
            yield (start, end), weight
            reached = end
