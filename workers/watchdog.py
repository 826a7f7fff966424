"""Notices a worker that runs, but no longer takes its tasks or no longer finishes one."""

import logging
import os

from celery.worker import state

from apps.core import health
from apps.core.queue import waiting

STUCK_AFTER_S = 30
_GRACE_S = 10

_log = logging.getLogger(__name__)


class Watchdog:
    """Celery can come out of a broker's failure alive but idle for good. Starting afresh loses nothing."""

    def __init__(self, queue: str) -> None:
        self._queue, self._taken, self._idle_s = queue, 0, 0.0
        # By task id. Counted in beats, because the clock of a server with no battery may jump.
        self._running_s: dict[str, float] = {}

    def beat(self) -> None:
        self._catch_hanging_task()
        taken = state.all_total_count[0]
        idle = taken == self._taken and not state.active_requests
        self._taken = taken
        self._idle_s = self._idle_s + health.BEAT_S if idle and waiting(self._queue) else 0
        if self._idle_s < STUCK_AFTER_S:
            health.note_alive(self._queue)
            return
        _log.error("The %s worker has left its tasks waiting, and stops so as to be restarted", self._queue)
        state.should_terminate = 1

    def _catch_hanging_task(self) -> None:
        """Celery kills a pool's process at its task's time limit. A thread can only end with its worker."""
        running = list(state.active_requests)
        self._running_s = {each.id: self._running_s.get(each.id, 0) + health.BEAT_S for each in running}
        for each in running:
            if self._running_s[each.id] > each.task.time_limit + _GRACE_S:
                _log.error("%s hangs, so the %s worker stops to be restarted", each.name, self._queue)
                # An orderly exit would wait for the thread.
                os._exit(1)
