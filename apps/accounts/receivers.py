from typing import Any

from django.contrib.auth.signals import user_logged_in
from django.dispatch import receiver
from django.http import HttpRequest

from apps.accounts import idle


@receiver(user_logged_in)
def _start_the_idle_clock(request: HttpRequest, **_: Any) -> None:
    idle.note_login(request)
