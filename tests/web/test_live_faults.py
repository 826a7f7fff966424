"""No fault on the live path costs an alert, or raises one twice."""

import errno
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import count

import numpy as np
import pytest
from django.db import DatabaseError, IntegrityError, OperationalError, connection, transaction

from apps.alerts import live_rules
from apps.alerts.models import Alert, Rule, Watch
from apps.core import disk, rows
from apps.core.storage import DurableStorage, stored_keys
from apps.devices import history
from apps.pipeline import live, live_readings, results
from apps.recordings.models import Session
from apps.streams import backlog, chunk_store, schedule
from apps.streams.models import Chunk, Part
from sensing.formats.plain_writer import plain_bytes
from sensing.live.follower import Follower
from sensing.simulate.phone import Act, simulate_phone
from tests.support.streaming import NOW_S, rig, summaries
from tests.support.streams import chunks_of, vitals

__all__ = ["rig"]


@cache
def fall(start_s=NOW_S - 20, chunk_s=5):
    return chunks_of(simulate_phone([Act("stand", 8), Act("fall", 12)], start_unix_s=start_s)[0], chunk_s)


def alerts():
    return sorted(Alert.objects.values_list("kind", flat=True))


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_fault_in_device_statistics_costs_no_alert(rig, monkeypatch):
    # A real violation, which also breaks the transaction that it happens in.
    monkeypatch.setattr(history, "_data_row", lambda observation: [None] * (3 + len(history._COLUMNS)))
    rig.live(rig.device("imu"), fall(NOW_S))
    assert (alerts(), Watch.objects.get().activity) == (["fall"], "moving")
    assert not Chunk.objects.filter(watched=False).exists()


def test_a_board_that_cannot_be_written_costs_no_fall_and_holds_up_no_other_device(rig, monkeypatch):
    faller, bed = rig.device("imu"), rig.device("vitals", "neighbour")
    session, followed = faller.send(fall()), live_rules._followed
    bed.send(chunks_of(vitals(NOW_S - 20, 20)))

    def for_beds_only(watch, observation, *rest):
        return (
            failing(IntegrityError)()
            if observation.device == faller.device
            else followed(watch, observation, *rest)
        )

    monkeypatch.setattr(live_rules, "_followed", for_beds_only)
    live.follow([faller.device.pk, bed.device.pk])
    assert (alerts(), Watch.objects.get().device) == (["fall"], bed.device)
    for _ in range(20):
        rig.wait(60)
    session.refresh_from_db()
    assert (alerts(), session.status, session.warnings) == (["fall"], "done", [])


@pytest.mark.parametrize("counts_can_be_given_back", [True, False])
def test_a_database_that_keeps_failing_spoils_no_chunk(rig, counts_can_be_given_back):
    sender = rig.device("imu")
    session = sender.send(fall())
    rig.at += timedelta(seconds=11)

    def fail(execute, sql, values, *rest):
        giving_back = sql.startswith('UPDATE "streams_chunk" SET "retries" = %s')
        if "alerts_" in sql or (giving_back and not counts_can_be_given_back):
            raise OperationalError
        return execute(sql, values, *rest)

    with connection.execute_wrapper(fail):
        for _ in range(8):
            live.follow([sender.device.pk])
    assert alerts() == []
    rig.wait(3)
    assert (alerts(), Chunk.objects.filter(spoilt=True).count()) == (["fall"], 0)
    assert summaries(session)[1]["falls"]["falls"] == 1


@contextmanager
def failing_statement(number, error):
    """The list gains an item if the code got that far."""
    counter, reached = count(), []

    def fail_once(execute, sql, *rest):
        if "SAVEPOINT" not in sql and next(counter) == number:
            reached.append(sql)
            raise error
        return execute(sql, *rest)

    with connection.execute_wrapper(fail_once):
        yield reached
    # A lone write that fails marks the test's own transaction. On a site it would have none around it.
    transaction.set_rollback(False)


