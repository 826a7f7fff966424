"""Analysing stored sessions."""

from apps.core import health
from apps.recordings import pipeline, sweeper
from workers.app import task


@task("analysis.session")
def analyse_session(session_id: int) -> None:
    pipeline.process(session_id)


@task("chores.sweep_sessions", every_s=5)
def sweep_sessions() -> None:
    # Only the scheduler sends this task, so its arrival shows that the scheduler runs.
    health.note_alive("scheduler")
    sweeper.sweep()
