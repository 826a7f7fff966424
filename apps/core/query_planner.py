"""Keeps SQLite's query planner informed of the tables' sizes, which PostgreSQL sees to by itself.

Without statistics, SQLite thinks the index on the facility selective, and reads a whole home's rows to find
one resident's.
"""

from django.db import connection

# Figures taken from a smaller table could mislead the planner once the table has filled.
_FEWEST_ROWS = 1000
_GROWTH = 2


def refresh_statistics() -> list[str]:
    """Measure the tables that have doubled since they were last measured, and name them."""
    if connection.vendor != "sqlite":
        return []
    with connection.cursor() as cursor:
        known: dict[str, int] = {}
        if cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_stat1'").fetchone():
            cursor.execute("SELECT tbl, max(CAST(stat AS INTEGER)) FROM sqlite_stat1 GROUP BY tbl")
            known = dict(cursor.fetchall())
        grown = [
            table
            for table in connection.introspection.table_names(cursor)
            if cursor.execute(f'SELECT count(*) FROM "{table}"').fetchone()[0]
            >= max(_FEWEST_ROWS, _GROWTH * known.get(table, 0))
        ]
        for table in grown:
            # An index at a time, because nobody else can write meanwhile.
            for index in cursor.execute(f'PRAGMA index_list("{table}")').fetchall():
                cursor.execute(f'ANALYZE "{index[1]}"')
        if grown:
            # Connections that are already open read the new figures only after a change of schema.
            cursor.execute("CREATE VIEW IF NOT EXISTS statistics_changed AS SELECT 1")
            cursor.execute("DROP VIEW IF EXISTS statistics_changed")
    return grown
