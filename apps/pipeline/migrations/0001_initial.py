import uuid
from typing import Any

from django.db import migrations, models
from django.utils import timezone


def take_over_marks(apps: Any, schema_editor: Any) -> None:
    mark = apps.get_model("pipeline.StaleSummary")
    earlier = {
        "night": apps.get_model("sleep.StaleNight").objects.values_list("subject_id", "evening"),
        "gait": apps.get_model("gait.StaleDay").objects.values_list("subject_id", "day"),
        "location": apps.get_model("floorplans.LocationDay")
        .objects.filter(stale=True)
        .values_list("subject_id", "day"),
    }
    mark.objects.bulk_create(
        mark(subject_id=pk, kind=kind, day=day, token=uuid.uuid4(), due_at=timezone.now())
        for kind, rows in earlier.items()
        for pk, day in rows
    )


class Migration(migrations.Migration):
    initial = True
    dependencies = [
        ("sleep", "0003_list_order"),
        ("gait", "0004_list_order"),
        ("floorplans", "0004_list_order"),
    ]
    operations = [
        migrations.CreateModel(
            name="StaleSummary",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, verbose_name="ID", serialize=False
                    ),
                ),
                ("kind", models.CharField(max_length=16)),
                ("day", models.DateField()),
                ("token", models.UUIDField()),
                ("due_at", models.DateTimeField(db_index=True)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("subject", models.ForeignKey("subjects.subject", models.CASCADE, related_name="+")),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("subject", "kind", "day"), name="one_mark_per_summary")
                ]
            },
        ),
        migrations.RunPython(take_over_marks),
    ]
