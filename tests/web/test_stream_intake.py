"""What the chunk route answers, what live analysis reports, and what becomes of the raw data."""

import json
import zipfile
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.urls import reverse

from apps.alerts.models import Alert
from apps.core import health
from apps.core.storage import stored_keys
from apps.pipeline import results
from apps.recordings.models import Session
from apps.streams import chunk_store, limits, raw, schedule
from apps.streams.models import Chunk
from apps.subjects.models import Sensing
from sensing.formats.pieces import cut, join
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.phone import Act, simulate_phone
from tests.support.floorplans import box, collection, stored_plan
from tests.support.streaming import NOW_S, rig, summaries
from tests.support.streams import chunks_of, vitals

__all__ = ["rig"]

CHUNKS = chunks_of(vitals(NOW_S - 100, 30))
FIRST, SECOND = CHUNKS[0][1], CHUNKS[1][1]


@pytest.mark.parametrize("kind", ["text/csv", "application/json", "multipart/form-data", "nonsense", ""])
def test_any_content_type_and_accept_will_do(rig, kind):
    sender = rig.device("vitals")
    assert sender.put(0, FIRST, kind, HTTP_ACCEPT="text/csv").status_code == 201
    sender.device.refresh_from_db()
    assert sender.device.last_seen_at.timestamp() == pytest.approx(NOW_S, abs=1)


def test_a_repeat_changes_nothing_and_the_first_bytes_stand(rig):
    sender = rig.device("vitals")
    answers = [sender.put(0, data).json() for data in (FIRST, FIRST, SECOND)]
    assert [answer["outcome"] for answer in answers] == ["stored", "repeat", "differs"]
    assert {answer["session"] for answer in answers} == {Session.objects.get(samples=5).pk}
    assert "other bytes" in answers[2]["warnings"][0]
    assert bytes(Chunk.objects.get().data) == FIRST


def test_another_devices_stream_of_the_same_name_is_another_stream(rig):
    one, other = rig.device("vitals"), rig.device("vitals", "neighbour")
    other.stream = one.stream
    assert one.session_of(0, FIRST) != other.session_of(0, FIRST)


@pytest.mark.parametrize(
    ("data", "headers", "cause"),
    [
        (b"", {}, "empty"),
        (b"\x00\x01\x02" * 50, {}, "not recognised"),
        (b"time_s,rssi_dbm\n1700000000,-50\n1700000001,-51\n", {}, "this is rssi data"),
        (FIRST, {"HTTP_X_SENT_AT": "nan"}, "X-Sent-At"),
    ],
)
def test_a_bad_chunk_is_refused_with_its_cause(rig, data, headers, cause):
    response = rig.device("vitals").put(0, data, **headers)
    assert (response.status_code, Session.objects.count()) == (400, 0)
    assert cause in response.json()["detail"]


def test_chunks_that_each_count_from_zero_are_refused(rig):
    sender, data = rig.device("vitals"), plain_bytes(vitals(0, 5))
    assert [sender.put(number, data).status_code for number in (0, 1)] == [201, 400]


def test_one_row_and_an_empty_bed_are_sound_chunks(rig):
    empty = replace(vitals(NOW_S - 99, 5), breaths_per_min=np.full(5, np.nan))
    session = rig.device().send([(0, plain_bytes(vitals(NOW_S - 100, 1))), (1, plain_bytes(empty))])
    rig.wait(2)
    assert summaries(session)[0] == 6


def test_only_a_standing_device_token_opens_the_route(rig, api):
    sender = rig.device("vitals")
    assert api("admin").put(reverse("api-chunk", args=[sender.stream, 0])).status_code == 401
    sender.device.revoke_token()
    assert sender.put(0, FIRST).status_code == 401


def test_everybody_in_the_room_must_consent(rig, home):
    home.admit("Room Mate", room=home.resident.room).set_consent([Sensing.IMU], by=None)
    response = rig.device("vitals").put(0, FIRST)
    assert (response.status_code, Chunk.objects.count()) == (403, 0)
    assert "Mate" not in response.json()["detail"]


@pytest.mark.parametrize("change", ["withdraws", "a mate moves in", "moves in with somebody", "handed on"])
def test_a_change_in_mid_stream_counts_from_the_next_chunk(rig, home, change):
    sender, chunks = rig.device("vitals"), chunks_of(vitals(NOW_S - 100, 30))
    home.neighbour.set_consent([], by=None)
    assert [sender.put(*chunk).status_code for chunk in chunks[:4]] == [201] * 4
    at = rig.at - timedelta(seconds=78)
    {
        "withdraws": lambda: home.resident.set_consent([], by=None),
        "a mate moves in": lambda: home.neighbour.move_to(home.resident.room, at),
        "moves in with somebody": lambda: home.resident.move_to(home.neighbour.room, at),
        "handed on": lambda: sender.device.assign(home.neighbour, at=at),
    }[change]()
    assert sender.put(*chunks[5]).status_code == 403


