import errno
import uuid
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

import sensing
from apps.core.storage import DurableStorage
from apps.floorplans.models import Floorplan
from apps.pipeline import uploads
from apps.recordings.models import Session, SessionFile
from benchmarks.common import DATA
from tests.support.recordings import breathing_npz, upload

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)
UNTIMED = b"breaths_per_min\n" + b"14\n" * 60


@pytest.fixture
def send(api, home):
    def post(*contents, role="carer", **fields):
        files = [ContentFile(content, f"part{number}.bin") for number, content in enumerate(contents)]
        return api(role).post("/api/v1/sessions/", {"subject": home.resident.pk, "file": files, **fields})

    return post


@pytest.fixture
def analysed(api, tasks):
    def get(response):
        tasks.run()
        return api("carer").get(f"/api/v1/sessions/{response.json()['id']}/").json()

    return get


def test_an_upload_is_queued_then_analysed(send, analysed):
    response = send(breathing_npz(breaths_per_min=18))
    assert (response.status_code, response.json()["status"]) == (201, "queued")
    session = analysed(response)
    assert (session["status"], session["error"], session["simulated"]) == ("done", None, True)
    assert session["results"]["breathing"]["median_bpm"] == pytest.approx(18, abs=0.3)
    assert session["results"]["motion"]["motion_fraction"] == 0
    assert 1500 < session["samples"] <= 1800


@pytest.mark.shared
def test_the_server_and_the_library_agree_on_a_real_capture(send, analysed, api):
    path = DATA / "breathing-gyro-intel5300" / "4_19_sn1.dat"
    session = analysed(send(path.read_bytes()))
    direct = sensing.analyze("breathing", sensing.load([path])).to_json()
    assert session["results"]["breathing"] == direct["summary"]
    assert session["samples"] == 1953
    listed = (
        api("carer").get(f"/api/v1/results/?session={session['id']}&analysis=breathing").json()["results"]
    )
    stored = api("carer").get(f"/api/v1/results/{listed[0]['id']}/").json()["series"]
    rates = [np.array(series["breaths_per_min"], dtype=float) for series in (stored, direct["series"])]
    np.testing.assert_allclose(*rates, rtol=1e-6)


def test_the_original_comes_back_byte_for_byte(send, api, browse):
    file = send(breathing_npz()).json()["files"][0]
    for response in (
        api("resident").get(f"/api/v1/files/{file['id']}/"),
        browse("carer").get(f"/files/{file['id']}/"),
    ):
        assert b"".join(response.streaming_content) == breathing_npz()
        assert response["Content-Disposition"].startswith("attachment")


def test_the_same_files_in_any_order_are_the_same_session(send):
    first = send(breathing_npz(), UNTIMED)
    again = send(UNTIMED, breathing_npz())
    assert (again.status_code, again.json()["id"]) == (200, first.json()["id"])
    assert SessionFile.objects.count() == 2


def test_the_same_file_for_another_resident_or_time_is_another_session(send, home):
    ids = {
        send(UNTIMED, started_at="2025-06-01T22:00").json()["id"],
        send(UNTIMED, started_at="2025-06-02T22:00").json()["id"],
        send(UNTIMED, started_at="2025-06-02T22:00", subject=home.neighbour.pk).json()["id"],
    }
    assert len(ids) == 3


def test_an_unreadable_file_fails_by_name_and_is_kept(send, analysed):
    session = analysed(send(b"\x89PNG\r\n\x1a\n" + bytes(100)))
    assert session["status"] == "failed"
    assert session["error"].startswith("part0.bin: ")
    assert "picture" in session["error"]
    assert default_storage.size(SessionFile.objects.get().key) == 108


def test_only_what_the_file_cannot_tell_is_asked_for(send, analysed, browse, tasks):
    session = analysed(send(UNTIMED))
    assert (session["status"], session["needs"]) == ("failed", ["rate_hz"])
    carer, url = browse("carer"), f"/recordings/{session['id']}/"
    assert list(carer.get(url).context["question"].fields) == ["rate_hz"]
    carer.post(f"{url}analyse/?answer", {"rate_hz": 1})
    tasks.run()
    assert list(carer.get(url).context["question"].fields) == ["started_at"]
    carer.post(f"{url}analyse/?answer", {"started_at": "2025-06-01T13:00"})
    tasks.run()
    page = carer.get(url)
    assert not page.context["question"].fields
    assert "Breathing about 14 times a minute." in page.text
    assert Session.objects.get().started_at == NOON


def test_sending_again_with_a_missing_setting_mends_the_session(send, analysed):
    failed = analysed(send(UNTIMED))
    mended = analysed(send(UNTIMED, rate_hz="1"))
    assert (mended["id"], mended["status"]) == (failed["id"], "done")


def test_a_files_own_clock_dates_the_session_unless_a_person_says_otherwise(home):
    dated = breathing_npz(start_unix_s=NOON.timestamp())
    session = upload(home.resident, dated)
    assert session.start_known
    assert abs(session.started_at - NOON) < timedelta(seconds=1)
    corrected = upload(home.resident, dated, started_at=NOON + timedelta(hours=1))
    assert (corrected.pk, corrected.started_at) == (session.pk, NOON + timedelta(hours=1))
    assert "own clock says 01 Jun 2025, 13:00" in corrected.warnings[-1]


