"""Gives each stored fall, and each fall's alert that counted by itself, one record."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from django.db import migrations
from django.db.models import Q

SAME = timedelta(seconds=30)


def whose(row: Any) -> tuple[str, int]:
    if row.subject_id or row.room_id:
        return ("resident", row.subject_id) if row.subject_id else ("room", row.room_id)
    return "session", row.session_id


def nearest(records: list[Any], start: datetime, end: datetime) -> Any:
    near = (each for each in records if start - SAME <= each.at <= end + SAME)
    return min(near, key=lambda each: abs(each.at - start), default=None)


def make_records(apps: Any, schema_editor: Any) -> None:
    Fall, Record = apps.get_model("gait", "Fall"), apps.get_model("gait", "FallRecord")
    Alert = apps.get_model("alerts", "Alert")
    records: dict[tuple[str, int], list[Any]] = defaultdict(list)

    def create(row: Any, **values: Any) -> Any:
        shared = {
            name: getattr(row, name) for name in ("facility_id", "subject_id", "session_id", "simulated")
        }
        record = Record.objects.create(
            **shared, outcome=row.outcome, sensed=True, created_at=values["at"], **values
        )
        records[whose(row)].append(record)
        return record

    for fall in Fall.objects.order_by("-counted", "at", "pk"):
        record = nearest(records[whose(fall)], fall.at, fall.at) or create(
            fall,
            **{
                name: getattr(fall, name)
                for name in ("at", "room_id", "method", "evidence", "confidence", "event")
            },
            possible=fall.evidence == "simulation" or bool(fall.event.get("doubt")),
            earlier_key=f"fall/{fall.pk}",
        )
        Fall.objects.filter(pk=fall.pk).update(record=record)

    undated = Q(key__contains="/session ") | Q(session__start_known=False)
    alerts = Alert.objects.filter(kind__in=["fall", "possible_fall"]).exclude(undated)
    for alert in alerts.order_by("raised_at", "pk"):
        record = nearest(records[whose(alert)], alert.began_at, alert.ended_at or alert.began_at)
        if record is None and (alert.outcome or (alert.received_at and not alert.closed_itself)):
            possible = alert.kind == "possible_fall"
            record = create(
                alert,
                at=alert.began_at,
                room_id=None if alert.subject_id else alert.room_id,
                possible=possible,
                evidence="simulation" if possible else "",
                earlier_key=f"fall-alert/{alert.pk}",
            )
        if record:
            Alert.objects.filter(pk=alert.pk).update(record=record)
            if alert.outcome:
                verdict = {
                    "outcome": alert.outcome,
                    "judged_by": alert.resolved_by_id,
                    "judged_at": alert.resolved_at,
                }
                Record.objects.filter(pk=record.pk).update(**verdict)
                Fall.objects.filter(record=record).update(outcome=alert.outcome)


class Migration(migrations.Migration):
    dependencies = [("alerts", "0008_fall_records")]

    operations = [migrations.RunPython(make_records, migrations.RunPython.noop)]
