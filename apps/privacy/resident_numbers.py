"""An erased resident's number is never given again, because the audit log still knows them by it."""

from django.db import connection
from django.db.models import Max

from apps.privacy.models import Mention
from apps.subjects.models import Subject

_TABLE = Subject._meta.db_table


def skip_used_numbers() -> None:
    """A restore, or a migration that rebuilds the table, goes on counting from the last row that is left."""
    used = Mention.objects.aggregate(last=Max("subject_number"))["last"] or 0
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(
                "SELECT setval(name, %s) FROM pg_get_serial_sequence(%s, 'id') AS name "
                "WHERE COALESCE(pg_sequence_last_value(name::regclass), 0) < %s",
                [used, _TABLE, used],
            )
            return
        counted = cursor.execute("SELECT seq FROM sqlite_sequence WHERE name = %s", [_TABLE]).fetchone()
        if counted is None and used:
            cursor.execute("INSERT INTO sqlite_sequence (seq, name) VALUES (%s, %s)", [used, _TABLE])
        elif counted and counted[0] < used:
            cursor.execute("UPDATE sqlite_sequence SET seq = %s WHERE name = %s", [used, _TABLE])
