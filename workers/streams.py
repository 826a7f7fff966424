"""Following live streams, and keeping their sessions up to date."""

import faulthandler
import logging
import os
import socket
import threading
import time

from billiard.process import current_process
from django.db import close_old_connections

from apps.pipeline import live, live_results
from apps.streams import backlog, chunk_store, schedule
from apps.streams.live_queue import Lane
from workers.app import task

_log = logging.getLogger(__name__)
# Longer than the database lets a writer wait.
_HANGS_AFTER_S = 45


def start_lane(**_: object) -> None:
    """In each process of the live pool. A process that replaces another takes over its name and devices."""
    lane = Lane(f"{socket.gethostname()}-{os.getppid()}-{current_process().index}")
    threading.Thread(target=_follow_lane, args=(lane,), daemon=True).start()


def _follow_lane(lane: Lane) -> None:
    while True:
        try:
            if device_ids := lane.take():
                # A turn that hangs ends the process, and the pool starts another.
                faulthandler.dump_traceback_later(_HANGS_AFTER_S, exit=True)
                close_old_connections()
                live.follow(device_ids)
        except Exception as error:
            _log.warning("Live chunks wait for the sweeper: %r", error)
            time.sleep(0.5)
        except BaseException:
            os._exit(1)
        finally:
            faulthandler.cancel_dump_traceback_later()


@task("live.stream")
def follow_devices(*device_ids: int) -> None:
    """The same work as a lane does, as a task. The first release sent this."""
    live.follow(device_ids)


@task("live.stream_zones")
def follow_zones(part_id: int) -> None:
    """The first release may have left this in the queue. Zones come with the device's next chunk."""


@task(schedule.REFRESH_TASK)
@task(schedule.SHORT_REFRESH_TASK)
def refresh_results(part_id: int) -> None:
    live_results.refresh(part_id)


@task("chores.sweep_streams", every_s=1)
def sweep_streams() -> None:
    schedule.sweep(late_devices=backlog.sweep())


@task("analysis.pack_leftovers", every_s=600)
def pack_leftovers() -> None:
    chunk_store.pack_leftovers()
