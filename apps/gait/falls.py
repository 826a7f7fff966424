"""Keeps the rows of falls in step with the stored results."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet

from apps.gait.days import replace_rows
from apps.gait.models import Fall
from apps.gait.summing import method_rank
from apps.recordings.models import Result, Session
from apps.recordings.results import read_events
from apps.subjects.models import Subject

# Two analyses of one event agree on its time to well within this.
SAME_EVENT = timedelta(seconds=30)
# Two sensors' clocks may differ by this much, and nobody gets up and falls again within it.
_SAME_FALL = timedelta(seconds=10)
# A stream's later analysis may time a fall a little differently.
_SAME_EVENT_S = 2


@transaction.atomic
def store_falls(session_id: int) -> bool:
    """True if the session has any. They are few, so they are read under the lock."""
    session = Session.objects.select_for_update(no_key=True).filter(pk=session_id).first()
    if session is None:
        return False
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
    return bool(fresh)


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
    return Fall.objects.filter(whose(subject_id, room_id))


def whose(subject_id: int | None, room_id: int | None) -> Q:
    return Q(subject_id=subject_id) if subject_id else Q(subject=None, room_id=room_id)


def signal_span_s(fall: Fall) -> tuple[float, float]:
    return fall.event["start_s"] - 4, fall.event["end_s"] + 6
