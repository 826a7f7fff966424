"""Keeping the days of live tracks up to date."""

from apps.floorplans import days
from workers.app import task


@task("analysis.sweep_location_days", every_s=120)
def sweep_location_days() -> None:
    days.sweep()
