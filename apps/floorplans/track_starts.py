"""Which plan and start a session is analysed with."""

from datetime import timedelta
from typing import Any

import numpy as np
from django.core.exceptions import ValidationError
from django.db import transaction

from apps.floorplans.models import Floorplan, Placement, Revision, Track, UsualStart
from apps.recordings import consent
from apps.recordings.models import Session
from apps.recordings.results import read_table
from sensing import InputError
from sensing.tracking.plan import Plan

_NAMES = ("floorplan", "start", "heading_deg")
# A stream's session that begins this soon after the last is the same walk going on.
_CONTINUES_WITHIN = timedelta(seconds=30)


def _asked(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: settings[name] for name in _NAMES if name in settings}


def settings_for(session: Session) -> dict[str, Any] | None:
    """The tracker's `floorplan`, `start` and `heading_deg`. Once found, they are kept for the session."""
    if not consent.may_locate(session.subject) or (session.device and session.device.senses_a_room):
        return None
    kept = Placement.objects.filter(session_id=session.pk).select_related("revision").first()
    if kept and kept.revision and kept.start and kept.asked == _asked(session.settings):
        placement = kept
    else:
        placement = _worked_out(session, kept.revision if kept else None)
        if session.pk and (kept or placement.revision or placement.problem):
            _keep(placement)
    if placement.revision is None:
        return None
    start = placement.start and tuple(placement.start)
    return {"floorplan": placement.revision.geojson, "start": start, "heading_deg": placement.heading_deg}


def _keep(placement: Placement) -> None:
    names = ("facility_id", "asked", "revision", "start", "heading_deg", "problem")
    values = {name: getattr(placement, name) for name in names}
    Placement.objects.update_or_create(session=placement.session, defaults=values)


def _worked_out(session: Session, earlier: Revision | None) -> Placement:
    own = _asked(session.settings)
    of_device = _asked(session.device.settings) if session.device else {}
    # A device's start is a place on the device's plan, and on no other.
    same_plan = "floorplan" not in own or of_device.get("floorplan") in (None, own["floorplan"])
    stored = {**of_device, **own} if same_plan else own
    placement = Placement(facility_id=session.facility_id, session=session, asked=own)
    placement.start, placement.heading_deg = stored.get("start"), stored.get("heading_deg")
    usual = None if placement.start else _usual_start(session, stored.get("floorplan"))
    plan_id = usual.floorplan_id if usual else stored.get("floorplan")
    if plan_id is None:
        return placement
    try:
        revision = earlier if earlier and earlier.floorplan_id == plan_id else _newest(session, plan_id)
    except InputError as error:
        # A mistake in a device's settings must not stop its falls from being found.
        if "floorplan" in own and session.fingerprint:
            raise
        placement.problem = error.cause
        return placement
    placement.revision = revision
    if "start" not in own and (previous := _previous(session)):
        _continue_from(previous, placement)
    elif usual and usual.name in revision.starts():
        placement.start, heading_deg = revision.starts()[usual.name]
        placement.heading_deg = stored.get("heading_deg", heading_deg)
    elif usual:
        placement.problem = f"the usual starting point “{usual.name}” is not on {revision}"
    return placement


def _newest(session: Session, plan_id: int) -> Revision:
    plan = Floorplan.objects.filter(facility_id=session.facility_id, pk=plan_id, removed_at=None).first()
    if plan is None:
        raise InputError(f"setting floorplan: this facility has no floorplan {plan_id}")
    revision = plan.newest()
    if revision.lacks_scale:
        raise InputError(f"the floorplan “{plan}” has no scale yet; set it in the plan's editor")
    return revision


def _usual_start(session: Session, plan_id: int | None) -> UsualStart | None:
    """The device's, or else the resident's."""
    starts = UsualStart.objects.filter(facility_id=session.facility_id)
    starts = starts if plan_id is None else starts.filter(floorplan_id=plan_id)
    of_device = starts.filter(device=session.device).first() if session.device else None
    return of_device or starts.filter(subject=session.subject).first()


