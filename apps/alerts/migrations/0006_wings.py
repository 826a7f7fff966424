import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0005_watched_and_severity"),
        ("subjects", "0003_wings"),
    ]

    operations = [
        migrations.AddField(
            model_name="destination",
            name="wing",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="destinations",
                to="subjects.wing",
            ),
        ),
    ]
