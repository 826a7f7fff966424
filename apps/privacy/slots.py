from typing import Any

from apps.core.access import ADMINS
from apps.core.layout import BANNERS, PROFILE_CARDS, SETTINGS_TABS, Card, Link
from apps.core.pages import Page
from apps.privacy.models import Erasure
from apps.privacy.views import EXPORTERS
from apps.subjects.models import Subject


def _their_data(page: Page, subject: Subject) -> dict[str, Any]:
    return {"is_being_erased": Erasure.objects.filter(subject=subject).exists()}


def _undecided(page: Page, _: None) -> dict[str, Any] | None:
    return {} if page.facility.retention_undecided and page.section != "board" else None


BANNERS.add(Card(template="privacy/undecided.html", context=_undecided, roles=ADMINS, order=10))
SETTINGS_TABS.add(Link(label="Retention", url_name="retention", roles=ADMINS, order=75))
SETTINGS_TABS.add(Link(label="Audit log", url_name="audit-log", roles=ADMINS, order=80))
PROFILE_CARDS.add(Card(template="privacy/profile_card.html", context=_their_data, roles=EXPORTERS, order=90))
