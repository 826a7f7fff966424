"""Watching the disk."""

from django.utils import timezone

from apps.privacy import disk_alerts, disk_forecast
from workers.app import task


@task("chores.watch_disk", every_s=20)
def watch_disk() -> None:
    disk_alerts.sweep(timezone.now())
    disk_forecast.note_today()
