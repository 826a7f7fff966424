"""Watching live streams, and keeping their sessions up to date."""

from apps.pipeline import live_results
from apps.streams import schedule, watching
from workers.app import task


@task(schedule.WATCH_TASK, gathers=True)
def watch_device(device_id: int) -> None:
    watching.watch(device_id)


@task(schedule.ZONES_TASK)
def watch_zones(part_id: int) -> None:
    watching.watch_zones(part_id)


@task(schedule.SETTLE_TASK)
@task(schedule.SETTLE_SHORT_TASK)
def settle_stream(part_id: int) -> None:
    live_results.settle(part_id)


@task("chores.sweep_streams", every_s=1)
def sweep_streams() -> None:
    schedule.sweep()
