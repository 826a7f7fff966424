"""Planning and sending notices. A notice is a row first, and is marked sent only after it has gone."""

import logging
import math
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from apps.accounts.models import Membership
from apps.alerts import channels
from apps.alerts.guard import DeliveryError
from apps.alerts.kinds import Kind
from apps.alerts.messages import compose
from apps.alerts.models import Alert, Channel, Covers, Delivery, Destination, Notice, State
from apps.core.access import CARE_STAFF, STAFF, Role
from apps.core.queue import enqueue

_TASK = "chores.send_notice"
# Longer than any sending. If the sender dies, the notice falls due again after this.
_CLAIM = timedelta(seconds=60)
RETRY_AFTER_S = (5, 15, 30, 60, 120, 300, 600, 1800, 3600)

_log = logging.getLogger(__name__)


def plan(alert: Alert, start: datetime, *, only_untold: bool = False) -> None:
    """Store every step of the escalation at once, so that no crash can stop it. Acknowledging cancels it."""
    covers = [Covers.ALL, Covers.DEVICES if alert.is_about_device else Covers.CARE]
    chain = Destination.objects.filter(facility_id=alert.facility_id, covers__in=covers)
    if alert.kind == Kind.DISK:
        # A carer can do nothing about it.
        carers = Membership.objects.filter(facility_id=alert.facility_id, role=Role.CARER)
        chain = chain.exclude(person__in=carers.values("user"))
    if alert.quiet:
        chain = chain.filter(takes_quiet=True, after_min=0)
    chain = chain.exclude(pk__in=_of_other_wings(alert, list(chain)))
    if only_untold:
        chain = chain.exclude(pk__in=alert.notices.exclude(state=Delivery.DROPPED).values("destination"))
    for destination in chain:
        notice = alert.notices.create(
            facility_id=alert.facility_id,
            destination=destination,
            escalates=destination.after_min > 0,
            due_at=start + timedelta(minutes=destination.after_min),
        )
        if not notice.escalates:
            enqueue(_TASK, notice.pk)


def _of_other_wings(alert: Alert, chain: list[Destination]) -> list[int]:
    """The destinations that may be spared, because they follow another wing and somebody else is told."""
    wing = alert.room.wing_id if alert.room and any(each.wing_id for each in chain) else None
    if wing is None:
        return []
    senders = [each for each in chain if each.channel != Channel.PAGE and _may_be_told(each, alert)]
    has_its_own = any(each.wing_id == wing for each in senders)
    whole_home_after = min((each.after_min for each in senders if each.wing_id is None), default=math.inf)
    return [
        each.pk
        for each in chain
        if each.wing_id not in (None, wing) and (has_its_own or whole_home_after <= each.after_min)
    ]


def drop(alert: Alert, *, only_escalations: bool = False) -> None:
    waiting = alert.notices.filter(state=Delivery.WAITING)
    (waiting.filter(escalates=True) if only_escalations else waiting).update(state=Delivery.DROPPED)


def send_test(destination: Destination) -> None:
    enqueue(_TASK, destination.notices.create(facility_id=destination.facility_id).pk)


def sweep(now: datetime) -> None:
    due = Notice.objects.filter(state=Delivery.WAITING, due_at__lte=now).order_by("attempts", "due_at")
    for pk in due.values_list("pk", flat=True)[:100]:
        enqueue(_TASK, pk)


def send(notice_id: int) -> None:
    now, row = timezone.now(), Notice.objects.filter(pk=notice_id)
    waiting = row.filter(state=Delivery.WAITING)
    if not waiting.filter(due_at__lte=now).update(due_at=now + _CLAIM, attempts=F("attempts") + 1):
        return
    notice = row.select_related("destination__person", "alert__room", "alert__device", "facility").first()
    if notice is None:
        return
    try:
        _check_person(notice)
        channels.deliver(notice.destination, compose(notice))
    except Exception as error:
        if not isinstance(error, DeliveryError):
            # Not the error's text, which may quote an address with a key in it.
            _log.error("Notice %d met %s", notice.pk, type(error).__name__)
            error = DeliveryError(f"Sending met a fault ({type(error).__name__}).")
        again = notice.alert is not None and not error.lasting and notice.attempts <= len(RETRY_AFTER_S)
        due_at = timezone.now() + timedelta(seconds=RETRY_AFTER_S[notice.attempts - 1] if again else 0)
        state = Delivery.WAITING if again else Delivery.FAILED
        waiting.update(state=state, due_at=due_at, tried_at=now, error=str(error)[:300])
        return
    with transaction.atomic():
        if notice.escalates:
            still_open = Alert.objects.filter(pk=notice.alert_id or 0, state=State.OPEN)
            still_open.update(escalated_to=str(notice.destination.person or notice.destination))
        row.update(state=Delivery.SENT, tried_at=timezone.now(), error="")


def _may_be_told(destination: Destination, alert: Alert | None) -> bool:
    roles = CARE_STAFF if alert and not alert.is_about_device else STAFF
    members = Membership.objects.filter(
        facility_id=destination.facility_id, role__in=roles, user__is_active=True
    )
    return not destination.person_id or members.filter(user=destination.person_id).exists()


def _check_person(notice: Notice) -> None:
    if not _may_be_told(notice.destination, notice.alert):
        person = notice.destination.person
        raise DeliveryError(f"{person} no longer has a role here that may see this alert.", lasting=True)
