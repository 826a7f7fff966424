from typing import Any

from apps.accounts import two_factor
from apps.accounts.models import User
from apps.core import layout
from apps.core.access import EVERYONE
from apps.core.pages import Page


@layout.BANNERS.add("accounts/idle.html", EVERYONE, order=99)
def _idle_watch(page: Page, _: None) -> dict[str, Any] | None:
    limit_s = page.user.idle_limit_s
    return {"idle_limit_s": limit_s} if limit_s and not getattr(page, "spares_idle", False) else None


@layout.ACCOUNT_CARDS.add("accounts/two_factor_card.html", EVERYONE, order=10)
def _second_factor(page: Page, user: User) -> dict[str, Any]:
    return {"is_on": two_factor.is_on(user), "codes_left": two_factor.recovery_codes_left(user)}
