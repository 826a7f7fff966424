"""Faults on the path of an upload. None may cost an alert, raise one twice, or leave a report behind."""

from collections import Counter
from contextlib import contextmanager, nullcontext, suppress
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, IntegrityError, OperationalError, connection, transaction

import sensing
from apps.alerts.models import Alert, Destination, Notice
from apps.gait import days
from apps.gait.models import Fall, GaitDay
from apps.pipeline import attempts, results, summaries, uploads
from apps.pipeline.models import StaleSummary
from apps.recordings import intake
from apps.recordings.models import Session, SessionFile
from apps.sleep import nights
from apps.sleep.models import Night
from sensing.formats import read_file
from tests.support.recordings import breathing_npz, upload
from tests.support.streaming import NOW_S, rig
from tests.support.streams import chunks_of, vitals
from tests.support.walks import A_FALL, phone_csv
from workers.app import app

__all__ = ["rig"]


@pytest.fixture
def commits(monkeypatch):
    """As outside a test's transaction: a statement that fails undoes only itself, or its own atomic block."""
    atomic = transaction.atomic
    monkeypatch.setattr(transaction, "atomic", lambda using=None, **_: atomic(using))
    monkeypatch.setattr(transaction, "mark_for_rollback_on_error", lambda using=None: nullcontext())


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@pytest.fixture
def analysed_once(monkeypatch, caplog):
    """The same recording is analysed hundreds of times here."""
    caplog.set_level("CRITICAL", "apps.pipeline")
    known, analyze = {}, sensing.analyze
    monkeypatch.setattr(
        uploads, "read_file", lambda *file: known.get("file") or known.setdefault("file", read_file(*file))
    )
    monkeypatch.setattr(
        sensing,
        "analyze",
        lambda name, *rest: known.get(name) or known.setdefault(name, analyze(name, *rest)),
    )


@contextmanager
def failing(number, error):
    """The statement with this number fails; for an IntegrityError, only writes count. Yields those seen."""
    seen = []

    def run(execute, sql, *rest):
        verbs = ("INSERT", "UPDATE", "DELETE", *(["SELECT"] if error is OperationalError else []))
        if sql.startswith(verbs):
            seen.append(sql)
            if len(seen) == number:
                raise error("made up")
        return execute(sql, *rest)

    with connection.execute_wrapper(run), suppress(DatabaseError):
        yield seen


def sweep(clock, tasks):
    clock.wait(minutes=4)
    uploads.sweep()
    summaries.sweep()
    tasks.sent[:] = [each for each in tasks.sent if each[0].startswith("analysis.")]
    tasks.run()


def waiting_fall(subject, clock):
    files = [ContentFile(phone_csv(A_FALL), "fall.csv")]
    return intake.accept(subject, files, settings={}, started_at=clock.now, queue=False).session


def fail(error):
    def raising(*_):
        raise error

    return raising


@pytest.mark.parametrize(
    "error",
    [pytest.param(OperationalError, marks=[pytest.mark.thorough, pytest.mark.embedded]), IntegrityError],
)
@pytest.mark.sweep
def test_after_an_error_at_any_statement_the_fall_is_raised_once(
    home, clock, tasks, commits, analysed_once, error
):
    Destination.objects.create(facility=home.facility, name="Nurse", channel="page", after_min=5)
    session = waiting_fall(home.resident, clock)
    for number in range(1, 500):
        clock.now = session.stated_start
        with undone():
            with failing(number, error) as seen:
                uploads.process(session.pk)
            sweep(clock, tasks)
            found = [model.objects.count() for model in (Notice, Fall, GaitDay, StaleSummary)]
            found += [Session.objects.get().status, Alert.objects.get().state]
            assert found == [1, 1, 1, 0, "done", "open"], seen[number - 1 :][:1]
        if len(seen) < number:
            break
    assert 20 < number < 499


@pytest.mark.parametrize("error", [OperationalError, IntegrityError])
@pytest.mark.sweep
def test_after_an_error_at_any_statement_of_its_intake_an_upload_is_stored_once(
    home, api, clock, tasks, commits, analysed_once, error
):
    """The sender tries again unless it got a 2xx."""
    client, content, retried = api("carer"), phone_csv(A_FALL), Counter()

    def is_accepted():
        values = {"subject": home.resident.pk, "started_at": started_at.isoformat()}
        values["file"] = SimpleUploadedFile("fall.csv", content)
        status = client.post("/api/v1/sessions/", values, format="multipart").status_code
        assert status in (200, 201, 503)
        return status < 300

    started_at = clock.now
    for number in range(1, 100):
        clock.now, accepted = started_at, False
        with undone():
            with failing(number, error) as seen:
                accepted = is_accepted()
            assert Session.objects.count() == SessionFile.objects.count() >= accepted, seen[-1]
            retried[not accepted] += 1
            assert accepted or is_accepted()
            sweep(clock, tasks)
            found = [Session.objects.get().status, Alert.objects.get().state, Fall.objects.count()]
            assert found == ["done", "open", 1], seen[number - 1 :][:1]
        if len(seen) < number:
            break
    # The audit log's statements come after the commit, and refuse nothing.
    assert min(retried[True], retried[False]) >= 2


