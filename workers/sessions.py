"""Analysing stored sessions, and rebuilding the summaries that they go into."""

from apps.core import health
from apps.pipeline import summaries, uploads
from apps.recordings.models import ANALYSIS_TASK
from workers.app import task


@task(ANALYSIS_TASK)
def analyse_session(session_id: int) -> None:
    uploads.process(session_id)


@task("chores.sweep_sessions", every_s=5)
def sweep_sessions() -> None:
    # Only the scheduler sends this task, so its arrival shows that the scheduler runs.
    health.note_alive("scheduler")
    uploads.sweep()


# The other names are the first release's, whose tasks may still be in the broker after an upgrade.
@task(summaries.TASK)
@task("analysis.night")
@task("analysis.gait_days")
def rebuild_summaries(subject_id: int, evening: str = "") -> None:
    summaries.rebuild(subject_id)


@task("chores.sweep_summaries", every_s=30)
@task("chores.sweep_nights")
@task("chores.sweep_gait_days")
@task("analysis.sweep_location_days")
def sweep_summaries() -> None:
    summaries.sweep()
