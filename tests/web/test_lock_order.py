"""Two writers at once on PostgreSQL: one waits for the other, and neither is taken for a deadlock."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.exceptions import ValidationError
from django.db import connection, transaction

from apps.alerts import raising, silence
from apps.alerts.locking import take_turn
from apps.alerts.models import Alert, Rule
from apps.alerts.raising import Source
from apps.devices.models import Device, Node
from apps.hubs import claims
from apps.pipeline import residents
from apps.privacy.models import AuditEntry, Mention
from apps.recordings.models import Session
from apps.streams.models import Part
from tests.support.alerts import Feed
from tests.support.hubs import StandInHub, board
from tests.support.streaming import NOW_S, rig
from tests.support.streams import chunks_of, vitals
from tests.web.test_mats_and_doors import OFF, Bedroom

__all__ = ["rig"]

pytestmark = [pytest.mark.services, pytest.mark.django_db(transaction=True)]


@pytest.fixture(scope="module", autouse=True)
def _emptied_afterwards():
    """These tests commit, so each ends by emptying every table, which the audit log's triggers refuse."""
    flush = connection.ops.execute_sql_flush
    off, on = (
        [f"ALTER TABLE {model._meta.db_table} {verb} TRIGGER USER" for model in (AuditEntry, Mention)]
        for verb in ("DISABLE", "ENABLE")
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection.ops, "execute_sql_flush", lambda sql: flush([*off, *sql, *on]))
        yield


def overlap(first, other, then=lambda: None):
    """`first` and `then` are one transaction. Between them, `other` runs until it waits for a lock."""

    def apart():
        try:
            return other()
        finally:
            connection.close()

    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
    with ThreadPoolExecutor(1) as pool, transaction.atomic(), connection.cursor() as cursor:
        first()
        future = pool.submit(apart)
        while not future.done() and not cursor.execute(waiting).fetchone():
            time.sleep(0.01)
        then()
    return future.result()


@pytest.fixture
def mat(home, clock):
    """Its alert is open, and still holds."""
    Rule.objects.create(facility=home.facility, kind="out_of_bed", minutes=1)
    bedroom = Bedroom(clock, home.resident, "bed_mat")
    bedroom.play((90, OFF), step=45)
    return Source.of(bedroom.feeds[0].session, bedroom.feeds[0].device.pk, "bed_mat")


STOPS = [residents.discharge, lambda subject: residents.change_consent(subject, [], None)]


@pytest.mark.parametrize("stop", STOPS, ids=["discharge", "withdrawal"])
def test_watching_stops_while_a_live_worker_writes_alerts(home, clock, mat, stop):
    def write():
        for kind in ("out_of_bed", "on_floor"):
            raising.holds(kind, mat, clock.now, "", clock.now)

    overlap(lambda: take_turn(home.facility.pk), lambda: stop(home.resident), write)
    assert [each.state for each in Alert.objects.all()] == ["resolved"] * 2


@pytest.mark.parametrize("stop", STOPS, ids=["discharge", "withdrawal"])
def test_a_live_worker_that_waited_raises_nothing_once_watching_has_stopped(home, clock, mat, stop):
    late = overlap(
        lambda: stop(home.resident), lambda: raising.holds("on_floor", mat, clock.now, "", clock.now)
    )
    assert late is None


def test_a_device_comes_back_while_another_worker_holds_the_facility(home, clock, mat):
    clock.wait(seconds=300)
    raising.holds("device_silent", mat, clock.now, "", clock.now)

    @transaction.atomic
    def come_back():
        silence.heard(Device.objects.get(), clock.now)
        raising.ends("out_of_bed", mat, clock.now)

    def lock_alerts():
        list(Alert.objects.select_for_update())

    overlap(lambda: take_turn(home.facility.pk), come_back, lock_alerts)
    assert not Alert.objects.filter(ended_at=None).exists()


def test_of_two_claims_on_one_node_the_second_is_refused(home):
    hub = StandInHub(home.facility)
    hub.beat(board(1))
    nodes = hub.node(board(1)), hub.node(board(1))
    with pytest.raises(ValidationError, match="already claimed"):
        overlap(lambda: claims.claim(nodes[0], "A"), lambda: claims.claim(nodes[1], "B"))
    assert Device.objects.get().name == "A"


def test_of_two_hubs_that_take_one_device_the_second_is_refused(home):
    hubs = [StandInHub(home.facility, name) for name in "AB"]
    for hub in hubs:
        hub.beat(board(1))
    Device.objects.create(facility=home.facility, name="Unit", sensor="csi")
    first, second = ((hub.node(board(1)), Device.objects.get()) for hub in hubs)
    with pytest.raises(ValidationError, match="Somebody else"):
        overlap(lambda: claims.take_over(*first), lambda: claims.take_over(*second))
    assert Node.objects.get(device__hub=hubs[0].row).hub == hubs[0].row


def test_a_hub_is_deleted_while_it_reports_a_new_node(home):
    hub = StandInHub(home.facility)
    hub.claim(board(1), home.resident)
    overlap(lambda: hub.beat(board(1), board(2)), hub.row.delete)
    assert (Node.objects.count(), Device.objects.get().hub) == (0, None)


def test_a_chunk_comes_while_its_streams_results_are_stored(rig):
    sender, (first, second) = rig.device("vitals"), chunks_of(vitals(NOW_S - 10, 10))
    session = sender.send([first])
    answer = overlap(
        lambda: Session.objects.filter(pk=session.pk).update(stage=""),
        lambda: sender.put(*second),
        lambda: Part.objects.update(unannounced=[]),
    )
    assert (answer.status_code, Part.objects.get().chunk_count) == (201, 2)


def test_a_fall_does_not_wait_while_a_sweep_looks_through_silent_devices(home, clock, monkeypatch):
    ward = [Feed(clock, home.admit(f"Resident {number}"), "imu") for number in range(4)]
    for each in ward:
        each.heartbeat()
    clock.wait(minutes=5)
    silence_of, fell = silence.silence_of, []

    def fall():
        try:
            with connection.cursor() as cursor:
                cursor.execute("SET lock_timeout = '5s'")
            source = Source(facility_id=home.facility.pk, subject_id=home.resident.pk)
            return raising.happened("fall", source, (clock.now, clock.now), "", clock.now, late=False)
        finally:
            connection.close()

    def meanwhile(device, *args):
        if device == ward[-1].device and not fell:
            with ThreadPoolExecutor(1) as pool:
                fell.append(pool.submit(fall).result())
        return silence_of(device, *args)

    monkeypatch.setattr(silence, "silence_of", meanwhile)
    silence.sweep(clock.now)
    assert [each.kind for each in Alert.objects.order_by("pk")] == ["fall", "device_silent"]
