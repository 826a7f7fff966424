"""The disk: its reserve, what a full one refuses, and the days that it has left."""

import shutil
import uuid
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from apps.accounts.models import Facility
from apps.alerts.messages import compose
from apps.alerts.models import Destination, Notice
from apps.core import disk, health
from apps.devices.models import Device
from apps.privacy import disk_alerts, disk_forecast, retention
from apps.privacy.models import DiskDay
from apps.recordings.models import Session
from apps.streams.models import Pack, Part
from tests.support.recordings import breathing_npz

MB, GB = 2**20, 2**30


@pytest.fixture
def drive(monkeypatch, settings, tmp_path):
    """A disk with `drive.room` bytes for the reserve's files and whatever is free."""
    settings.DATA_DIR, settings.DISK_RESERVE_BYTES = tmp_path, 4 * MB
    made = SimpleNamespace(room=100 * MB)
    made.reserved = lambda: sum(each.stat().st_blocks * 512 for each in tmp_path.glob("reserve/*"))

    def usage(path):
        free = max(made.room - made.reserved(), 0)
        return SimpleNamespace(total=256 * GB, free=free, used=256 * GB - free)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    assert not disk.is_full()
    return made


def test_the_reserve_is_real_bytes_given_up_a_piece_at_a_time_and_taken_back(drive):
    assert drive.reserved() == 4 * MB
    for left in (3, 2):
        drive.room = drive.reserved()
        assert disk.is_full()
        assert disk.is_full()
        assert drive.reserved() == left * MB
    drive.room = 5 * MB
    assert disk.is_full()
    drive.room = 100 * MB
    assert not disk.is_full()
    assert drive.reserved() == 4 * MB


def test_a_full_disk_refuses_uploads_and_is_named(drive, home, api, browse, client, monkeypatch):
    def upload(content):
        data = {"subject": home.resident.pk, "file": SimpleUploadedFile("bed.npz", content)}
        return api("carer").post("/api/v1/sessions/", data, format="multipart")

    monkeypatch.setattr(health, "redis_client", lambda: SimpleNamespace(mget=lambda keys: [b"1"] * len(keys)))
    drive.room = 8 * MB
    assert upload(bytes(5 * MB)).status_code == 507
    assert client.get("/healthz").status_code == 200

    drive.room = drive.reserved()
    refused = upload(breathing_npz(duration_s=40))
    assert (refused.status_code, "disk is full" in refused.json()["detail"]) == (507, True)
    assert not Session.objects.exists()
    answer = client.get("/healthz")
    assert (answer.status_code, [part for part, well in answer.json().items() if not well]) == (503, ["disk"])
    assert "disk is full" in browse("carer").get("/board/").text
    drive.room = 100 * MB
    assert upload(breathing_npz(duration_s=40)).status_code == 201


def streamed(home, days, bytes_a_day, kept_share=1.0):
    """A bed that has sent a session a day, up to now."""
    now, here = timezone.now(), {"facility": home.facility}
    device = Device.objects.create(**here, name=uuid.uuid4().hex, sensor="csi")
    for ago in range(days):
        start, end = now - timedelta(days=ago + 1), now - timedelta(days=ago)
        times = {"started_at": start, "ended_at": end, "created_at": start}
        session = Session.objects.create(**here, **times, device=device, status="done")
        span = {"first_number": 0, "last_number": 0, "start_s": start.timestamp(), "end_s": end.timestamp()}
        bounds = {"opens_s": 0, "closes_s": 0, "received_at": end, "size_bytes": bytes_a_day}
        part = Part.objects.create(
            **here, **span, **bounds, session=session, device=device, stream=uuid.uuid4()
        )
        Pack.objects.create(part=part, **span, size_bytes=kept_share * bytes_a_day, receipts=b"")