def _previous(session: Session) -> Session | None:
    if session.fingerprint or session.device is None:
        return None
    return Session.objects.filter(
        device=session.device,
        subject=session.subject,
        started_at__lt=session.started_at,
        ended_at__gte=session.started_at - _CONTINUES_WITHIN,
    ).first()


def _continue_from(previous: Session, placement: Placement) -> None:
    """Where the last track ended. The usual start would be wrong in the middle of a stream."""
    placement.start = placement.heading_deg = None
    track = Track.objects.filter(result__session=previous, revision__isnull=False).first()
    series = read_table(track.result, from_s=previous.duration_s - 5) if track else {}
    known = np.flatnonzero(np.isfinite(series.get("x_m", np.empty(0))))
    if track and track.revision and len(known):
        # Move to the newest revision if its coordinates agree, so that an endless stream gets new zones.
        newest = track.revision.floorplan.newest()
        placement.revision = newest if newest.frame() == track.revision.frame() else track.revision
        placement.start = [round(float(series[name][known[-1]]), 2) for name in ("x_m", "y_m")]
    else:
        placement.problem = "it continues a recording whose last place is not known"


def record(session: Session) -> None:
    """Tie a session's track, as it has just been stored, to the revision that it was worked out on."""
    if session.subject_id is None or (session.device and session.device.senses_a_room):
        return
    result = session.results.filter(analysis="track").first()
    placements = Placement.objects.filter(session=session)
    if result:
        # Dead reckoning ignores the walls, but is still in the plan's coordinates.
        is_placed = result.summary.get("on_plan") or result.method == "dead-reckoning"
        started = placements.exclude(start__isnull=True).values_list("revision_id", flat=True)
        revision_id = started.first() if is_placed else None
        Track.objects.update_or_create(
            facility_id=session.facility_id,
            result=result,
            defaults={"revision_id": revision_id, "started_at": session.started_at},
        )
    elif session.fingerprint and "track" not in session.skipped:
        placements.delete()


@transaction.atomic
def place(session: Session, revision: Revision | None, start: list[float], heading_deg: float | None) -> None:
    """Analyse again from a start that a person gives. Raises ValidationError."""
    if not consent.may_locate(session.subject):
        raise ValidationError("This resident has not consented to being located.")
    if revision:
        _check_on_plan(revision, start)
    given = {"floorplan": revision and revision.floorplan_id, "start": start, "heading_deg": heading_deg}
    asked = {name: value for name, value in given.items() if value is not None}
    others = {name: value for name, value in session.settings.items() if name not in _NAMES}
    placement = Placement(facility_id=session.facility_id, session=session, asked=asked, revision=revision)
    placement.start, placement.heading_deg = start, heading_deg
    _keep(placement)
    session.requeue(settings=others | asked)


def _check_on_plan(revision: Revision, start: list[float]) -> None:
    if revision.lacks_scale:
        raise ValidationError("This floorplan has no scale yet. It is set in the plan's editor.")
    # The tracker steps off a bed or a wall by itself.
    around = np.mgrid[-1:1.1:0.25, -1:1.1:0.25].reshape(2, -1).T + start
    if not Plan.parse(revision.geojson).walkable(around).any():
        raise ValidationError("That start is outside the floor, or inside an obstacle.")


def set_usual_start(plan: Floorplan | None, name: str, **holder: Any) -> None:
    """`holder` is `subject` or `device`. With no plan, it has none."""
    if plan is None:
        UsualStart.objects.filter(**holder).delete()
        return
    if "subject" in holder and not consent.may_locate(holder["subject"]):
        raise ValidationError("This resident has not consented to being located.")
    if name not in plan.newest().starts():
        raise ValidationError(f"{plan} has no starting point called “{name}”.")
    values = {"facility_id": plan.facility_id, "floorplan": plan, "name": name}
    UsualStart.objects.update_or_create(**holder, defaults=values)