def test_after_an_error_at_any_statement_a_recording_and_its_night_go_together(
    home, clock, tasks, commits, analysed_once
):
    upload(home.resident, breathing_npz(duration_s=1500), started_at=clock.now)
    outcomes = Counter()
    for number in range(1, 500):
        with undone():
            session = Session.objects.filter(nights__isnull=False).get()
            with failing(number, OperationalError) as seen:
                results.delete(session)
            kept = Session.objects.exists()
            outcomes.update({"kept": kept, "left to the sweep": Night.objects.exists() and not kept})
            sweep(clock, tasks)
            assert Night.objects.exists() == kept, seen[number - 1 :][:1]
        if len(seen) < number:
            break
    assert outcomes["kept"]
    assert outcomes["left to the sweep"]


def test_a_failing_gait_rebuild_costs_no_alert_and_is_tried_again(home, clock, tasks, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(days, "sum_day", fail(ZeroDivisionError))
        session = upload(home.resident, phone_csv(A_FALL), started_at=clock.now)
        assert (session.status, Alert.objects.get().kind, GaitDay.objects.count()) == ("done", "fall", 0)
        for _ in range(5):
            sweep(clock, tasks)
        assert StaleSummary.objects.get(kind="gait").attempts == attempts.MAX_ATTEMPTS
    clock.wait(hours=6)
    sweep(clock, tasks)
    assert (GaitDay.objects.count(), Alert.objects.count(), StaleSummary.objects.count()) == (1, 1, 0)


@pytest.mark.parametrize(("error", "status"), [(OperationalError, "done"), (ZeroDivisionError, "failed")])
def test_only_faults_of_its_own_use_up_an_uploads_attempts(
    home, clock, tasks, monkeypatch, analysed_once, error, status
):
    session = waiting_fall(home.resident, clock)
    with monkeypatch.context() as broken:
        broken.setattr(results.calibration, "follow", fail(error))
        for _ in range(2 * attempts.MAX_ATTEMPTS):
            sweep(clock, tasks)
    sweep(clock, tasks)
    session.refresh_from_db()
    assert (session.status, Alert.objects.count(), GaitDay.objects.count()) == (status, 1, 1)
    assert ("ZeroDivisionError" in session.error) == (status == "failed")


def test_a_waiting_upload_is_sent_again_only_if_the_queue_has_lost_it(home, clock, tasks):
    session = waiting_fall(home.resident, clock)
    for _ in range(2):
        tasks.sent.clear()
        for _ in range(10):
            clock.wait(seconds=6)
            uploads.sweep()
        assert tasks.sent == [("analysis.session", (session.pk,))]


def test_no_live_worker_rebuilds_a_night_even_when_a_stream_ends(rig, monkeypatch):
    queues, running, compute = [], [], nights.compute
    for name in [each for each in app.tasks if not each.startswith("celery.")]:
        run = app.tasks[name].run
        monkeypatch.setattr(
            app.tasks[name], "run", lambda *ids, name=name, run=run: (running.append(name), run(*ids))
        )
    monkeypatch.setattr(
        nights, "compute", lambda *day: queues.append(running[-1].split(".")[0]) or compute(*day)
    )
    session = rig.device("vitals").send(chunks_of(vitals(NOW_S - 1500, 1500), 300))
    for _ in range(4):
        rig.wait(200)
    session.refresh_from_db()
    assert (session.status, Night.objects.count(), set(queues)) == ("done", 1, {"analysis"})
    assert "live.short_stream" in running


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("analysis.night", lambda pk: (pk, "2031-01-14")),
        ("analysis.gait_days", lambda pk: (pk,)),
        *(
            (name, lambda pk: ())
            for name in ("chores.sweep_nights", "chores.sweep_gait_days", "analysis.sweep_location_days")
        ),
    ],
)
def test_the_first_releases_tasks_still_rebuild(home, clock, tasks, name, arguments):
    session = upload(home.resident, phone_csv(A_FALL), started_at=clock.now - timedelta(hours=12))
    GaitDay.objects.all().delete()
    summaries.mark(session, session.started_at, session.ended_at)
    clock.wait(minutes=4)
    tasks.sent[:] = [(name, arguments(home.resident.pk))]
    tasks.run()
    assert GaitDay.objects.count() == 1