@pytest.mark.parametrize(
    ("keep_days", "room_gb", "kept_share", "days_left"),
    [(None, 100, 1, 10), (None, 100, 0.5, 20), (7, 100, 1, None), (7, 40, 1, 4), (30, 100, 1, 10)],
)
def test_days_left_follow_the_streams_and_their_retention(
    drive, home, keep_days, room_gb, kept_share, days_left
):
    Facility.objects.update(keep_stream_days=keep_days)
    for _ in range(2):
        streamed(home, days=2, bytes_a_day=5 * GB, kept_share=kept_share)
    drive.room = room_gb * GB
    assert disk_forecast.days_left() == (days_left and pytest.approx(days_left, rel=0.01))


def test_other_growth_counts_when_it_lasts_and_one_large_upload_does_not(drive, home, browse):
    drive.room, today = 50 * GB, timezone.now().date()

    def held(*gigabytes):
        DiskDay.objects.all().delete()
        for ago, size in enumerate(reversed(gigabytes)):
            DiskDay.objects.create(day=today - timedelta(days=ago), other_bytes=size * GB)

    held(10, 10, 26, 26, 26)
    assert disk_forecast.days_left() is None
    held(10, 15, 20, 41, 46)
    assert "will be full in 10 days" in browse("admin").get("/settings/retention/").text


def test_a_new_facility_keeps_streams_for_a_week_and_uploads_for_good(home):
    streamed(home, days=9, bytes_a_day=MB)
    long_ago = timezone.now() - timedelta(days=90)
    times = {"started_at": long_ago, "ended_at": long_ago, "created_at": long_ago}
    Session.objects.create(facility=home.facility, **times, status="done")
    retention.sweep()
    gone = Session.objects.exclude(raw_deleted_at=None)
    assert sorted((timezone.now() - each.ended_at).days for each in gone) == [7, 8]
    assert Session.objects.count() == 10


def test_an_older_facility_is_asked_and_loses_nothing_until_it_answers(home, browse):
    Facility.objects.update(keep_stream_days=None, retention_undecided=True)
    streamed(home, days=9, bytes_a_day=MB)
    retention.sweep()
    assert not Session.objects.exclude(raw_deleted_at=None).exists()
    admin, question = browse("admin"), "Choose how long to keep it"
    assert question in admin.get("/residents/").text
    assert question not in browse("carer").get("/residents/").text
    assert admin.post("/settings/retention/", {"stream_days": 7}).context["raw"] == 2
    admin.post("/settings/retention/", {"stream_days": 7, "confirmed": ""})
    assert question not in admin.get("/residents/").text


def test_admins_are_alerted_once_at_fourteen_days_at_three_and_when_full(drive, home, api):
    Facility.objects.update(keep_stream_days=None)
    streamed(home, days=2, bytes_a_day=GB)
    nurse = {"person": home.users["carer"], "channel": "page", "name": "Nurse"}
    Destination.objects.create(facility=home.facility, **nurse)
    hook = Destination.objects.create(facility=home.facility, name="IT", channel="webhook", covers="devices")

    def unresolved(room, role="admin"):
        drive.room = room
        disk_alerts.sweep(timezone.now())
        found = api(role).get("/api/v1/alerts/").json()["results"]
        return len(found), [each["words"].partition(".")[0] for each in found if each["state"] != "resolved"]

    assert unresolved(15 * GB) == (0, [])
    assert unresolved(13 * GB) == (1, ["At this rate the disk will be full in 13 days"])
    assert unresolved(15 * GB) == (1, ["At this rate the disk will be full in 15 days"])
    assert unresolved(2 * GB) == (2, ["At this rate the disk will be full in 2 days"])
    assert unresolved(drive.reserved()) == (3, ["The disk is full"])
    assert unresolved(drive.reserved(), "carer") == (0, [])
    assert [notice.destination for notice in Notice.objects.all()] == [hook] * 3
    assert "disk" in compose(Notice.objects.last()).title
    assert unresolved(100 * GB) == (3, [])
