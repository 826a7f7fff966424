"""Keeps the sightings of falls in step with the stored results."""

from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Q

from apps.gait.days import replace_rows
from apps.gait.models import Fall
from apps.recordings.models import Result, Session
from apps.recordings.results import read_events

# Two analyses or sensors of one event agree on its time to well within this.
SAME_EVENT = timedelta(seconds=30)
# A stream's later analysis may time a fall a little differently.
_SAME_EVENT_S = 2


def store_falls(session: Session, fresh: list[Fall]) -> list[int]:
    """Replace the sightings of a locked session, and give their ids."""
    stored = Fall.objects.filter(session=session)
    earlier = list(stored)

    def same_event(fall: Fall) -> float:
        start_s: float = fall.event["start_s"]
        starts_s = sorted((each.event["start_s"] for each in earlier), key=lambda each: abs(each - start_s))
        return starts_s[0] if starts_s and abs(starts_s[0] - start_s) < _SAME_EVENT_S else start_s

    known = {same_event(each): each for each in earlier}
    for fall in fresh:
        if same := known.get(same_event(fall)):
            fall.counted = same.counted
            if _keeps_record(fall, same):
                fall.record_id, fall.outcome = same.record_id, same.outcome
    replace_rows(stored, fresh, same_event)
    return list(stored.order_by("at").values_list("pk", flat=True))


def _keeps_record(fall: Fall, before: Fall) -> bool:
    """A record moves with its recording's date, unless another recording holds it where it is."""
    if whose(fall.subject_id, fall.room_id) != whose(before.subject_id, before.room_id):
        return False
    others = Fall.objects.filter(record=before.record_id).exclude(session=before.session_id)
    return abs(before.at - fall.at) <= SAME_EVENT or not others.exists()


def falls_in(session: Session) -> Iterator[Fall]:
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


def whose(subject_id: int | None, room_id: int | None) -> Q:
    return Q(subject_id=subject_id) if subject_id else Q(subject=None, room_id=room_id)


def signal_span_s(fall: Fall) -> tuple[float, float]:
    return fall.event["start_s"] - 4, fall.event["end_s"] + 6
