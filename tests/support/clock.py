from datetime import UTC, datetime, timedelta

from django.utils import timezone

NIGHT = datetime(2031, 1, 15, 1, tzinfo=UTC)


class Clock:
    """The site's time, which stands still until a test moves it."""

    def __init__(self, monkeypatch, now=NIGHT):
        self.now = now
        monkeypatch.setattr(timezone, "now", lambda: self.now)

    def wait(self, **span):
        self.now += timedelta(**span)
