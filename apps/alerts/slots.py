from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import Q
from django.template.loader import get_template

from apps.alerts.models import Alert
from apps.alerts.views import unresolved
from apps.core import layout
from apps.core.access import ADMINS, CARE_STAFF, FLEET_STAFF, STAFF, Role
from apps.core.layout import Card, Column, Link
from apps.core.pages import Page
from apps.devices.models import Device
from apps.subjects.models import Subject


def _banner(page: Page, _: None) -> dict[str, Any] | None:
    """Empty until its first poll, so that no page waits for it. The board has its own."""
    return None if page.section == "board" else {}


def _by_resident(page: Page, subjects: Sequence[Subject]) -> dict[int, list[Alert]]:
    """Their own unresolved alerts, and their shared room's."""
    shared = Q(subject=None, room__in=[each.room_id for each in subjects if each.room_id])
    found = defaultdict(list)
    for alert in unresolved(page.rows(Alert).filter(Q(subject__in=subjects) | shared)):
        found[alert.subject_id, None if alert.subject_id else alert.room_id].append(alert)
    return {each.pk: found[each.pk, None] + found[None, each.room_id] for each in subjects}


def _cells(page: Page, subjects: Sequence[Subject]) -> dict[int, str]:
    cell = get_template("alerts/cell.html")
    nothing = cell.render({"alerts": []})
    return {
        pk: cell.render({"alerts": alerts}) if alerts else nothing
        for pk, alerts in _by_resident(page, subjects).items()
    }


def _resident_card(page: Page, subject: Subject) -> dict[str, Any] | None:
    alerts = _by_resident(page, [subject])[subject.pk]
    return {"alerts": alerts} if alerts else None


def _device_card(page: Page, device: Device) -> dict[str, Any] | None:
    alerts = [each for each in unresolved(page.rows(Alert).filter(device=device)) if each.is_about_device]
    return {"alerts": alerts} if alerts else None


layout.BANNERS.add(Card(template="alerts/banner.html", context=_banner, roles=STAFF, order=5))
layout.NAVIGATION.add(Link(label="Ward board", url_name="board", icon="board", roles=CARE_STAFF, order=5))
layout.NAVIGATION.add(Link(label="Alerts", url_name="alert-list", icon="bell", roles=CARE_STAFF, order=7))
# After Devices, where a technician lands.
layout.NAVIGATION.add(
    Link(label="Alerts", url_name="alert-list", icon="bell", roles=[Role.TECHNICIAN], order=65)
)
layout.SETTINGS_TABS.add(Link(label="Alert rules", url_name="alert-rules", roles=ADMINS, order=40))
layout.SETTINGS_TABS.add(Link(label="Who is told", url_name="alert-destinations", roles=ADMINS, order=41))
layout.RESIDENT_TABS.add(Link(label="Alerts", url_name="subject-alerts", roles=CARE_STAFF, order=70))
layout.RESIDENT_COLUMNS.add(Column(label="Alerts", cells=_cells, roles=CARE_STAFF, order=5))
layout.OVERVIEW_CARDS.add(
    Card(template="alerts/card.html", context=_resident_card, roles=CARE_STAFF, order=1)
)
layout.DEVICE_CARDS.add(Card(template="alerts/card.html", context=_device_card, roles=FLEET_STAFF, order=1))
