"""Deleting what is due. Each sweep stops after a while, and the next one carries on."""

from apps.privacy import disk_use, erasure, retention, stray_files
from workers.app import task


@task(erasure.TASK, every_s=60)
def erase_residents() -> None:
    erasure.sweep()


@task("chores.apply_retention", every_s=300)
def apply_retention() -> None:
    retention.sweep()


@task("chores.remove_stray_files", every_s=6 * 3600, limit_s=3600)
def remove_stray_files() -> None:
    stray_files.sweep()


@task("chores.measure_disk_use", every_s=3600, limit_s=1800)
def measure_disk_use() -> None:
    disk_use.sweep()
