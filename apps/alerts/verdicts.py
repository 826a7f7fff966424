"""Copies staff's verdict on a fall's alert to the stored falls that it is about."""

from datetime import datetime

from apps.alerts.kinds import FALLS
from apps.alerts.models import Alert
from apps.gait.falls import SAME_EVENT, whose
from apps.gait.models import Fall
from apps.recordings.models import Session


def span_of(alert: Alert) -> tuple[datetime, datetime]:
    """When a fall must lie, to be the one that an alert is about."""
    return alert.began_at - SAME_EVENT, (alert.ended_at or alert.began_at) + SAME_EVENT


def copy_from(alert: Alert) -> None:
    if not (alert.kind in FALLS and alert.outcome and (alert.subject_id or alert.room_id)):
        return
    # An undated recording's times are a guess, and must not match another's fall.
    if alert.session is None or alert.session.start_known:
        theirs = Fall.objects.filter(whose(alert.subject_id, alert.room_id))
        theirs.filter(at__range=span_of(alert)).update(outcome=alert.outcome)


def copy_to_session(session: Session) -> None:
    """A live fall may be judged before its stream has been stored."""
    theirs = Alert.objects.filter(whose(session.subject_id, session.room_id), kind__in=FALLS)
    near = theirs.filter(
        ended_at__gte=session.started_at - SAME_EVENT, began_at__lte=session.ended_at + SAME_EVENT
    )
    for alert in near.order_by("raised_at"):
        copy_from(alert)
