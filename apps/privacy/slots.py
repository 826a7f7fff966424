from typing import Any

from apps.core import layout
from apps.core.access import ADMINS
from apps.core.pages import Page
from apps.privacy.models import Erasure
from apps.privacy.views import EXPORTERS
from apps.subjects.models import Subject


@layout.PROFILE_CARDS.add("privacy/profile_card.html", EXPORTERS, order=90)
def _their_data(page: Page, subject: Subject) -> dict[str, Any]:
    return {"is_being_erased": Erasure.objects.filter(subject=subject).exists()}


@layout.BANNERS.add("privacy/undecided.html", ADMINS, order=10)
def _undecided(page: Page, _: None) -> dict[str, Any] | None:
    return {} if page.facility.retention_undecided and page.section != "board" else None
