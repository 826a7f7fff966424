import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_stream_retention"),
        ("gait", "0005_delete_staleday"),
        ("recordings", "0005_result_order"),
        ("subjects", "0003_wings"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="FallRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "outcome",
                    models.CharField(
                        blank=True, choices=[("real", "Real"), ("false", "False alarm")], max_length=5
                    ),
                ),
                ("by_hand", models.BooleanField(default=False, help_text="Staff entered it.")),
                ("simulated", models.BooleanField(default=False)),
                ("earlier_key", models.CharField(blank=True, max_length=40)),
                ("sensed", models.BooleanField(default=False, help_text="A sensor saw it.")),
                (
                    "possible",
                    models.BooleanField(default=False, help_text="WiFi saw it, or the sensor was in doubt."),
                ),
                ("method", models.CharField(blank=True, max_length=32)),
                ("evidence", models.CharField(blank=True, max_length=12)),
                ("confidence", models.CharField(blank=True, max_length=4)),
                ("event", models.JSONField(default=dict)),
                ("attended_by", models.CharField(blank=True, max_length=200, verbose_name="who went")),
                (
                    "attended_at",
                    models.DateTimeField(blank=True, null=True, verbose_name="when they got there"),
                ),
                (
                    "floor_s",
                    models.PositiveIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(172800)],
                        verbose_name="time on the floor",
                    ),
                ),
                (
                    "place",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("bedside", "By the bed"),
                            ("bedroom", "Elsewhere in the bedroom"),
                            ("bathroom", "Bathroom or toilet"),
                            ("corridor", "Corridor"),
                            ("lounge", "Lounge"),
                            ("dining_room", "Dining room"),
                            ("stairs", "Stairs"),
                            ("outside", "Outside"),
                            ("other", "Somewhere else"),
                        ],
                        max_length=12,
                        verbose_name="where",
                    ),
                ),
                (
                    "injury",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("none", "None found"),
                            ("minor", "Minor: first aid at most"),
                            ("serious", "Serious: a doctor or hospital"),
                        ],
                        max_length=8,
                    ),
                ),
                (
                    "injury_note",
                    models.TextField(blank=True, max_length=2000, verbose_name="about the injury"),
                ),
                ("action_note", models.TextField(blank=True, max_length=2000, verbose_name="what was done")),
                ("family_told", models.BooleanField(blank=True, null=True)),
                (
                    "family_note",
                    models.TextField(blank=True, max_length=2000, verbose_name="who was told, and when"),
                ),
                ("note", models.TextField(blank=True, max_length=2000, verbose_name="what happened")),
                ("written_at", models.DateTimeField(help_text="When staff last wrote in it.", null=True)),
                ("judged_at", models.DateTimeField(help_text="When staff gave the verdict.", null=True)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "facility",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.facility"
                    ),
                ),
                (
                    "judged_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "room",
                    models.ForeignKey(
                        help_text="The sensor's.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="subjects.room",
                    ),
                ),
                (
                    "session",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="fall_records",
                        to="recordings.session",
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="fall_records",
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
                "ordering": ["-at", "pk"],
            },
        ),
        migrations.AddField(
            model_name="fall",
            name="record",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="sightings",
                to="gait.fallrecord",
            ),
        ),
        migrations.AddIndex(
            model_name="fallrecord",
            index=models.Index(fields=["subject", "-at"], name="gait_fallre_subject_7ec7a1_idx"),
        ),
        migrations.AddIndex(
            model_name="fallrecord",
            index=models.Index(fields=["facility", "-at"], name="gait_fallre_facilit_91eda0_idx"),
        ),
    ]
