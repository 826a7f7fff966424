"""Reads and writes model rows with SQL that is built once, for the few queries that every chunk makes.

The ORM takes several times longer to build such a query than the database takes to run it. Values are still
converted by the models' own fields. No signal is sent, and no `visible_to` applies: keep this out of views.
"""

from collections.abc import Sequence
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


def marks(values: Sequence[Any]) -> str:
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


def insert(model: type[Model], **values: Any) -> int:
    """The new row's id. Fields that are not given take their defaults."""
    values = {field.attname: field.get_default() for field in _others(model, *values)} | values
    columns = ", ".join(f'"{_field(model, name).column}"' for name in values)
    stored = _stored(model, values)
    sql = f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES ({marks(stored)}) RETURNING id'
    return int(fetch(sql, stored)[0][0])


def update(
    model: type[Model], match: dict[str, Any], values: dict[str, Any], *, add: dict[str, int] | None = None
) -> int:
    """Set `values`, and raise the fields in `add`, in the rows that equal `match`. How many there were."""
    add, column = add or {}, {name: _field(model, name).column for name in (*values, *match, *(add or ()))}
    changes = [f'"{column[name]}" = %s' for name in values]
    changes += [f'"{column[name]}" = "{column[name]}" + %s' for name in add]
    known = {name: value for name, value in match.items() if value is not None}
    tests = [f'"{column[name]}" {"= %s" if name in known else "IS NULL"}' for name in match]
    sql = f'UPDATE "{model._meta.db_table}" SET {", ".join(changes)} WHERE {" AND ".join(tests)}'
    return execute(sql, [*_stored(model, values), *add.values(), *_stored(model, known)])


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
