import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0007_watch_strip"),
        ("gait", "0006_fall_records"),
    ]

    operations = [
        migrations.AddField(
            model_name="alert",
            name="record",
            field=models.ForeignKey(
                help_text="A fall's record.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="alerts",
                to="gait.fallrecord",
            ),
        ),
    ]
