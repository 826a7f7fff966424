"""A shift's alerts, and what the handover says of each. A template takes too long over hundreds of them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any

from apps.accounts.models import Facility
from apps.alerts.kinds import Kind
from apps.alerts.models import UNRESOLVED, Alert, Entry, State
from apps.gait.models import Outcome
from apps.reports.falls import newest_first
from apps.reports.shifts import Shift


def shift_alerts(facility: Facility, shift: Shift) -> list[Alert]:
    """Whatever is unresolved now, however old, and whatever stood at some time in the shift."""
    here = Alert.objects.filter(facility=facility).order_by()
    during = here.filter(resolved_at__gte=shift.start, raised_at__lte=shift.end)
    # Not one condition with an OR, for which SQLite would use neither index.
    ids = here.filter(UNRESOLVED).values("pk").union(during.values("pk"))
    found = Alert.objects.filter(pk__in=ids).select_related("room", "device")
    alerts = newest_first(found.prefetch_related("acknowledged_by", "resolved_by"))
    return sorted(alerts, key=lambda each: (each.state == State.RESOLVED, each.rank))


def tell(alerts: Sequence[Alert], zone: tzinfo) -> list[dict[str, Any]]:
    """For each alert, the values that the page shows."""
    notes = defaultdict(list)
    # Not a prefetch, which builds a query set for each alert.
    entries = Entry.objects.filter(alert_id__in=[each.pk for each in alerts]).exclude(note="")
    for entry in entries.prefetch_related("by"):
        when = day_and_time(entry.at, zone)
        notes[entry.alert_id].append((entry.note, f"{entry.by}, {when}" if entry.by else when))
    return [
        {
            "tone": _tone(alert),
            "state": State(alert.state).label,
            "url": alert.get_absolute_url(),
            "kind": Kind(alert.kind).label,
            "story": _story(alert, zone),
            "holds": alert.ended_at is None,
            "simulated": alert.simulated,
            "notes": notes[alert.pk] or ([(alert.note, "")] if alert.note else []),
        }
        for alert in alerts
    ]


def _tone(alert: Alert) -> str:
    if alert.state == State.RESOLVED:
        return ""
    return "bad" if alert.state == State.OPEN and not alert.quiet else "warn"


def _story(alert: Alert, zone: tzinfo) -> str:
    raised = alert.raised_at.astimezone(zone)
    parts = [f"raised {raised:%a} {raised.day} {raised:%b, %H:%M}.", alert.words, _answer(alert, zone)]
    if alert.snoozed_until and alert.is_snoozed:
        parts.append(f"Snoozed until {alert.snoozed_until.astimezone(zone):%H:%M}.")
    return " ".join(filter(None, parts))


def _answer(alert: Alert, zone: tzinfo) -> str:
    if alert.resolved_at:
        when = day_and_time(alert.resolved_at, zone)
        if alert.closed_itself:
            return f"Closed by Wardwave, {when}."
        outcome = f": {Outcome(alert.outcome).label.lower()}" if alert.outcome else ""
        return f"Resolved{_by(alert.resolved_by)}, {when}{outcome}."
    if alert.acknowledged_at:
        return f"Acknowledged{_by(alert.acknowledged_by)}, {day_and_time(alert.acknowledged_at, zone)}."
    return ""


def _by(user: object) -> str:
    return f" by {user}" if user else ""


def day_and_time(at: datetime, zone: tzinfo) -> str:
    return f"{at.astimezone(zone):%a %H:%M}"
