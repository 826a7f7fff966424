"""Reads and writes model rows with SQL that is built once, for the few queries that every chunk makes.

The ORM takes several times longer to build such a query than the database takes to run it.
No signal is sent, and no `visible_to` applies: keep this out of views.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import JSONField, Model
from django.db.models.base import ModelState

_Row = TypeVar("_Row", bound=Model)
# Values that both databases take as they are.
_PLAIN = (int, float, str, bool, bytes, type(None))
# For a database that needs them at all, these do what the fields' own converters do.
_QUICK: dict[str, Callable[[Any], Any]] = {
    "BooleanField": bool,
    "DateTimeField": lambda moment: moment.replace(tzinfo=UTC),
}
# PostgreSQL gets many rows as one JSON value. Binding and planning them singly costs more than writing them.
_GIVEN = 'jsonb_populate_recordset(NULL::"{table}", %s) AS given'
_AS_JSON: dict[str, Callable[[Any], Any]] = {
    "BinaryField": lambda data: "\\x" + data.hex(),
    "DateTimeField": datetime.isoformat,
    "FloatField": lambda number: float(number) if math.isfinite(number) else str(number),
    "JSONField": lambda value: value,
}


def fetch(sql: str, values: Sequence[Any]) -> list[Any]:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        if _is_postgresql():
            # Django's own loader of times is in Python. The connection's zone is UTC, so they agree.
            cursor.adapters.register_loader("timestamptz", _time_loader())
        cursor.execute(sql, values)
        return list(cursor.fetchall())


@cache
def _time_loader() -> Any:
    import psycopg

    return psycopg.adapters.get_loader(psycopg.adapters.types["timestamptz"].oid, psycopg.pq.Format.TEXT)


def marks(values: Sized) -> str:
    """The placeholders for an IN list."""
    return ", ".join(["%s"] * len(values)) or "NULL"


def select(model: type[_Row], where: str, values: Sequence[Any]) -> list[_Row]:
    """`where` is SQL, and may go on to ORDER BY."""
    sql, names, conversions = _reading(model)
    found = []
    for stored in fetch(f"{sql} WHERE {where}", values):
        # As unpickling does. The constructor would take longer than the query.
        row, fields = model.__new__(model), dict(zip(names, stored, strict=True))
        for name, convert in conversions:
            if fields[name] is not None:
                fields[name] = convert(fields[name])
        row.__dict__, row._state = fields, ModelState()
        row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
        found.append(row)
    return found


def first(model: type[_Row], column: str, value: int | str) -> _Row | None:
    return next(iter(select(model, f'"{column}" = %s', [value])), None)


def by(model: type[_Row], column: str, values: Iterable[int | str]) -> dict[Any, _Row]:
    """The rows with these values in a unique column, by that value."""
    wanted = list(set(values))
    found = select(model, f'"{column}" IN ({marks(wanted)})', wanted) if wanted else []
    return {getattr(row, column): row for row in found}


def lock(model: type[Model], ids: Collection[int]) -> None:
    """Until the transaction ends; in order of id, to avoid deadlocks. SQLite has one writer anyway."""
    if ids and _is_postgresql():
        table = model._meta.db_table
        fetch(f'SELECT 1 FROM "{table}" WHERE id IN ({marks(ids)}) ORDER BY id FOR NO KEY UPDATE', list(ids))


def insert(model: type[Model], new: Sequence[dict[str, Any]], ending: str) -> list[Any]:
    """Every row gives the same fields, and the others take their defaults.

    `ending` is SQL: ON CONFLICT, or RETURNING for the rows to give back.
    """
    if not new:
        return []
    table, (columns, others) = model._meta.db_table, _inserting(model, tuple(new[0]))
    defaults = {field.attname: field.get_default() for field in others}
    whole = [values | defaults for values in new]
    if _is_postgresql():
        source, given = f"SELECT {columns} FROM {_GIVEN.format(table=table)}", [_as_json(model, whole)]
    else:
        source = "VALUES " + ", ".join([f"({marks(whole[0])})"] * len(whole))
        given = [value for values in whole for value in _stored(model, values)]
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(f'INSERT INTO "{table}" ({columns}) {source} {ending}', given)
        return list(cursor.fetchall()) if cursor.description else []


def update(model: type[Model], changes: Mapping[int, dict[str, Any]], *, adding: str = "") -> None:
    """Set fields, by each row's id. The field named in `adding` is raised by its value.

    Rows are written in no set order. If two callers may want the same ones, they must hold a lock already.
    """
    alike: dict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    for pk, values in changes.items():
        alike[tuple(values)].append(values | {"id": pk})
    for names, some in alike.items():
        sql = _updating(model, names, adding)
        with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
            if _is_postgresql():
                cursor.execute(sql, [_as_json(model, some), [each["id"] for each in some]])
            else:
                cursor.executemany(sql, [_stored(model, each) for each in some])


def _is_postgresql() -> bool:
    return connections[DEFAULT_DB_ALIAS].vendor == "postgresql"


def _as_json(model: type[Model], some: Sequence[dict[str, Any]]) -> str:
    ways = _ways_to_json(model)
    return json.dumps(
        [{name: None if it is None else ways[name](it) for name, it in values.items()} for values in some],
        default=str,
    )


@cache
def _ways_to_json(model: type[Model]) -> dict[str, Callable[[Any], Any]]:
    return {
        name: _AS_JSON.get(field.get_internal_type(), int if field.is_relation else field.get_prep_value)
        for name, field in _fields(model).items()
    }


def _stored(model: type[Model], values: dict[str, Any]) -> list[Any]:
    database, fields = connections[DEFAULT_DB_ALIAS], _fields(model)
    return [
        value
        if type(value) in _PLAIN and not isinstance(fields[name], JSONField)
        else fields[name].get_db_prep_save(value, database)
        for name, value in values.items()
    ]


@cache
def _fields(model: type[Model]) -> dict[str, Any]:
    """By `attname`, which is also the column's name."""
    return {field.attname: field for field in model._meta.concrete_fields}


