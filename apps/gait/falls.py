"""Keeps the rows of falls in step with the stored results."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet

from apps.alerts.kinds import FALLS
from apps.alerts.models import Alert
from apps.alerts.raising import SAME_EVENT
from apps.gait.building import replace_rows
from apps.gait.models import Fall
from apps.gait.summing import method_rank
from apps.recordings.models import Result, Session
from apps.recordings.results import read_events
from apps.subjects.models import Subject

# Two sensors' clocks may differ by this much, and nobody gets up and falls again within it.
_SAME_FALL = timedelta(seconds=10)
# A stream's later analysis may time a fall a little differently.
_SAME_EVENT_S = 2


@transaction.atomic
def store_falls(session_id: int) -> None:
    """Falls are few, so this reads them under the lock, and cannot store what is out of date."""
    session = Session.objects.select_for_update().filter(pk=session_id).first()
    if session is None:
        return
    stored = Fall.objects.filter(session=session)
    earlier = list(stored)

    def same_event(fall: Fall) -> float:
        start_s: float = fall.event["start_s"]
        starts_s = sorted((each.event["start_s"] for each in earlier), key=lambda each: abs(each - start_s))
        return starts_s[0] if starts_s and abs(starts_s[0] - start_s) < _SAME_EVENT_S else start_s

    fresh = list(_falls_of(session))
    known = {same_event(each): each for each in earlier}
    for fall in fresh:
        if same := known.get(same_event(fall)):
            fall.counted = same.counted
            fall.outcome = same.outcome if abs(same.at - fall.at) <= SAME_EVENT else ""
    replace_rows(stored, fresh, same_event)
    if fresh:
        # A live fall may be judged before its stream has been stored.
        near = (session.started_at - SAME_EVENT, session.ended_at + SAME_EVENT)
        theirs = Alert.objects.filter(_whose(session.subject_id, session.room_id), kind__in=FALLS)
        for alert in theirs.filter(ended_at__gte=near[0], began_at__lte=near[1]).order_by("raised_at"):
            take_outcome(alert)


def take_outcome(alert: Alert) -> None:
    """Give staff's verdict on an alert to the falls that it is about."""
    if not (alert.kind in FALLS and alert.outcome and (alert.subject_id or alert.room_id)):
        return
    # An undated recording's times are a guess, and must not match another's fall.
    if alert.session is None or alert.session.start_known:
        _falls_of_whom(alert.subject_id, alert.room_id).filter(at__range=span_of(alert)).update(
            outcome=alert.outcome
        )


def span_of(alert: Alert) -> tuple[datetime, datetime]:
    """When a fall must lie, to be the one that an alert is about."""
    return alert.began_at - SAME_EVENT, (alert.ended_at or alert.began_at) + SAME_EVENT


def _falls_of(session: Session) -> Iterator[Fall]:
    result = Result.objects.filter(session=session, analysis="falls").first()
    if result is None or not result.summary["falls"] or not session.start_known:
        return
    for event in read_events(result):
        yield Fall(
            **{
                name: getattr(session, name) for name in ("facility_id", "subject_id", "room_id", "simulated")
            },
            **{name: getattr(result, name) for name in ("method", "evidence", "confidence")},
            session=session,
            at=session.moment(event.get("impact_s", event["end_s"])),
            event=event,
        )


def count_once(subject_id: int | None, room_id: int | None, start: datetime, end: datetime) -> None:
    """Where several sensors saw one fall, only the best one's row is counted."""
    near = _falls_of_whom(subject_id, room_id).filter(
        at__range=(start - 2 * _SAME_FALL, end + 2 * _SAME_FALL)
    )
    if not (subject_id or room_id) or not near.exists():
        return
    with transaction.atomic():
        if subject_id:
            Subject.lock(subject_id)
        kept: list[Fall] = []
        for fall in sorted(near, key=lambda each: (method_rank("falls", each.method), each.pk)):
            others = (each for each in kept if each.session_id != fall.session_id)
            counted = all(abs(each.at - fall.at) > _SAME_FALL for each in others)
            kept += [fall] if counted else []
            if counted != fall.counted and start - _SAME_FALL <= fall.at <= end + _SAME_FALL:
                Fall.objects.filter(pk=fall.pk).update(counted=counted)


def seen_with(fall: Fall) -> QuerySet[Fall]:
    """The same fall, as other sensors saw it."""
    if not (fall.subject_id or fall.room_id):
        return Fall.objects.none()
    near = _falls_of_whom(fall.subject_id, fall.room_id).exclude(session_id=fall.session_id)
    return near.filter(at__range=(fall.at - _SAME_FALL, fall.at + _SAME_FALL))


def _falls_of_whom(subject_id: int | None, room_id: int | None) -> QuerySet[Fall]:
    return Fall.objects.filter(_whose(subject_id, room_id))


def _whose(subject_id: int | None, room_id: int | None) -> Q:
    return Q(subject_id=subject_id) if subject_id else Q(subject=None, room_id=room_id)


def signal_span_s(fall: Fall) -> tuple[float, float]:
    return fall.event["start_s"] - 4, fall.event["end_s"] + 6
