"""Reads and writes model rows with SQL that is built once, for the few queries that every chunk makes.

The ORM takes several times longer to build such a query than the database takes to run it.
No signal is sent, and no `visible_to` applies: keep this out of views.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from datetime import UTC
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


def fetch(sql: str, values: Sequence[Any]) -> list[Any]:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(sql, values)
        return list(cursor.fetchall())


def execute(sql: str, values: Sequence[Any]) -> int:
    """How many rows it changed."""
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(sql, values)
        return int(cursor.rowcount)


def execute_each(sql: str, values: Sequence[Sequence[Any]]) -> None:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        if len(values) == 1:
            cursor.execute(sql, values[0])
        elif values:
            cursor.executemany(sql, values)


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


def insert(model: type[Model], new: Sequence[dict[str, Any]], returning: str) -> list[Any]:
    """Every row gives the same fields, and the others take their defaults. `returning` is SQL."""
    sql, others = _inserting(model, tuple(new[0]))
    defaults = {field.attname: field.get_default() for field in others}
    stored = [_stored(model, values | defaults) for values in new]
    places = ", ".join([f"({marks(stored[0])})"] * len(stored))
    return fetch(f"{sql} {places} RETURNING {returning}", [value for values in stored for value in values])


def update(model: type[Model], changes: Mapping[int, dict[str, Any]], *, adding: str = "") -> None:
    """Set fields, by each row's id. The field named in `adding` is raised by its value."""
    alike: dict[tuple[str, ...], list[list[Any]]] = defaultdict(list)
    for pk, values in changes.items():
        alike[tuple(values)].append([*_stored(model, values), pk])
    for names, stored in alike.items():
        execute_each(_updating(model, names, adding), stored)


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
    return {field.attname: field for field in model._meta.concrete_fields}


@cache
def _inserting(model: type[Model], given: tuple[str, ...]) -> tuple[str, list[Any]]:
    others = [field for name, field in _fields(model).items() if name not in given and not field.primary_key]
    columns = ", ".join(f'"{field.column}"' for field in (*map(_fields(model).get, given), *others) if field)
    return f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES', others


@cache
def _updating(model: type[Model], names: tuple[str, ...], adding: str) -> str:
    columns = {name: f'"{_fields(model)[name].column}"' for name in names}
    steps = [f"{it} = {it} + %s" if name == adding else f"{it} = %s" for name, it in columns.items()]
    return f'UPDATE "{model._meta.db_table}" SET {", ".join(steps)} WHERE id = %s'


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
