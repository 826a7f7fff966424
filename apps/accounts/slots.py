from typing import Any

from apps.accounts import two_factor
from apps.accounts.models import User
from apps.core.access import ADMINS, EVERYONE
from apps.core.layout import ACCOUNT_CARDS, BANNERS, SETTINGS_TABS, Card, Link
from apps.core.pages import Page


def _idle_watch(page: Page, _: None) -> dict[str, Any] | None:
    limit_s = page.user.idle_limit_s
    return {"idle_limit_s": limit_s} if limit_s and not getattr(page, "spares_idle", False) else None


def _second_factor(page: Page, user: User) -> dict[str, Any]:
    return {"is_on": two_factor.is_on(user), "codes_left": two_factor.recovery_codes_left(user)}


SETTINGS_TABS.add(Link(label="People", url_name="people", roles=ADMINS, order=10))
SETTINGS_TABS.add(Link(label="Facility", url_name="facility", roles=ADMINS, order=30))
SETTINGS_TABS.add(Link(label="Logins", url_name="login-rules", roles=ADMINS, order=70))
BANNERS.add(Card(template="accounts/idle.html", context=_idle_watch, roles=EVERYONE, order=99))
ACCOUNT_CARDS.add(
    Card(template="accounts/two_factor_card.html", context=_second_factor, roles=EVERYONE, order=10)
)
