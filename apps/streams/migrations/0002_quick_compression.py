"""PostgreSQL's own compression costs more than all the rest of storing a chunk."""

from typing import Any

from django.db import migrations

_SQL = """
DO $$ BEGIN
    ALTER TABLE streams_chunk ALTER COLUMN data SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    ALTER TABLE streams_chunk ALTER COLUMN data SET STORAGE EXTERNAL;
END $$
"""


def _compress_quickly(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "postgresql":
        editor.execute(_SQL)


class Migration(migrations.Migration):
    dependencies = [("streams", "0001_initial")]
    operations = [migrations.RunPython(_compress_quickly, migrations.RunPython.noop)]
