"""A resident's nights over a span of days, figure by figure."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from statistics import median
from typing import Any

from django.urls import reverse
from django.utils import timezone

from apps.core.clock import days_between
from apps.presentation.trends import USUAL_WINDOW, Usual, trend_figure, usual_ranges
from apps.sleep.comparison import FIGURES, Figure
from apps.sleep.models import Outcome
from apps.subjects.models import Subject


@dataclass(frozen=True)
class History:
    """The `days` evenings up to `last`. Partial nights are `doubtful`, and nights in progress left out."""

    subject: Subject
    last: date
    days: int

    @property
    def first(self) -> date:
        return self.last - timedelta(days=self.days - 1)

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        nights = self.subject.nights.filter(
            outcome=Outcome.SLEPT,
            settles_at__lte=timezone.now(),
            evening__range=(self.first - USUAL_WINDOW, self.last),
        )
        names = ("evening", "partial", "simulated", "model_number", *(each.name for each in FIGURES))
        return [dict(row) for row in nights.order_by("evening").values(*names)]

    @cached_property
    def shown(self) -> list[dict[str, Any]]:
        return [row for row in self._rows if row["evening"] >= self.first]

    @cached_property
    def doubtful(self) -> set[date]:
        """Also the nights of an earlier stager, which would show as a change in the resident."""
        latest = self._rows[-1]["model_number"] if self._rows else None
        return {row["evening"] for row in self._rows if row["partial"] or row["model_number"] != latest}

    @property
    def simulated(self) -> bool:
        return any(row["simulated"] for row in self.shown)

    def points(self, figure: Figure) -> list[tuple[date, float]]:
        return [(row["evening"], row[figure.name]) for row in self._rows if row[figure.name] is not None]

    def has(self, figure: Figure) -> bool:
        return any(row[figure.name] is not None for row in self.shown)

    def typical(self, figure: Figure) -> float | None:
        values = [
            value for day, value in self.points(figure) if day >= self.first and day not in self.doubtful
        ]
        return median(values) if values else None

    def daily(self, figure: Figure) -> list[tuple[date, float | None, Usual | None]]:
        days, points = days_between(self.first, self.last), dict(self.points(figure))
        ranges = usual_ranges(points.items(), days, figure.measure, doubtful=self.doubtful)
        return [(day, points.get(day), usual) for day, usual in zip(days, ranges, strict=True)]

    def chart(self, figure: Figure) -> dict[str, Any]:
        scale = figure.scale
        path = reverse("sleep-night", args=[self.subject.pk])
        return trend_figure(
            [(day, value * scale) for day, value in self.points(figure)],
            self.first,
            self.last,
            figure.measure.times(scale),
            links={row["evening"]: f"{path}?night={row['evening']}" for row in self.shown},
            doubtful=self.doubtful,
        )
