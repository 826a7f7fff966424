"""Rebuilding days of walking."""

from apps.gait import building
from workers.app import task


@task(building.TASK)
def rebuild_gait_days(subject_id: int) -> None:
    building.rebuild(subject_id)


@task("chores.sweep_gait_days", every_s=60)
def sweep_gait_days() -> None:
    building.sweep()
