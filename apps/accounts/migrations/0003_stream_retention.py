from typing import Any

from django.db import migrations, models


def ask_existing_facilities(apps: Any, schema_editor: Any) -> None:
    """Nothing of theirs is deleted unasked. One that has limited its raw data has chosen already."""
    facilities = apps.get_model("accounts", "Facility").objects
    facilities.update(keep_stream_days=None)
    facilities.filter(keep_raw_days=None).update(retention_undecided=True)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0002_privacy_policy")]

    operations = [
        migrations.AddField(
            model_name="facility",
            name="keep_stream_days",
            field=models.PositiveIntegerField(blank=True, default=7, null=True),
        ),
        migrations.AddField(
            model_name="facility",
            name="retention_undecided",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.RunPython(ask_existing_facilities, migrations.RunPython.noop),
    ]
