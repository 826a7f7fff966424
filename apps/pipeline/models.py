from django.db import models

from apps.subjects.models import Subject


class StaleSummary(models.Model):
    """A summary that waits to be rebuilt. Only a rebuild that began under the current `token` may store."""

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="+")
    kind = models.CharField(max_length=16)
    day = models.DateField()
    token = models.UUIDField()
    due_at = models.DateTimeField(db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["subject", "kind", "day"], name="one_mark_per_summary")
        ]