def test_a_clock_in_the_future_dates_nothing(home):
    ahead = timezone.now() + timedelta(days=400)
    session = upload(home.resident, breathing_npz(duration_s=40, start_unix_s=ahead.timestamp()))
    assert (session.status, session.start_known, session.ended_at) == ("done", False, session.created_at)
    assert "which is after it was uploaded" in session.warnings[-1]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"carrier_mhz": "5"}, "carrier_mhz"),
        ({"carier_mhz": "5180"}, "carier_mhz"),
        ({"started_at": "yesterday"}, "started_at"),
        ({"started_at": "2999-01-01T00:00Z"}, "between 2001 and now"),
        ({"floorplan": "plan.geojson"}, "floorplan"),
        ({"settings": '{"model": "ours.npz"}'}, "model"),
    ],
)
def test_a_bad_field_is_named_and_nothing_is_stored(send, fields, named):
    response = send(UNTIMED, **fields)
    assert response.status_code == 400
    assert named in response.text
    assert not Session.objects.exists()


def test_nobody_uploads_across_the_wall_or_without_the_role(send, elsewhere):
    assert send(UNTIMED, subject=elsewhere.resident.pk).status_code == 404
    assert [send(UNTIMED, role=role).status_code for role in ("technician", "resident", "relative")] == [
        403
    ] * 3


def test_data_without_consent_is_refused_and_not_kept(send, home, tmp_path):
    home.resident.set_consent(["imu"], by=None)
    response = send(breathing_npz())
    assert response.status_code == 403
    assert "WiFi sensing" in response.json()["detail"]
    assert not list(tmp_path.glob("files/**/*"))


def test_consent_withdrawn_before_the_analysis_deletes_the_file(send, analysed, home):
    response = send(breathing_npz())
    key = SessionFile.objects.get().key
    home.resident.set_consent([], by=None)
    session = analysed(response)
    assert (session["status"], session["results"], session["files"]) == ("failed", {}, [])
    assert not default_storage.exists(key)


def test_a_full_disk_is_no_success(send, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(DurableStorage, "_save", full)
    response = send(UNTIMED)
    assert (response.status_code, response["Retry-After"]) == (507, "5")
    assert not Session.objects.exists()


def test_a_chunked_body_is_refused_and_not_read_as_empty(api):
    response = api("carer").generic("POST", "/api/v1/sessions/", HTTP_TRANSFER_ENCODING="chunked")
    assert response.status_code == 411


def test_reanalysis_replaces_results_and_takes_a_method(send, analysed, api):
    session = analysed(send(breathing_npz()))
    analysed(api("carer").post(f"/api/v1/sessions/{session['id']}/reanalyze/", {"method": "widetect"}))
    methods = dict(Session.objects.get().results.values_list("analysis", "method"))
    assert methods == {"motion": "widetect", "breathing": "combined"}


def test_deleting_a_session_deletes_its_files(home, api):
    session = upload(home.resident, breathing_npz())
    key = session.files.get().key
    assert api("resident").delete(f"/api/v1/sessions/{session.pk}/").status_code == 403
    assert api("carer").delete(f"/api/v1/sessions/{session.pk}/").status_code == 204
    assert not default_storage.exists(key)


def test_one_estimators_fault_hides_nothing_else(home, monkeypatch):
    monkeypatch.setattr("sensing.radio.motion.adaptive", lambda bundle: 1 / 0)
    session = upload(home.resident, breathing_npz())
    assert (session.status, [result.analysis for result in session.results.all()]) == ("done", ["breathing"])
    assert "ZeroDivisionError" in session.skipped["motion"]


def test_a_worker_that_lost_its_claim_stores_nothing(send, monkeypatch):
    send(breathing_npz())
    session, analyze = Session.objects.get(), sensing.analyze

    def overtaken(*arguments):
        session.requeue()
        return analyze(*arguments)

    monkeypatch.setattr(sensing, "analyze", overtaken)
    uploads.process(session.pk)
    session.refresh_from_db()
    assert (session.status, session.results.count()) == ("queued", 0)


@pytest.mark.parametrize(
    ("status", "attempts", "silent_s", "after"),
    [
        ("queued", 0, 60, "done"),
        ("running", 1, 60, "done"),
        ("running", 1, 2, "running"),
        ("running", 3, 60, "failed"),
    ],
)
def test_the_sweeper_finds_lost_work(send, tasks, monkeypatch, status, attempts, silent_s, after):
    send(UNTIMED, rate_hz=1)
    tasks.sent.clear()
    touched_at = timezone.now() - timedelta(seconds=silent_s)
    Session.objects.update(status=status, attempts=attempts, claim=uuid.uuid4(), touched_at=touched_at)
    uploads.sweep()
    tasks.run()
    session = Session.objects.get()
    assert session.status == after
    assert ("worker stopped 3 times" in session.error) == (after == "failed")


def test_the_forms_offer_this_facilitys_floorplans_and_keep_a_start(home, elsewhere, browse):
    ours, theirs = (
        Floorplan.objects.create(facility=each.facility, name="Ground") for each in (home, elsewhere)
    )
    carer, url = browse("carer"), f"/residents/{home.resident.pk}/upload/"
    assert carer.post(url, {"file": ContentFile(UNTIMED, "a.csv"), "floorplan": theirs.pk}).status_code == 400
    carer.post(url, {"file": ContentFile(UNTIMED, "a.csv"), "floorplan": ours.pk, "start": "1.5, 2"})
    session = Session.objects.get()
    assert session.settings == {"floorplan": ours.pk, "start": [1.5, 2]}
    assert carer.get(f"/recordings/{session.pk}/analyse/").context["form"]["start"].value() == "1.5,2.0"