@cache
def _inserting(model: type[Model], given: tuple[str, ...]) -> tuple[str, list[Any]]:
    others = [field for name, field in _fields(model).items() if name not in given and not field.primary_key]
    return ", ".join(f'"{name}"' for name in (*given, *(field.attname for field in others))), others


@cache
def _updating(model: type[Model], names: tuple[str, ...], adding: str) -> str:
    table, value, which = model._meta.db_table, "%s", "WHERE id = %s"
    if _is_postgresql():
        # The list of ids tells the planner how few rows there are, so that it uses the index.
        value = 'given."{}"'
        which = f"FROM {_GIVEN.format(table=table)} WHERE kept.id = given.id AND kept.id = ANY(%s::bigint[])"
    steps = [f'"{name}" = ' + f'kept."{name}" + ' * (name == adding) + value.format(name) for name in names]
    return f'UPDATE "{table}" AS kept SET {", ".join(steps)} {which}'


@cache
def _reading(model: type[Model]) -> tuple[str, list[str], list[tuple[str, Callable[[Any], Any]]]]:
    database, table, fields = connections[DEFAULT_DB_ALIAS], model._meta.db_table, _fields(model)
    conversions = []
    for name, field in fields.items():
        column = field.get_col(table)
        converters = (*database.ops.get_db_converters(column), *column.get_db_converters(database))
        if converters and (quick := _QUICK.get(field.get_internal_type())):
            conversions.append((name, quick))
        else:
            conversions += [
                (name, partial(each, expression=column, connection=database)) for each in converters
            ]
    columns = ", ".join(f'"{each.column}"' for each in fields.values())
    return f'SELECT {columns} FROM "{table}"', list(fields), conversions
