from typing import Any

from django.urls import reverse

from apps.core import layout
from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF, FLEET_STAFF
from apps.core.pages import Page
from apps.devices.models import Device
from apps.floorplans.models import Floorplan, Placement, Track, UsualStart
from apps.recordings import consent
from apps.recordings.models import Session, Status
from apps.subjects.models import Subject


@layout.SESSION_CARDS.add("floorplans/session_card.html", CARE_AND_RESIDENT, order=30)
def _track_of(page: Page, session: Session) -> dict[str, Any] | None:
    track = page.rows(Track).filter(result__session=session).select_related("revision__floorplan").first()
    misplaced = "track" in session.skipped or (session.error and "floorplan" in session.settings)
    if not (track or misplaced):
        return None
    can_run = session.raw_deleted_at is None and session.status != Status.LIVE
    return {
        "track": track,
        "placement": page.rows(Placement).filter(session=session).first(),
        "may_place": page.role in CARE_STAFF and can_run and consent.may_locate(session.subject),
    }


@layout.DEVICE_CARDS.add("floorplans/usual_start_card.html", FLEET_STAFF, order=40)
@layout.PROFILE_CARDS.add("floorplans/usual_start_card.html", CARE_STAFF, order=40)
def _usual_start(page: Page, row: Subject | Device) -> dict[str, Any] | None:
    applies = consent.may_locate(row) if isinstance(row, Subject) else not row.senses_a_room
    if not (applies and page.rows(Floorplan).exists()):
        return None
    kind = str(row._meta.model_name)
    usual = page.rows(UsualStart).filter(**{kind: row}).first()
    return {
        "usual": usual,
        "is_gone": usual and usual.name not in usual.floorplan.newest().starts(),
        "url": reverse(f"{kind}-usual-start", args=[row.pk]),
    }
