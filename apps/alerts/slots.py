from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import Q
from django.template.loader import get_template

from apps.alerts.models import Alert
from apps.alerts.views import unresolved
from apps.core import layout
from apps.core.access import CARE_STAFF, FLEET_STAFF, STAFF
from apps.core.pages import Page
from apps.devices.models import Device
from apps.subjects.models import Subject


@layout.BANNERS.add("alerts/bar.html", STAFF, order=5)
def _in_bar(page: Page, _: None) -> dict[str, Any]:
    """Empty until its first poll, so that no page waits for it. The board has its contents already."""
    return {"is_board": page.section == "board"}


def _by_resident(page: Page, subjects: Sequence[Subject]) -> dict[int, list[Alert]]:
    """Their own unresolved alerts, and their shared room's."""
    shared = Q(subject=None, room__in=[each.room_id for each in subjects if each.room_id])
    found = defaultdict(list)
    for alert in unresolved(page.rows(Alert).filter(Q(subject__in=subjects) | shared)):
        found[alert.subject_id, None if alert.subject_id else alert.room_id].append(alert)
    return {each.pk: found[each.pk, None] + found[None, each.room_id] for each in subjects}


@layout.RESIDENT_COLUMNS.add("Alerts", CARE_STAFF, order=5)
def _cells(page: Page, subjects: Sequence[Subject]) -> dict[int, str]:
    cell = get_template("alerts/cell.html")
    nothing = cell.render({"alerts": []})
    return {
        pk: cell.render({"alerts": alerts}) if alerts else nothing
        for pk, alerts in _by_resident(page, subjects).items()
    }


@layout.OVERVIEW_CARDS.add("alerts/card.html", CARE_STAFF, order=1)
def _resident_card(page: Page, subject: Subject) -> dict[str, Any] | None:
    alerts = _by_resident(page, [subject])[subject.pk]
    return {"alerts": alerts} if alerts else None


@layout.DEVICE_CARDS.add("alerts/card.html", FLEET_STAFF, order=1)
def _device_card(page: Page, device: Device) -> dict[str, Any] | None:
    alerts = [each for each in unresolved(page.rows(Alert).filter(device=device)) if each.is_about_device]
    return {"alerts": alerts} if alerts else None
