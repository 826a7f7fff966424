from datetime import datetime
from typing import Any

from django.dispatch import receiver

from apps.devices.models import BEDSIDE_SENSORS
from apps.recordings.models import Session, Status
from apps.recordings.signals import collect_settings, results_changed
from apps.subjects.models import Subject


@receiver(results_changed)
def _update_nights(
    subject: Subject | None, start: datetime, end: datetime, session: Session | None, **_: Any
) -> None:
    # Imported late: the stagers load SciPy, which a process that only serves pages can do without.
    from apps.sleep import building

    if session and session.sensors and not BEDSIDE_SENSORS & set(session.sensors):
        return
    is_live = session is not None and session.status == Status.LIVE
    # The nights that it was part of, too: it may have been given another date or another resident.
    nights = set(session.nights.values_list("subject_id", "evening")) if session and not is_live else set()
    if subject:
        nights |= {(subject.pk, evening) for evening in building.evenings_between(subject, start, end)}
    for subject_id, evening in sorted(nights, reverse=True):
        is_new = building.mark(subject_id, evening)
        if not is_live:
            building.rebuild(subject_id, evening)
        elif is_new:
            # Not here: the worker that follows a stream must stay free for alerts.
            building.send(subject_id, evening)


@receiver(collect_settings)
def _own_model(session: Session, **_: Any) -> dict[str, Any] | None:
    """A recording that asks for the paper's stager gets the facility's machine, not the shipped one."""
    from apps.sleep import trained

    wants_it = session.stated_settings.get("method") == "smars"
    model = trained.in_use(session.facility_id) if wants_it else None
    return {"model": str(trained.local_file(model))} if model else None
