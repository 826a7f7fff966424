"""Reads and writes model rows with SQL that is built once, for the few queries that every chunk makes.

The ORM takes several times longer to build such a query than the database takes to run it. Values are still
converted by the models' own fields. No signal is sent, and no `visible_to` applies: keep this out of views.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model

_Row = TypeVar("_Row", bound=Model)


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


def select(model: type[_Row], where: str, values: Sequence[Any], *, defer: str = "") -> list[_Row]:
    """`where` is SQL, and may go on to ORDER BY. The field named in `defer` is left out."""
    database, found = connections[DEFAULT_DB_ALIAS], []
    sql, names, conversions = _reading(model, defer)
    for row in map(list, fetch(f"{sql} WHERE {where}", values)):
        for index, convert, column in conversions:
            row[index] = convert(row[index], column, database)
        found.append(model.from_db(DEFAULT_DB_ALIAS, names, row))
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
    defaults = {field.attname: field.get_default() for field in _others(model, *new[0])}
    columns = ", ".join(f'"{_field(model, name).column}"' for name in defaults | new[0])
    stored = [_stored(model, defaults | values) for values in new]
    places = ", ".join(f"({marks(values)})" for values in stored)
    sql = f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES {places} RETURNING {returning}'
    return fetch(sql, [value for values in stored for value in values])


def update(model: type[Model], changes: Mapping[int, dict[str, Any]], *, adding: str = "") -> None:
    """Set fields, by each row's id. The field named in `adding` is raised by its value."""
    alike: dict[tuple[str, ...], list[list[Any]]] = defaultdict(list)
    for pk, values in changes.items():
        alike[tuple(values)].append([*_stored(model, values), pk])
    for names, stored in alike.items():
        columns = {name: f'"{_field(model, name).column}"' for name in names}
        steps = [f"{it} = {it} + %s" if name == adding else f"{it} = %s" for name, it in columns.items()]
        execute_each(f'UPDATE "{model._meta.db_table}" SET {", ".join(steps)} WHERE id = %s', stored)


def _stored(model: type[Model], values: dict[str, Any]) -> list[Any]:
    database = connections[DEFAULT_DB_ALIAS]
    return [_field(model, name).get_db_prep_save(value, database) for name, value in values.items()]


@cache
def _field(model: type[Model], name: str) -> Any:
    return model._meta.get_field(name)


@cache
def _others(model: type[Model], *given: str) -> list[Any]:
    return [
        each for each in model._meta.concrete_fields if not each.primary_key and each.attname not in given
    ]


@cache
def _reading(model: type[Model], defer: str) -> tuple[str, list[str], list[tuple[int, Any, Any]]]:
    database, table = connections[DEFAULT_DB_ALIAS], model._meta.db_table
    fields = [each for each in model._meta.concrete_fields if each.name != defer]
    conversions = [
        (index, convert, column)
        for index, column in enumerate(each.get_col(table) for each in fields)
        for convert in (*database.ops.get_db_converters(column), *column.get_db_converters(database))
    ]
    columns = ", ".join(f'"{each.column}"' for each in fields)
    return f'SELECT {columns} FROM "{table}"', [each.attname for each in fields], conversions
