"""Turns one resident's day into many residents' year, by copying rows in SQLite."""

import sqlite3
from contextlib import closing
from pathlib import Path

from django.apps import apps
from django.db.models import DateField, Field, Model

from apps.subjects.models import Subject

DAYS = 365

# Copied for each resident.
_STANDING = (
    "subjects.Room",
    "subjects.Subject",
    "subjects.Stay",
    "subjects.Consent",
    "devices.Device",
    "devices.Assignment",
    "devices.Heartbeat",
    "alerts.Watch",
)
# Copied for each resident and day.
_DAILY = (
    "recordings.Session",
    "recordings.SessionFile",
    "recordings.Result",
    "recordings.Block",
    "sleep.Night",
    "sleep.Night_sessions",
    "sleep.NightDetail",
    "sleep.ActivityDay",
    "gait.GaitDay",
    "gait.Bout",
    "gait.FallRecord",
    "gait.Fall",
    "gait.Setup",
    "floorplans.Placement",
    "floorplans.Track",
    "floorplans.LocationDay",
    "devices.Hour",
    "alerts.Alert",
    "alerts.Entry",
    "alerts.Notice",
    "privacy.AuditEntry",
    "privacy.Mention",
)
# Series would fill tens of gigabytes, and a page reads only those of the resident whom it shows.
_WITH_SERIES = "resident = 0 OR ago = 0"
_ONLY_WHERE = {
    "recordings.Block": _WITH_SERIES,
    "sleep.NightDetail": _WITH_SERIES,
    "gait.FallRecord": "(ago + resident) % 30 = 0",
    "gait.Fall": "(ago + resident) % 30 = 0",
    "devices.Hour": "ago <= 30",
}
_OWN_VALUES = {
    "subjects.Room.name": "'Room ' || (resident + 1)",
    "subjects.Subject.name": "'Resident ' || (resident + 1)",
    "devices.Device.name": "name || ' ' || (resident + 1)",
    "devices.Device.token_digest": "token_digest || resident",
    "devices.Hour.number": "number - 24 * ago",
    "recordings.SessionFile.key": "key || copy",
    "recordings.Session.fingerprint": "fingerprint || copy",
    # Only some days have their record copied.
    "alerts.Alert.record": "NULL",
    "alerts.Alert.key": "key || resident",
}


def multiply(database: Path, residents: int) -> None:
    """Rows are stored day by day, so that one resident's lie as far apart as on a real site."""
    models = {each._meta.label: each for each in apps.get_models(include_auto_created=True)}
    with closing(sqlite3.connect(database, isolation_level=None)) as sql:
        sql.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-200000")
        sql.execute("CREATE TEMP TABLE copies (copy INTEGER PRIMARY KEY, ago, resident)")
        copies = [(copy, *divmod(copy, residents)) for copy in range(1, DAYS * residents)]
        sql.executemany("INSERT INTO copies VALUES (?, ?, ?)", copies)
        # Indexes are built quicker at the end. The order of making them sways the query planner.
        indexes = sql.execute("SELECT name, sql FROM sqlite_master WHERE sql LIKE 'CREATE INDEX%'").fetchall()
        for name, _ in indexes:
            sql.execute(f'DROP INDEX "{name}"')
        last_ids = {
            label: sql.execute(f"SELECT max(rowid) FROM {models[label]._meta.db_table}").fetchone()[0]
            for label in (*_STANDING, *_DAILY)
        }
        for label in last_ids:
            sql.execute(f"CREATE TEMP TABLE originals AS SELECT * FROM {models[label]._meta.db_table}")
            sql.execute(_copying(models[label], last_ids))
            sql.execute("DROP TABLE originals")
        for _, statement in indexes:
            sql.execute(statement)


def _copying(model: type[Model], last_ids: dict[str, int]) -> str:
    label, columns = model._meta.label, model._meta.concrete_fields
    names = ", ".join(f'"{each.column}"' for each in columns)
    values = ", ".join(_value(each, last_ids) for each in columns)
    where = "ago = 0" if label in _STANDING else _ONLY_WHERE.get(label, "1")
    # A night touches two calendar days, so each day's activity comes up twice.
    verb = "INSERT OR IGNORE" if label == "sleep.ActivityDay" else "INSERT"
    rows = f"SELECT {values} FROM copies CROSS JOIN originals WHERE {where}"
    return f"{verb} INTO {model._meta.db_table} ({names}) {rows}"


def _value(field: "Field[object, object]", last_ids: dict[str, int]) -> str:
    label, column = field.model._meta.label, f'"{field.column}"'
    if own := _OWN_VALUES.get(f"{label}.{field.name}"):
        return own
    if isinstance(field, DateField):
        return f"date(substr({column}, 1, 10), -ago || ' days') || substr({column}, 11)"
    target = Subject if field.name == "subject_number" else field.related_model
    named = target._meta.label if isinstance(target, type) else label if field.primary_key else ""
    if named in last_ids:
        return f"{column} + {last_ids[named]} * {'resident' if named in _STANDING else 'copy'}"
    return column