@pytest.mark.parametrize("error", [OperationalError, IntegrityError])
@pytest.mark.sweep
def test_after_an_error_at_each_statement_in_turn_every_alert_is_raised_once(rig, home, error, monkeypatch):
    """From the request that brings the chunks to the device statistics, for a fall and a timed rule."""
    Rule.objects.create(facility=home.facility, kind="breathing", minutes=1)
    fast = replace(vitals(NOW_S - 100, 100), breaths_per_min=30 + np.arange(100) % 3.0, motion=np.zeros(100))
    faller, bed = rig.device("imu"), rig.device("vitals", "neighbour")
    sent = [(faller, fall(chunk_s=60)[0]), (bed, (0, plain_bytes(fast)))]
    # The readings are the same each time, and working them out would take most of the test's time.
    read, known = live_readings._readings, {}
    monkeypatch.setattr(
        live_readings,
        "_readings",
        lambda batch, *rest: (
            known.get(batch.part.sensor) or known.setdefault(batch.part.sensor, read(batch, *rest))
        ),
    )
    for sender, _ in sent:
        sender.client.raise_request_exception = False
    for number in count():
        with transaction.atomic():
            with failing_statement(number, error) as reached:
                statuses = [sender.put(*chunk).status_code for sender, chunk in sent]
                with suppress(DatabaseError):
                    live.follow([faller.device.pk, bed.device.pk])
            for (sender, chunk), status in zip(sent, statuses, strict=True):
                assert status == 201 or sender.put(*chunk).status_code == 201, reached
            for _ in range(2):
                live.follow([faller.device.pk, bed.device.pk])
            assert alerts() == ["breathing", "fall"], reached
            assert list(Chunk.objects.values_list("watched", "spoilt")) == [(True, False)] * 2, reached
            assert Watch.objects.exclude(activity="").count() == 2, reached
            transaction.set_rollback(True)
        if not reached:
            break
    assert number > 40


def test_lost_tasks_leave_each_chunk_observed_once(rig):
    sender = rig.device("vitals")
    sender.send(chunks_of(vitals(NOW_S - 100, 30)))
    rig.tasks.sent.clear()
    rig.wait(3)
    live.follow([sender.device.pk])
    assert [each.new_samples for each in rig.seen] == [30]


def test_a_chunk_that_kills_its_worker_is_left_out_alone(rig, monkeypatch):
    def deadly(follower, recording, add=Follower.add):
        return (
            failing(SystemExit)()
            if 66 in getattr(recording, "breaths_per_min", ())
            else add(follower, recording)
        )

    monkeypatch.setattr(Follower, "add", deadly)
    chunks, sender, other = chunks_of(vitals(NOW_S - 100, 30)), rig.device("vitals"), rig.device("imu")
    chunks[2] = (2, plain_bytes(replace(vitals(NOW_S - 90, 5), breaths_per_min=np.full(5, 66.0))))
    session = sender.send(chunks)
    other.send(fall())
    rig.at += timedelta(seconds=11)
    for _ in range(20):
        with suppress(SystemExit):
            live.follow([sender.device.pk, other.device.pk])
    assert sum(each.new_samples for each in rig.seen if each.device == sender.device) == 25
    assert (alerts(), Chunk.objects.get(spoilt=True).number) == (["fall"], 2)
    rig.wait(2)
    assert summaries(session)[0] == 25
    assert "could not be analysed: 1 (2)" in session.warnings[0]


def test_the_live_chunk_goes_before_an_older_streams_backfill(rig):
    sender = rig.device("vitals")
    sender.send(chunks_of(vitals(NOW_S - 5, 5)))
    sender.start_again()
    sender.send(chunks_of(vitals(NOW_S - 7200, 1200), 40))
    rig.tasks.run()
    assert rig.seen[0].unix_s[-1] == NOW_S - 1
    assert sum(each.new_samples for each in rig.seen) == 1205


def test_a_turn_reads_no_more_rows_from_a_long_backlog_than_from_a_short_one(rig, monkeypatch):
    sender, read, fetch = rig.device("vitals"), [], rows.fetch
    sender.send(chunks_of(vitals(NOW_S - 9000, 5)))
    first = Chunk.objects.values().get()
    monkeypatch.setattr(rows, "fetch", lambda *query: read.extend(found := fetch(*query)) or found)

    def rows_read(numbers):
        times = ({name: first[name] + 5 * n for name in ("start_s", "end_s", "end_unix_s")} for n in numbers)
        Chunk.objects.bulk_create(Chunk(**first | each | {"id": None}) for each in times)
        read.clear()
        (batch,) = backlog.next_batches([sender.device.pk])
        assert batch.chunks[-1].start_s == first["start_s"] + 5 * numbers[-1]
        return len(read)

    assert rows_read(range(1, 100)) == rows_read(range(100, 1000)) < 50


