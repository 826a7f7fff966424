"""Keeping the database quick as it fills."""

from apps.core import planner
from workers.app import task


@task("chores.refresh_statistics", every_s=600, limit_s=1800)
def refresh_statistics() -> None:
    planner.refresh_statistics()