def test_too_large_and_too_fast_say_when_to_try_again(rig, monkeypatch):
    sender = rig.device("vitals")
    large = sender.put(0, bytes(limits.MAX_CHUNK_BYTES + 1))
    assert (large.status_code, large["Retry-After"]) == (413, "1")
    for _ in range(3600):
        limits.spend(sender.device.token_digest, 2**20)
    assert sender.put(0, FIRST).status_code == 201
    monkeypatch.setattr(limits, "BURST_CHUNKS", 100)
    fast = sender.put(1, SECOND)
    assert fast.status_code == 429
    assert int(fast["Retry-After"]) > 1
    assert rig.device("vitals").put(0, FIRST).status_code == 201


def test_a_bed_is_observed_chunk_by_chunk(rig):
    night = simulate_bedroom(70, seed=1, breaths_per_min=17, movements=[(62, 70)], start_unix_s=NOW_S)
    night = join([cut(night, 0, NOW_S + 51), cut(night, NOW_S + 52, 2 * NOW_S)])
    session = rig.live(rig.device(), chunks_of(night))
    assert sum(each.new_samples for each in rig.seen) == night.samples
    still, gappy, stirring = rig.seen[9], rig.seen[10], rig.seen[-1]
    assert (still.session, still.unix_s[-1]) == (session, pytest.approx(NOW_S + 49, abs=1))
    assert still.breaths_per_min[:-2] == pytest.approx(17, abs=1)
    assert (np.nanmax(still.moving), np.nanmin(still.present), stirring.moving[-3]) == (0, 1, 1)
    assert still.loss < 0.08
    assert gappy.loss == pytest.approx(0.2, abs=0.06)


def test_a_fall_across_two_chunks_is_seen_when_the_missing_one_comes(rig):
    phone, truth = simulate_phone([Act("walk", 14.5), Act("fall", 20)], start_unix_s=NOW_S - 40)
    chunks, sender = chunks_of(phone), rig.device("imu")
    missing = chunks.pop(3)
    rig.live(sender, chunks, 0)
    assert not any(each.events for each in rig.seen)
    rig.live(sender, [missing], 0)
    (fall,) = rig.seen[-1].events
    assert (fall["kind"], fall["analysis"], fall["method"]) == ("fall", "falls", "impact")
    assert fall["impact_s"] == pytest.approx(NOW_S - 40 + truth.falls_s[0], abs=1)
    rig.wait(2)
    rig.wait(301)
    assert (Session.objects.get().status, Alert.objects.filter(kind="fall").count()) == ("done", 1)
    assert (rig.seen[1].moving[3], rig.seen[1].worn[3], rig.seen[-2].moving[-2]) == (1, 1, 0)


@pytest.mark.parametrize("consented", [Sensing.values, [Sensing.IMU]])
def test_a_walk_into_a_zone_is_observed_only_with_consent_to_location(rig, home, consented):
    home.resident.set_consent(consented, by=None)
    hall = collection(box("floor", 0, 0, 6, 30), box("zone", 0, 4, 6, 30, name="Stores"))
    sender = rig.device("imu", floorplan=stored_plan(home.facility, hall).pk, start=[3, 1], heading_deg=0)
    phone, _ = simulate_phone([Act("stand", 3), Act("walk", 16)], start_unix_s=NOW_S - 20)
    session = sender.send(chunks_of(phone))
    rig.wait(2)
    rig.wait(1)
    zones = [(event["name"], event["start_s"] - NOW_S) for each in rig.seen for event in each.events]
    located = Sensing.LOCATION in consented
    assert zones == ([("Stores", pytest.approx(-12, abs=2))] if located else [])
    assert ("track" in summaries(session)[1]) == located


def test_backfill_takes_turns_with_other_devices_and_shows_the_present_first(rig):
    behind, other = rig.device("vitals"), rig.device("vitals", "neighbour")
    behind.send(chunks_of(vitals(NOW_S - 900, 900), 30))
    other.send(CHUNKS[:1])
    assert len(rig.tasks.sent) == 2
    rig.tasks.run()
    assert [each.device for each in rig.seen[:3]] == [behind.device, other.device, behind.device]
    assert rig.seen[0].unix_s[-1] == NOW_S - 1
    assert sum(each.new_samples for each in rig.seen) == 905


