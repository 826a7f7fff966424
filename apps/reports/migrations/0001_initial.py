import datetime

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0003_stream_retention"),
        ("subjects", "0003_wings"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HandoverNote",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("note", models.TextField(max_length=2000)),
                (
                    "at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="A moment in the shift that it is about."
                    ),
                ),
                ("written_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "facility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.facility"
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="handover_notes",
                        to="subjects.subject",
                    ),
                ),
                (
                    "written_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-written_at", "-pk"],
                "indexes": [
                    models.Index(fields=["facility", "at"], name="reports_han_facilit_1b0e8f_idx"),
                    models.Index(
                        fields=["facility", "-written_at", "-id"], name="reports_han_facilit_245e82_idx"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ShiftTimes",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "early",
                    models.TimeField(default=datetime.time(7, 0), verbose_name="early or day shift starts"),
                ),
                (
                    "late",
                    models.TimeField(
                        blank=True,
                        default=datetime.time(14, 0),
                        help_text="Leave it empty if you have only a day shift and a night shift.",
                        null=True,
                        verbose_name="late shift starts",
                    ),
                ),
                ("night", models.TimeField(default=datetime.time(21, 0), verbose_name="night shift starts")),
                (
                    "facility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.facility"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "shift times",
                "constraints": [models.UniqueConstraint(fields=("facility",), name="one_set_of_shift_times")],
            },
        ),
    ]