@pytest.mark.parametrize("known_beforehand", [True, False])
def test_a_chunk_that_finds_no_room_still_alerts_and_its_resend_does_not(rig, monkeypatch, known_beforehand):
    sender, chunks, noted = rig.device("imu"), fall(NOW_S), []
    with monkeypatch.context() as patch:
        patch.setattr(disk, "is_full", lambda: known_beforehand)
        patch.setattr(disk, "note_full", lambda: noted.append(True))
        patch.setattr(DurableStorage, "_save", failing(OSError(errno.ENOSPC, "No space left on device")))
        for chunk in chunks:
            rig.wait(5)
            answers = [sender.put(*chunk) for _ in range(2)]
            assert [(each.status_code, each["Retry-After"]) for each in answers] == [(507, "5")] * 2
        rig.wait(1)
        assert (alerts(), Watch.objects.get().activity, len(rig.seen)) == (["fall"], "moving", len(chunks))
        assert (Session.objects.get().samples, list(stored_keys()), bool(noted)) == (
            0,
            [],
            not known_beforehand,
        )
        rig.wait(20)
        assert 0 < Chunk.objects.count() < len(chunks)
    Alert.objects.update(state="resolved")
    assert [sender.put(*chunk).status_code for chunk in chunks] == [201] * len(chunks)
    rig.wait(2)
    rig.wait(301)
    session = Session.objects.get()
    assert (alerts(), session.status, summaries(session)[1]["falls"]["falls"]) == (["fall"], "done", 1)
    assert not Chunk.objects.exists()


def test_a_file_store_that_is_away_costs_no_alert_and_no_chunk(rig, monkeypatch):
    sender, (first, *rest) = rig.device("imu"), fall()
    session = sender.session_of(*first)
    with monkeypatch.context() as patch:
        patch.setattr(chunk_store, "_store_rests_until_s", 0)
        for method in ("_save", "_open"):
            patch.setattr(DurableStorage, method, failing(ConnectionError))
        sender.send(rest)
        rig.tasks.run()
        assert (alerts(), Chunk.objects.get(watched=False).number) == (["fall"], 0)
    rig.wait(3)
    assert (alerts(), summaries(session)[1]["falls"]["watched_s"]) == (["fall"], pytest.approx(20, abs=2))


def test_a_lasting_fault_in_what_follows_the_results_still_lets_the_session_end(rig, monkeypatch):
    monkeypatch.setattr(results, "publish", failing(ZeroDivisionError))
    session = rig.device("vitals").send(chunks_of(vitals(NOW_S - 10, 10)))
    for _ in range(8):
        with suppress(ZeroDivisionError):
            rig.wait(301)
    session.refresh_from_db()
    assert (session.status, "ZeroDivisionError" in session.error) == ("failed", True)
    assert session.results.exists()


def test_stored_results_give_way_to_late_chunks_but_not_for_good(rig):
    sender = rig.device("vitals")
    sender.send(chunks_of(vitals(NOW_S - 5, 5)))
    rig.tasks.run()
    sent = []
    for overdue_s, late_devices in ((60, 50), (60, 1), (400, 50)):
        due_at, quiet_at = rig.at - timedelta(seconds=overdue_s), rig.at + timedelta(seconds=5)
        Part.objects.update(due_at=due_at, quiet_at=quiet_at, hinted_at=None)
        rig.tasks.sent.clear()
        schedule.sweep(late_devices)
        sent.append([name for name, _ in rig.tasks.sent])
    assert sent == [[], ["analysis.stream"], ["analysis.stream"]]


def test_streams_that_start_together_keep_their_first_results_apart(rig):
    senders = [rig.device("vitals") for _ in range(14)]
    for chunk in chunks_of(vitals(NOW_S - 5, 10)):
        for sender in senders:
            sender.put(*chunk)
        rig.at += timedelta(seconds=5)
    due_s = sorted(round(at.timestamp() - NOW_S) for at in Part.objects.values_list("due_at", flat=True))
    assert due_s == [10] * 11 + [11, 12, 13]