def test_raw_chunks_leave_the_database_and_go_with_their_session(rig, home, monkeypatch):
    monkeypatch.setattr(chunk_store, "_PACK_CHUNKS", 3)
    chunks = chunks_of(vitals(NOW_S - 400, 300), 30)
    session = rig.device("vitals").send(chunks)
    rig.wait(2)
    assert (Chunk.objects.count(), len(list(stored_keys()))) == (4, 2)
    exported = []
    for _, opener in raw.raw_files(session):
        with opener() as file, zipfile.ZipFile(file) as archive:
            exported += [archive.read(name) for name in archive.namelist()]
    assert exported == [data for _, data in chunks]
    held = sum(map(default_storage.size, stored_keys())) + sum(len(data) for _, data in chunks[6:])
    assert raw.raw_bytes(home.facility) == held
    rig.wait(301)
    session.refresh_from_db()
    results.delete(session)
    assert (Chunk.objects.count(), list(stored_keys())) == (0, [])


def test_deleting_raw_data_keeps_results_and_a_repeat_does_not_bring_it_back(rig, home):
    sender = rig.device("vitals")
    session = sender.send(CHUNKS[:3])
    rig.wait(2)
    before = summaries(session)
    raw.delete_raw(session)
    assert sender.put(*CHUNKS[1]).json()["outcome"] == "repeat"
    assert (raw.raw_bytes(home.facility), list(raw.raw_files(session))) == (0, [])
    assert sender.session_of(*CHUNKS[3]) != session
    rig.wait(2)
    assert (summaries(session), session.status) == (before, "done")


def test_sensor_logger_pushes_make_a_session(rig):
    phone, truth = simulate_phone([Act("stand", 2), Act("walk", 14)], start_unix_s=NOW_S - 30)
    client = rig.device("imu").client

    def push(number, payload):
        message = {"messageId": number, "sessionId": "walk", "deviceId": "phone", "payload": payload}
        return client.post(reverse("api-sensor-logger"), json.dumps(message), "application/json")

    assert push(0, [{"name": "test", "time": 1}]).json()["outcome"] == "empty"
    for number, rows in enumerate(np.array_split(np.arange(phone.samples), 16)):
        readings = [
            {
                "name": "totalacceleration",
                "time": int(time_s * 1e9),
                "values": dict(zip("xyz", acc, strict=True)),
            }
            for time_s, acc in zip(phone.time_s[rows], phone.acc_m_s2[rows].tolist(), strict=True)
        ]
        assert push(number, readings).status_code == 200
    rig.wait(2)
    samples, found = summaries(Session.objects.get())
    assert (samples, found["gait"]["steps"]) == (phone.samples, pytest.approx(len(truth.steps), abs=1))


def test_the_card_tells_live_from_silent_and_reloads_the_page_at_the_end(rig, browse, monkeypatch):
    monkeypatch.setattr(health, "parts", lambda: defaultdict(lambda: True))
    chunks = chunks_of(vitals(NOW_S - 20, 20))
    session = rig.device("vitals").send([chunks[0], *chunks[2:]])
    carer, url = browse("carer"), reverse("session-live", args=[session.pk])
    page = carer.get(session.get_absolute_url()).text
    assert "being recorded now" in page
    assert "1 chunk has not arrived" in page
    rig.wait(30)
    assert carer.get(url, {"drawn": "0"})["HX-Refresh"] == "true"
    card = carer.get(url, {"drawn": "-"}).text
    assert "Nothing has come since" in card
    assert "Bring the charts up to date" in card
    rig.wait(schedule.CLOSES_AFTER.total_seconds())
    assert carer.get(url)["HX-Refresh"] == "true"


def test_a_withdrawal_or_a_new_room_mate_counts_from_the_next_chunk(rig, home):
    sender, chunks = rig.device("vitals"), chunks_of(vitals(NOW_S, 30))
    assert rig.live(sender, chunks[:2]).subject == home.resident
    home.resident.set_consent([], by=None)
    rig.wait(5)
    assert sender.put(*chunks[2]).status_code == 403
    home.resident.set_consent(Sensing.values, by=None)
    assert rig.live(sender, chunks[3:4]).subject == home.resident
    home.neighbour.move_to(home.resident.room)
    assert rig.live(sender, chunks[4:]).subject is None
