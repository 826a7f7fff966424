"""The database as JSON lines, read and written through the models as its own migrations left them."""

import base64
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from itertools import groupby, islice
from typing import Any

from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from wardwave.environment import SetupError

Migration = tuple[str, str]
_BATCH = 200


@contextmanager
def snapshot() -> Iterator[list[Migration]]:
    """Every query inside sees the database at one moment, and holds up no writer. Gives its migrations."""
    # Not atomic(): on SQLite that would take the write lock.
    begin = "BEGIN ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else "BEGIN DEFERRED"
    with connection.cursor() as cursor:
        cursor.execute(begin)
        try:
            yield sorted(MigrationExecutor(connection).loader.applied_migrations)
        finally:
            cursor.execute("ROLLBACK")


def _models_after(migrations: list[Migration]) -> dict[str, type[models.Model]]:
    loader = MigrationExecutor(connection).loader
    if set(migrations) - set(loader.graph.nodes):
        raise SetupError("this data was written by a newer Wardwave; upgrade this one to open it")
    found = loader.graph.make_state(migrations).apps.get_models(include_auto_created=True)
    return {model._meta.label_lower: model for model in found if not model._meta.proxy}


def _plain(value: object) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    if isinstance(value, timedelta):
        return f"{value.days} {value.seconds}.{value.microseconds:06}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def dump(migrations: list[Migration]) -> Iterator[bytes]:
    for label, model in _models_after(migrations).items():
        for row in model._base_manager.order_by("pk").values().iterator(_BATCH):
            yield json.dumps([label, row], default=_plain).encode() + b"\n"


def check_empty() -> None:
    if connection.introspection.table_names():
        raise SetupError("the database is not empty; restore into a new data folder, or a new database")


def load(migrations: list[Migration], lines: Iterable[bytes]) -> None:
    """Build the tables as they were, and fill them. Later migrations then run as in any upgrade."""
    by_label = _models_after(migrations)
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    in_order = dict.fromkeys(node for target in migrations for node in graph.forwards_plan(target))
    executor.migrate(migrations, plan=[(graph.nodes[node], False) for node in in_order])
    with transaction.atomic():
        for label, group in groupby(map(json.loads, lines), key=lambda line: line[0]):
            _insert(by_label[label], (row for _, row in group))
        with connection.cursor() as cursor:
            for statement in connection.ops.sequence_reset_sql(no_style(), list(by_label.values())):
                cursor.execute(statement)


def _insert(model: type[models.Model], rows: Iterator[dict[str, Any]]) -> None:
    fields = {field.attname: field for field in model._meta.concrete_fields}
    for field in fields.values():
        # These are throwaway copies of the models. A restored row keeps its own times.
        if isinstance(field, models.DateField):
            field.auto_now = field.auto_now_add = False
    while batch := list(islice(rows, _BATCH)):
        typed = ({name: fields[name].to_python(value) for name, value in row.items()} for row in batch)
        model._base_manager.bulk_create(model(**values) for values in typed)
