"""Which rows are about a resident, found from the models themselves, so that a new one is covered."""

from functools import cache
from typing import Any

from django.apps import apps
from django.db import models
from django.db.models import QuerySet

from apps.subjects.models import Subject


def _paths(model: type[models.Model], seen: tuple[type[models.Model], ...] = ()) -> list[str]:
    if model is Subject:
        return ["pk"]
    return [
        f"{field.name}__{rest}"
        for field in model._meta.concrete_fields
        if isinstance(field, models.ForeignKey) and field.remote_field.on_delete is models.CASCADE
        if (parent := field.remote_field.model) not in (*seen, model)
        for rest in _paths(parent, (*seen, model))
    ]


@cache
def personal_models() -> dict[type[models.Model], list[str]]:
    """Every model that is deleted along with a resident, with the lookups that lead to the resident."""
    every = apps.get_models(include_auto_created=True)
    return {model: paths for model in every if not model._meta.proxy and (paths := _paths(model))}


def rows_about(subject: Subject, model: type[models.Model]) -> QuerySet[Any]:
    rows = model._base_manager.order_by()
    # A union of ids lets each path use its own index, where OR across joins would scan the table.
    first, *others = (rows.filter(**{path: subject.pk}).values("pk") for path in personal_models()[model])
    return rows.filter(pk__in=first.union(*others) if others else first).order_by("pk")
