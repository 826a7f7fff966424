"""Deleting devices' old statistics and placement checks."""

from apps.devices import history, placement
from workers.app import task


@task("chores.sweep_fleet", every_s=600)
def sweep_fleet() -> None:
    history.prune()
    placement.sweep()
