"""Rows for reports and exports, on fixed dates, and readers for what comes out."""

import csv
import io
from datetime import UTC, date, datetime, timedelta

import pypdfium2

from apps.alerts import fall_records
from apps.alerts.models import Alert
from apps.gait.models import Fall, GaitDay
from apps.recordings.models import Result, Session
from apps.sleep.models import Night
from tests.support.nights import night_row

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
MONDAY = date(2024, 6, 10)
MIDNIGHT = datetime(2024, 6, 9, 23, tzinfo=UTC)
IMPACT = {"start_s": 0, "end_s": 2, "impact_g": 3.2, "posture_change_deg": 85, "still_after": True}


def store_nights(subject, first, sleeps_min, **values):
    Night.objects.bulk_create(
        night_row(subject, first + at * DAY, total_sleep_min=each, **values)
        for at, each in enumerate(sleeps_min)
    )


def store_walks(subject, first, speeds_m_s, **values):
    usual = {"method": "steps", "walking_s": 600, "steps": 900, "worn_s": 36_000, **values}
    GaitDay.objects.bulk_create(
        GaitDay(facility=subject.facility, subject=subject, day=first + at * DAY, speed_m_s=each, **usual)
        for at, each in enumerate(speeds_m_s)
    )


def store_session(subject, start, length=HOUR, **values):
    usual = {"subject": subject, "start_known": True, "status": "done", **values}
    return Session.objects.create(
        facility=subject.facility, started_at=start, ended_at=start + length, **usual
    )


def store_watch(subject, start, length, *, coverage=1, falls=0, **values):
    """A recording that was searched for falls."""
    session = store_session(subject, start, length, **values)
    Result.objects.create(
        facility=subject.facility,
        session=session,
        analysis="falls",
        method="impact",
        version=1,
        summary={"falls": falls},
        coverage=coverage,
        confidence="good",
        evidence="recordings",
    )
    return session


def store_fall(subject, at, **values):
    usual = {"method": "impact", "event": IMPACT, "subject": subject, **values}
    session = store_watch(subject, at - HOUR / 2, HOUR, falls=1)
    fall = Fall.objects.create(facility=subject.facility, session=session, at=at, **usual)
    fall_records.link(session, [fall.pk])
    fall.refresh_from_db()
    return fall


def store_alert(subject, kind, at, **values):
    usual = {
        "subject": subject,
        "room": subject.room,
        "began_at": at,
        "raised_at": at,
        "ended_at": at,
        **values,
    }
    alert = Alert.objects.create(facility=subject.facility, kind=kind, **usual)
    if not alert.closed_itself:
        fall_records.follow_alert(alert, {})
    alert.refresh_from_db()
    return alert


def body(response):
    assert response.status_code == 200, response.content
    assert response["Content-Disposition"].startswith("attachment")
    return b"".join(response.streaming_content) if response.streaming else response.content


def csv_lines(response):
    return list(csv.DictReader(io.StringIO(body(response).decode("utf-8-sig"), newline="")))


def pdf_text(response):
    pages = pypdfium2.PdfDocument(body(response))
    return " ".join(" ".join(page.get_textpage().get_text_range() for page in pages).split())
