"""What test_new_rows.py runs, in a process whose tables have the rows of tests/made_up/rows.py."""

from django.core.files.base import ContentFile
from django.core.management import call_command

from apps.alerts.models import Alert
from apps.recordings.models import Result
from tests.support.streaming import NOW_S, rig, summaries

__all__ = ["rig"]


def mat_file(start_s, loads_kg):
    return "\n".join(["MAT", *(f"{start_s + at} {load}" for at, load in enumerate(loads_kg))]).encode()


def test_no_migration_is_needed():
    call_command("makemigrations", "--check", "--dry-run")


def test_an_upload_needs_its_consent_and_is_analysed_and_shown(home, api, browse, tasks):
    def send():
        file = ContentFile(mat_file(1_700_000_000, [70] * 45 + [20] * 15), "bed.mat")
        return api("carer").post("/api/v1/sessions/", {"subject": home.resident.pk, "file": file})

    carer, consent = browse("carer"), f"/residents/{home.resident.pk}/consent/"
    carer.post(consent, {"consents": ["csi"]})
    assert "A mat in the bed" in send().json()["detail"]
    carer.post(consent, {"consents": ["mat"]})
    pk = send().json()["id"]
    tasks.run()
    session = api("carer").get(f"/api/v1/sessions/{pk}/").json()
    assert (session["sensors"], session["results"]) == (["mat"], {"perching": {"perched_share": 0.25}})
    page = carer.get(f"/recordings/{pk}/").text
    assert "Perched share: 0.25" in page
    assert "Share of the weight" in page
    figure = browse("relative").get(f"/results/{Result.objects.get().pk}/figure/").json()
    assert [trace["name"] for trace in figure["data"]] == ["moving", "present"]


def test_a_device_is_enrolled_and_streams_and_its_rule_is_set_and_rings(home, api, browse, rig):
    assert api("admin").post("/api/v1/devices/", {"name": "Spare", "sensor": "mat"}).status_code == 201
    assert "On the edge" in browse("admin").get("/settings/alerts/").text
    browse("admin").post("/settings/alerts/perched/", {"minutes": 3})
    sender = rig.device("mat")
    chunks = [(number, mat_file(NOW_S + 10 * number, [20] * 10)) for number in range(21)]
    rig.live(sender, chunks[:18], 10)
    assert not Alert.objects.exists()
    session = rig.live(sender, chunks[18:], 10)
    assert Alert.objects.get().kind == "perched"
    assert "On the edge" in browse("carer").get("/board/").text
    rig.wait(400)
    assert summaries(session) == (210, {"perching": {"perched_share": 1}})
