"""Fills the demo in, newest first. Each module here has `jobs(cast)`."""

import logging
import os
import pkgutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from apps.recordings.models import Session, Status
from wardwave.demo.cast import Cast

_log = logging.getLogger(__name__)
_MAX_YIELD_S = 30


@dataclass(frozen=True)
class Job:
    """Jobs run in order of `days_ago`. `key` names one for good, so that a restart can go on."""

    key: str
    days_ago: float
    run: Callable[[], object]


def fill(folder: Path) -> None:
    progress = folder / "demo-progress"
    done = set(progress.read_text(encoding="utf-8").splitlines()) if progress.exists() else set()
    cast = Cast.load()
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    jobs: list[Job] = [job for module in modules for job in module.jobs(cast) if job.key not in done]
    for job in sorted(jobs, key=lambda job: job.days_ago):
        if job.days_ago >= 0:
            # The first few give the demo something to show. History takes only the time that is left over.
            os.nice(19)
        _yield_to_uploads()
        try:
            job.run()
        except Exception:
            # Somebody trying the demo may have erased the resident, or withdrawn their consent.
            _log.warning("The demo leaves out %s", job.key, exc_info=True)
        with progress.open("a", encoding="utf-8") as file:
            file.write(job.key + "\n")
    if jobs:
        print("The demo's history has filled in.", flush=True)


def _yield_to_uploads() -> None:
    real = Session.objects.filter(status__in=[Status.QUEUED, Status.RUNNING], uploaded_by__isnull=False)
    deadline = time.monotonic() + _MAX_YIELD_S
    while real.exists() and time.monotonic() < deadline:
        time.sleep(0.5)
