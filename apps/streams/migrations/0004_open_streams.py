from typing import Any

from django.db import migrations, models


def _carry_open_streams_over(apps: Any, editor: Any) -> None:
    parts, chunks = apps.get_model("streams", "Part").objects, apps.get_model("streams", "Chunk").objects
    shift_s = models.Subquery(parts.filter(pk=models.OuterRef("part_id")).values("shift_s"))
    # Earlier counts of retries include those that a failing database caused.
    chunks.filter(watched=False).update(end_unix_s=models.F("end_s") + shift_s, retries=0)
    # Their results are made again whole, so that new readings are not added to an older method's.
    parts.filter(due_at__isnull=False).update(origin_s=None)


class Migration(migrations.Migration):
    dependencies = [("streams", "0003_chunks_in_files")]
    operations = [migrations.RunPython(_carry_open_streams_over, migrations.RunPython.noop)]
