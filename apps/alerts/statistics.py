"""How each rule has done: how often it was wrong, and how soon somebody came."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from django.db.models import Aggregate, Count, Func, IntegerField, JSONField, Q, QuerySet

from apps.alerts.kinds import Kind
from apps.alerts.models import Alert, State
from apps.gait.models import Outcome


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


class _Milliseconds(Func):
    """The first moment less the second. On SQLite, Django's own subtraction calls Python for each row."""

    template = "round(1000 * extract(epoch FROM %(expressions)s))"
    arg_joiner = " - "
    output_field = IntegerField()

    def as_sqlite(self, compiler: Any, connection: Any, **_: Any) -> Any:
        template = "CAST(round(86400000 * (julianday(%(expressions)s))) AS INTEGER)"
        return self.as_sql(compiler, connection, template=template, arg_joiner=") - julianday(")


class _Listed(Aggregate):
    """All the values, since SQLite has no percentiles."""

    function = "jsonb_agg"
    output_field = JSONField()

    def as_sqlite(self, compiler: Any, connection: Any, **_: Any) -> Any:
        return self.as_sql(compiler, connection, function="json_group_array")


def _waits(start: str, end: str, among: Q) -> _Listed:
    known = Q((f"{start}__isnull", False), (f"{end}__isnull", False))
    return _Listed(_Milliseconds(end, start), filter=among & known)


def by_rule(alerts: QuerySet[Alert]) -> list[Figures]:
    loud = Q(quiet=False)
    rows = alerts.values("kind").annotate(
        raised=Count("*"),
        of_simulations=Count("pk", filter=Q(simulated=True)),
        unanswered=Count("pk", filter=Q(state=State.OPEN)),
        judged=Count("pk", filter=~Q(outcome="")),
        judged_false=Count("pk", filter=Q(outcome=Outcome.FALSE)),
        acknowledge_ms=_waits("raised_at", "acknowledged_at", loud),
        resolve_ms=_waits("raised_at", "resolved_at", loud & Q(closed_itself=False)),
        delay_ms=_waits("received_at", "raised_at", loud),
    )
    by_kind = {row["kind"]: row for row in rows.order_by()}
    return [_figures(kind, by_kind[kind.value]) for kind in Kind if kind.value in by_kind]


def _figures(kind: Kind, row: Any) -> Figures:
    return Figures(
        kind=kind.value,
        label=str(kind.label),
        raised=row["raised"],
        simulated=row["of_simulations"],
        unanswered=row["unanswered"],
        judged=row["judged"],
        judged_false=row["judged_false"],
        false_share=row["judged_false"] / row["judged"] if row["judged"] else None,
        acknowledge_median_s=_percentile_s(row["acknowledge_ms"], 50),
        acknowledge_p90_s=_percentile_s(row["acknowledge_ms"], 90),
        resolve_median_s=_percentile_s(row["resolve_ms"], 50),
        delay_p95_s=_percentile_s(row["delay_ms"], 95),
    )


def _percentile_s(waits_ms: list[int] | None, percent: int) -> float | None:
    return float(np.percentile(waits_ms, percent)) / 1000 if waits_ms else None
