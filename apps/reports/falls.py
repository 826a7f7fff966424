"""Falls between two moments, each with what staff made of it, and how long anything watched for them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q, QuerySet

from apps.alerts.kinds import FALLS, Kind
from apps.alerts.models import Alert
from apps.alerts.verdicts import span_of
from apps.gait.falls import SAME_EVENT
from apps.gait.models import Fall, Outcome, fall_title

Span = tuple[datetime, datetime]

_VERDICTS: dict[str, str] = {
    Outcome.REAL: "Staff confirmed it.",
    Outcome.FALSE: "Staff marked it as a false alarm.",
}


@dataclass(frozen=True)
class SeenFall:
    """`outcome` is that of its alert, if it had one. A `possible` fall is WiFi's, or one in doubt."""

    at: datetime
    subject_id: int | None
    room_id: int | None
    possible: bool
    evidence: str
    simulated: bool
    outcome: str
    alert_id: int | None
    row: Fall | None = None

    @property
    def is_false_alarm(self) -> bool:
        return self.outcome == Outcome.FALSE

    @property
    def is_doubtful(self) -> bool:
        return self.possible and self.outcome != Outcome.REAL

    @property
    def is_unvalidated(self) -> bool:
        return self.row.evidence == "simulation" if self.row else self.possible

    @property
    def title(self) -> str:
        return fall_title(self.outcome, possible=self.possible)

    @property
    def words(self) -> str:
        return f"{self.title}. {self.evidence} {_VERDICTS.get(self.outcome, '')}".strip()


def newest_first(alerts: QuerySet[Alert]) -> list[Alert]:
    """Sorted here, because SQLite would rather walk through all alerts in order than sort a few."""
    return sorted(alerts.order_by(), key=lambda each: (each.raised_at, each.pk), reverse=True)


def seen_falls(whose: Q, span: Span) -> list[SeenFall]:
    """Oldest first, in two queries. A live alert counts even if the stored recording shows no fall."""
    start, end = span
    # A little beyond the ends, so that a fall and its alert find each other across midnight.
    rows = Fall.objects.filter(whose, counted=True, at__range=(start - 2 * SAME_EVENT, end + 2 * SAME_EVENT))
    near = (start - 4 * SAME_EVENT, end + 4 * SAME_EVENT)
    alerts = newest_first(
        Alert.objects.filter(whose, kind__in=FALLS, began_at__range=near).exclude(session__start_known=False)
    )
    found = []
    for row in rows:
        matching = sorted(
            (each for each in alerts if _is_about(each, row)), key=lambda each: not each.outcome
        )
        alert = matching[0] if matching else None
        found.append(
            SeenFall(
                at=row.at,
                subject_id=row.subject_id,
                room_id=row.room_id,
                possible=row.is_possible,
                evidence=row.words,
                simulated=row.simulated,
                outcome=alert.outcome if alert else "",
                alert_id=alert.pk if alert else None,
                row=row,
            )
        )
    found += [
        SeenFall(
            at=each.began_at,
            subject_id=each.subject_id,
            room_id=each.room_id,
            possible=each.kind == Kind.POSSIBLE_FALL,
            evidence="It raised an alert; no stored recording shows it.",
            simulated=each.simulated,
            outcome=each.outcome,
            alert_id=each.pk,
        )
        for each in alerts
        if _stands_alone(each) and not any(_is_about(each, row) for row in rows)
    ]
    return sorted((each for each in found if start <= each.at < end), key=lambda each: each.at)


def _is_about(alert: Alert, fall: Fall) -> bool:
    same_person = alert.subject_id == fall.subject_id and (
        bool(fall.subject_id) or alert.room_id == fall.room_id
    )
    first, last = span_of(alert)
    return same_person and first <= fall.at <= last


def _stands_alone(alert: Alert) -> bool:
    """Whether an alert counts as a fall with no stored fall: if confirmed, or raised live and not closed."""
    return alert.outcome == Outcome.REAL or (alert.received_at is not None and not alert.closed_itself)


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
