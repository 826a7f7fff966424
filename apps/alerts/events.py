"""Falls and stays in restricted zones, from a live stream or from a session's stored results."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from apps.accounts.models import Facility
from apps.alerts import handling, raising
from apps.alerts.kinds import EVENTS, Kind, Limits
from apps.alerts.raising import Source
from apps.alerts.rules import limits_for
from apps.core.clock import from_unix
from apps.recordings.models import Session
from apps.recordings.results import read_events
from sensing.analyses import ANALYSES, sensor_behind
from sensing.sensors import SENSORS

LATE_AFTER = timedelta(minutes=5)


def report(
    found: Iterable[dict[str, Any]],
    source: Source,
    limits: dict[str, Limits],
    now: datetime,
    *,
    dated: bool = True,
) -> list[int]:
    """The ids of the alerts for these events, whose times are Unix time: only a guess unless `dated`."""
    alerts = []
    for event in found:
        kind = _kind_of(event, source)
        if kind is None or not limits[kind].enabled:
            continue
        zone = Facility.objects.get(pk=source.facility_id).zone
        start, end = from_unix(event["start_s"]), from_unix(event["end_s"])
        if dated and not any(limits[kind].watched_since(moment, zone) for moment in (start, end)):
            continue
        name = str(event.get("name") or "a restricted zone") if kind == Kind.ZONE else ""
        what = f"Entered {name}" if kind == Kind.ZONE else SENSORS[source.sensor].fall_words
        late, local = not dated or now - end > LATE_AFTER, start.astimezone(zone)
        if not dated:
            words = f"{what}, in a recording whose date is not known."
        elif late:
            words = f"Found late. {what} on {local.day} {local:%b %Y at %H:%M}."
        else:
            words = f"{what} at {local:%H:%M}."
        # A guessed time must not make it the same as an event of another recording.
        detail = name if dated else f"session {source.session_id}/{name}"
        alerts.append(raising.happened(kind, source, (start, end), words, now, late=late, detail=detail))
    return [alert.pk for alert in alerts if alert]


def _kind_of(event: dict[str, Any], source: Source) -> Kind | None:
    if event.get("kind") == "fall":
        return Kind(SENSORS[source.sensor].fall_kind)
    return Kind.ZONE if event.get("kind") == "zone" else None


def report_session(session: Session, now: datetime) -> None:
    """Events that the stream has already reported find their alerts, and raise no others."""
    source = Source(
        facility_id=session.facility_id,
        subject_id=session.subject_id,
        room_id=session.room_id,
        device_id=session.device_id,
        session_id=session.pk,
        simulated=session.simulated,
    )
    start_s, standing = session.started_at.timestamp(), []
    for result in session.results.filter(analysis__in=[name for name, row in ANALYSES.items() if row.alerts]):
        found = [
            {**event, "start_s": start_s + event["start_s"], "end_s": start_s + event["end_s"]}
            for event in read_events(result)
        ]
        if found:
            limits = limits_for(source.facility_id, source.subject_id)
            seen_by = replace(source, sensor=sensor_behind(result.analysis, result.method, session.sensors))
            standing += report(found, seen_by, limits, now, dated=session.start_known)
    withdraw(session, "a new analysis of the recording does not show it at this time", now, keep=standing)


def withdraw(session: Session, why: str, now: datetime, keep: Iterable[int] = ()) -> None:
    """Close the alerts that a session's results raised. One raised live stays: somebody may be on the way."""
    handling.close(session.alerts.filter(kind__in=EVENTS, received_at=None).exclude(pk__in=keep), why, now)
