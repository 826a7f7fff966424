"""Keeping the database quick as it fills."""

from apps.core import query_planner
from workers.app import task


@task("chores.refresh_statistics", every_s=600, limit_s=1800)
def refresh_statistics() -> None:
    query_planner.refresh_statistics()
