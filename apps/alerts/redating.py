"""When a stream's clock turns out to be slow, what was found late may have only just happened."""

import re
from datetime import datetime, timedelta

from apps.alerts import notices
from apps.alerts.events import LATE_AFTER
from apps.alerts.kinds import EVENTS
from apps.alerts.models import State
from apps.recordings.models import Session

_WHEN = re.compile(r" on \d+ \w+ \d{4} at \d\d:\d\d\.")


def move_alerts(session: Session, by: timedelta, now: datetime) -> None:
    """Call it in a transaction."""
    for alert in session.alerts.select_for_update().filter(kind__in=EVENTS, quiet=True):
        alert.began_at, alert.ended_at = alert.began_at + by, (alert.ended_at or alert.began_at) + by
        local = alert.began_at.astimezone(session.facility.zone)
        alert.log("The device's clock was found to be slow", now)
        alert.words = _WHEN.sub(f" on {local.day} {local:%b %Y at %H:%M}.", alert.words)
        if now - alert.ended_at <= LATE_AFTER and alert.state == State.OPEN:
            alert.quiet, alert.words = False, alert.words.removeprefix("Found late. ")
            notices.plan(alert, alert.snoozed_until or now)
        alert.save()
