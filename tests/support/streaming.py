"""A device that sends chunks to the test client, on a clock that the test moves."""

import json
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from django.test import Client
from django.utils import timezone

from apps.alerts import live_rules
from apps.devices.models import Device
from apps.pipeline import live_attempts, live_readings, live_tracks
from apps.recordings.models import Session
from apps.streams import backlog, schedule
from apps.subjects.models import Consent
from tests.support.people import LONG_AGO

EVENING = datetime(2026, 1, 14, 21, 0, tzinfo=UTC)
NOW_S = EVENING.timestamp()


class Rig:
    """`seen` lists the observations so far."""

    def __init__(self, home, tasks):
        self.home, self.tasks, self.at, self.seen = home, tasks, EVENING, []

    def now(self):
        self.at += timedelta(microseconds=10)
        return self.at

    def wait(self, seconds):
        """Let time pass, and then the workers do what is due."""
        self.tasks.run()
        self.at += timedelta(seconds=seconds)
        schedule.sweep(backlog.sweep())
        self.tasks.run()

    def device(self, sensor="csi", owner="resident", **settings):
        device = Device.objects.create(
            facility=self.home.facility, name=sensor, sensor=sensor, settings=settings
        )
        if owner:
            device.assign(getattr(self.home, owner), at=LONG_AGO)
        return Sender(device)

    def live(self, sender, chunks, chunk_s=5, **headers):
        for number, data in chunks:
            self.wait(chunk_s)
            session = sender.session_of(number, data, **headers)
        self.tasks.run()
        return session


class Sender:
    def __init__(self, device):
        self.device, self.stream = device, uuid.uuid4()
        self.token = device.issue_token()
        self.client = Client(HTTP_AUTHORIZATION=f"Bearer {self.token}")

    def start_again(self):
        self.stream = uuid.uuid4()

    def put(self, number, data, content_type="application/octet-stream", clock_error_s=None, **headers):
        if clock_error_s is not None:
            headers["HTTP_X_SENT_AT"] = str(timezone.now().timestamp() + clock_error_s)
        url = f"/api/v1/streams/{self.stream}/chunks/{number}/"
        return self.client.put(url, data, content_type=content_type, **headers)

    def session_of(self, number, data, **headers):
        response = self.put(number, data, **headers)
        assert response.status_code in (200, 201), response.content
        return Session.objects.get(pk=json.loads(response.content)["session"])

    def send(self, chunks, **headers):
        """At full speed. All must land in one session."""
        (session,) = {self.session_of(number, data, **headers) for number, data in chunks}
        return session


def summaries(session):
    session.refresh_from_db()
    return session.samples, {result.analysis: result.summary for result in session.results.all()}


@pytest.fixture
def rig(home, tasks, monkeypatch):
    made = Rig(home, tasks)
    monkeypatch.setattr(timezone, "now", made.now)
    monkeypatch.setattr(Session._meta.get_field("created_at"), "_get_default", made.now)
    # Ids come round again in the next test.
    for held in (live_readings._carried, live_tracks._tracks, live_tracks._untracked, live_attempts._faults):
        held.clear()
    live_attempts._harmless.clear()
    Consent.objects.update(granted_at=LONG_AGO)
    monkeypatch.setattr(Consent._meta.get_field("granted_at"), "_get_default", made.now)
    monkeypatch.setattr(schedule, "waiting", lambda queue: 0)
    # A slow machine must not cut a turn short.
    monkeypatch.setattr("apps.pipeline.live._TURN_S", 3600)
    observe = live_rules.observe
    monkeypatch.setattr(live_rules, "observe", lambda seen, now: (observe(seen, now), made.seen.extend(seen)))
    return made
