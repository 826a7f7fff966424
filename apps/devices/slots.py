from typing import Any

from apps.core.access import CARE_AND_RESIDENT, FLEET_STAFF
from apps.core.layout import NAVIGATION, PROFILE_CARDS, Card, Link
from apps.core.pages import Page
from apps.devices.models import Assignment
from apps.subjects.models import Subject


def _devices_of(page: Page, subject: Subject) -> dict[str, Any] | None:
    assignments = list(page.rows(Assignment).filter(subject=subject).select_related("device")[:20])
    return {"assignments": assignments} if assignments else None


NAVIGATION.add(Link(label="Devices", url_name="device-list", icon="device", roles=FLEET_STAFF, order=60))
PROFILE_CARDS.add(
    Card(template="devices/profile_card.html", context=_devices_of, roles=CARE_AND_RESIDENT, order=10)
)
