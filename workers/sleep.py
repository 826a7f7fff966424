"""Rebuilding nights."""

from datetime import date

from apps.sleep import building
from workers.app import task


@task(building.TASK)
def rebuild_night(subject_id: int, evening: str) -> None:
    building.rebuild(subject_id, date.fromisoformat(evening))


@task("chores.sweep_nights", every_s=30)
def sweep_nights() -> None:
    building.sweep()
