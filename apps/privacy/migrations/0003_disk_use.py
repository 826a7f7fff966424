import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("accounts", "0002_privacy_policy"), ("privacy", "0002_append_only")]

    operations = [
        migrations.CreateModel(
            name="DiskUse",
            fields=[
                (
                    "facility",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="accounts.facility",
                    ),
                ),
                ("uploads", models.BigIntegerField()),
                ("streams", models.BigIntegerField()),
                ("results", models.BigIntegerField()),
                ("measured_at", models.DateTimeField()),
            ],
        ),
    ]
