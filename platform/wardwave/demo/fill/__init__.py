"""Fills the demo in, newest first. Each module here has `jobs(cast)`."""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from apps.core.clock import from_unix
from apps.devices.models import Device
from apps.recordings.models import Session, Status
from apps.subjects.models import Subject
from wardwave.demo.cast import EDITION, PROGRESS_FILE, Cast, progress
from wardwave.demo.story import Span

_log = logging.getLogger(__name__)
_MAX_YIELD_S = 30
_MODULES = {"nights": ("sleep", "devices"), "days": ("alerts", "falls", "notes", "gait", "trials", "tracks")}


@dataclass(frozen=True)
class Job:
    """Jobs run in order of `days_ago`. `key` names one for good, so that a restart can go on."""

    key: str
    days_ago: float
    run: Callable[[], object]


def fill(folder: Path, part: str | None = None) -> None:
    """One of the parts, or all of them."""
    done = progress(folder)
    if EDITION not in done:
        return
    cast = Cast.load()
    parts = {
        name: [job for each in modules for job in import_module(f"{__name__}.{each}").jobs(cast)]
        for name, modules in _MODULES.items()
    }
    jobs: list[Job] = [job for name in parts if part in (None, name) for job in parts[name]]
    left = sorted((job for job in jobs if job.key not in done), key=lambda job: job.days_ago)
    # History takes only the time that the board and its streams leave over.
    os.nice(10)
    for job in left:
        _yield_to_uploads()
        try:
            job.run()
        except Exception:
            # Somebody trying the demo may have erased the resident, or withdrawn their consent.
            _log.warning("The demo leaves out %s", job.key, exc_info=True)
        with (folder / PROGRESS_FILE).open("a", encoding="utf-8") as file:
            file.write(job.key + "\n")
    if left and progress(folder) >= {job.key for each in parts.values() for job in each}:
        print("The demo's history has filled in.", flush=True)


def summary_session(subject: Subject, device: Device | None, sensor: str, span_s: Span, note: str) -> Session:
    """Stands for a recording that was never made in full. Like one past its retention, it has no files."""
    start, end = (from_unix(each) for each in span_s)
    return Session.objects.create(
        facility_id=subject.facility_id,
        subject=subject,
        device=device,
        created_at=end,
        started_at=start,
        ended_at=end,
        start_known=True,
        sensors=[sensor],
        simulated=True,
        warnings=[note],
        raw_deleted_at=end,
        status=Status.DONE,
        progress=1,
    )


def _yield_to_uploads() -> None:
    real = Session.objects.filter(status__in=[Status.QUEUED, Status.RUNNING], uploaded_by__isnull=False)
    deadline = time.monotonic() + _MAX_YIELD_S
    while real.exists() and time.monotonic() < deadline:
        time.sleep(0.5)
