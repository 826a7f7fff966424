"""The Celery app. Its tasks, in the modules beside it, are named QUEUE.what and carry only ids."""

import gc
import os
import pkgutil
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any, TypeVar

from celery import Celery, bootsteps, signals
from celery.exceptions import SecurityWarning
from celery.worker import state
from django.conf import settings
from django.db import close_old_connections, connections

import workers
from apps.core import health
from apps.core.queue import QUEUES
from workers.broker_address import celery_settings
from workers.watchdog import Watchdog

_Function = TypeVar("_Function", bound=Callable[..., None])

# Meant for some other program, these would outrank REDIS_URL.
for _name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL"):
    os.environ.pop(_name, None)

# Celery's Django fix-up would run the system checks at every start and reconnect after every task.
app = Celery("wardwave", fixups=[])
app.conf.update(
    **celery_settings(settings.REDIS_URL),
    broker_transport_options={
        "global_keyprefix": settings.REDIS_PREFIX,
        "socket_connect_timeout": 2,
        # The sweepers find what is lost. An acknowledgement that failed would block its worker for good.
        "ack_emulation": False,
    },
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    accept_content=["json"],
    task_ignore_result=True,
    task_routes={f"{queue}.*": {"queue": queue} for queue in QUEUES},
    # A request must not wait for a broker that is down: the sweepers find the work later.
    task_publish_retry=False,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_redirect_stdouts=False,
)
app.set_default()


def task(
    name: str, *, every_s: float | None = None, limit_s: float | None = None
) -> Callable[[_Function], _Function]:
    """Register a task, for the scheduler to send `every_s` if given.

    One that runs for longer than `limit_s`, by default its queue's, is taken to hang and is stopped.
    """
    limit_s = limit_s or settings.TASK_LIMITS_S[name.partition(".")[0]]

    def register(function: _Function) -> _Function:
        app.task(name=name, typing=False, time_limit=limit_s)(
            function if every_s is None else _one_at_a_time(function)
        )
        if every_s is not None:
            # A sweep that could not run in time is dropped: the next one does its work.
            entry = {"task": name, "schedule": every_s, "options": {"expires": max(every_s, 10)}}
            app.conf.beat_schedule = {**app.conf.beat_schedule, name: entry}
        return function

    return register


def _one_at_a_time(sweep: Callable[..., object]) -> Callable[..., None]:
    """On an overloaded site, runs of one slow sweep would pile up and leave no thread for the notices."""
    running = threading.Lock()

    @wraps(sweep)
    def unless_running(*arguments: object) -> None:
        if running.acquire(blocking=False):
            try:
                sweep(*arguments)
            finally:
                running.release()

    return unless_running


def load_tasks() -> None:
    for module in pkgutil.iter_modules(workers.__path__):
        import_module(f"workers.{module.name}")


def run_worker(queue: str) -> None:
    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        """Runs in the loop that takes tasks, so the heartbeat also stops if that loop is stuck."""

        requires = ("celery.worker.consumer.tasks:Tasks",)

        def start(self, consumer: Any) -> None:
            health.note_alive(queue)
            self.entry = consumer.timer.call_repeatedly(health.BEAT_S, Watchdog(queue).beat)

        def stop(self, consumer: Any) -> None:
            if hasattr(self, "entry"):
                self.entry.cancel()

    load_tasks()
    app.steps["consumer"].add(Heartbeat)
    signals.worker_ready.connect(_stop_quietly)
    signals.task_prerun.connect(_drop_broken_connections)
    signals.setup_logging.connect(_keep_django_logging)
    if queue == "analysis":
        signals.worker_process_init.connect(_lower_priority)
    if queue == "live":
        # A turn makes many objects, and frees nearly all of them without any collection.
        gc.set_threshold(20_000)
        import_module("sensing.live.follower").load_estimators()
        signals.worker_process_init.connect(import_module("workers.streams").start_lane)
    connections.close_all()
    # The garbage collector then skips what is loaded, so the forked processes keep sharing its memory.
    gc.freeze()
    with warnings.catch_warnings():
        # Celery warns about root at every start; how the site is run is the operator's choice.
        warnings.simplefilter("ignore", SecurityWarning)
        worker = app.Worker(
            hostname=f"{queue}-{os.getpid()}@{socket.gethostname()}",
            queues=[queue],
            concurrency=settings.WORKERS[queue],
            # Chores wait on the network. The rest compute, and a crash must take only one process.
            pool="threads" if queue == "chores" else "prefork",
            prefetch_multiplier=1 if queue == "analysis" else 16,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
    worker.start()
    # Celery swallows the error that ends a worker. It must not look as if it had been asked to stop.
    sys.exit(worker.exitcode or state.should_terminate)


def run_scheduler() -> None:
    load_tasks()
    signals.setup_logging.connect(_keep_django_logging)
    connections.close_all()
    app.Beat(scheduler="celery.beat:Scheduler", quiet=True, max_interval=1).run()


def _stop_quietly(**_: Any) -> None:
    """Celery's own handler announces every stop. The supervisor reports those that matter."""
    signal.signal(signal.SIGTERM, lambda *_: setattr(state, "should_stop", 0))


def _lower_priority(**_: Any) -> None:
    """A night's analysis must not take the processor from an alert."""
    os.nice(10)


def _drop_broken_connections(**_: Any) -> None:
    close_old_connections()


def _keep_django_logging(**_: Any) -> None:
    """Having a receiver at all is what stops Celery from setting up its own."""
