"""Notices a worker that runs, but no longer takes its tasks."""

import logging

from celery.worker import state

from apps.core import health
from apps.core.queue import waiting

STUCK_AFTER_S = 30

_log = logging.getLogger(__name__)


class Watchdog:
    """Celery can come out of a broker's failure alive but idle for good. Starting afresh loses nothing."""

    def __init__(self, queue: str) -> None:
        self._queue, self._taken, self._idle_s = queue, 0, 0.0

    def beat(self) -> None:
        taken = state.all_total_count[0]
        idle = taken == self._taken and not state.active_requests
        self._taken = taken
        self._idle_s = self._idle_s + health.BEAT_S if idle and waiting(self._queue) else 0
        if self._idle_s < STUCK_AFTER_S:
            health.note_alive(self._queue)
            return
        _log.error("The %s worker has left its tasks waiting, and stops so as to be restarted", self._queue)
        state.should_terminate = 1
