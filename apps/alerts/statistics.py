"""How each rule has done: how often it was wrong, and how soon somebody came."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.db.models import QuerySet

from apps.alerts.kinds import Kind
from apps.alerts.models import Alert, Outcome, State


@dataclass(frozen=True)
class Figures:
    """`false_share` is of those that were judged. Times leave out quiet alerts, which called nobody."""

    kind: str
    label: str
    raised: int
    simulated: int
    unanswered: int
    judged: int
    judged_false: int
    false_share: float | None
    acknowledge_median_s: float | None
    acknowledge_p90_s: float | None
    resolve_median_s: float | None
    delay_p95_s: float | None


def by_rule(alerts: QuerySet[Alert]) -> list[Figures]:
    times = ("received_at", "raised_at", "acknowledged_at", "resolved_at")
    columns = ("kind", "state", "outcome", "quiet", "simulated", "closed_itself", *times)
    rows = defaultdict(list)
    for row in alerts.order_by().values_list(*columns, named=True):
        rows[row.kind].append(row)
    return [_figures(kind, rows[kind.value]) for kind in Kind if kind.value in rows]


def _figures(kind: Kind, rows: list[Any]) -> Figures:
    judged = [row.outcome == Outcome.FALSE for row in rows if row.outcome]
    loud = [row for row in rows if not row.quiet]
    by_people = [row for row in loud if not row.closed_itself]
    return Figures(
        kind=kind.value,
        label=str(kind.label),
        raised=len(rows),
        simulated=sum(row.simulated for row in rows),
        unanswered=sum(row.state == State.OPEN for row in rows),
        judged=len(judged),
        judged_false=sum(judged),
        false_share=sum(judged) / len(judged) if judged else None,
        acknowledge_median_s=_percentile(loud, "raised_at", "acknowledged_at", 50),
        acknowledge_p90_s=_percentile(loud, "raised_at", "acknowledged_at", 90),
        resolve_median_s=_percentile(by_people, "raised_at", "resolved_at", 50),
        delay_p95_s=_percentile(loud, "received_at", "raised_at", 95),
    )


def _percentile(rows: list[Any], start: str, end: str, percent: int) -> float | None:
    spans = [(getattr(row, start), getattr(row, end)) for row in rows]
    seconds = [(later - earlier).total_seconds() for earlier, later in spans if earlier and later]
    return float(np.percentile(seconds, percent)) if seconds else None
