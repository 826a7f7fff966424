"""Who needs a nurse, the timeline with its notes, and the week for residents and relatives."""

import io
import zipfile
from datetime import UTC, datetime

import pytest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from apps.alerts.models import Watch
from apps.devices.models import Device
from apps.floorplans.models import LocationDay
from apps.gait.models import FallRecord
from apps.nursing.models import StaffNote
from apps.privacy import export
from apps.sleep.comparison import last_evening
from apps.sleep.decline import current_decline
from apps.sleep.models import ActivityDay, Night
from tests.support.nights import night_row
from tests.support.reports import DAY, HOUR, MONDAY, pdf_text, store_walks


@pytest.fixture(autouse=True)
def mid_morning(monkeypatch):
    moment = datetime.now(UTC).replace(hour=10) + DAY
    monkeypatch.setattr(timezone, "now", lambda: moment)


def nights(subject, *runs, ago=0):
    """Each run is a number of nights and their values; the last ends `ago` nights before last night."""
    values = [each for number, each in runs for _ in range(number)]
    last = last_evening(subject.facility) - ago * DAY
    Night.objects.bulk_create(
        night_row(subject, last - at * DAY, **each) for at, each in enumerate(values[::-1])
    )


def walks(subject, speeds_m_s, **values):
    store_walks(subject, subject.facility.today() - len(speeds_m_s) * DAY, speeds_m_s, **values)


def fall(subject, ago, **values):
    return FallRecord.objects.create(
        facility=subject.facility, subject=subject, at=timezone.now() - ago, **values
    )


def breathing(rate, **more):
    return {"breathing_median_bpm": rate, **more}


@pytest.fixture
def lines(api):
    return lambda: {each["name"]: each for each in api("carer").get("/api/v1/nurse-list/").json()["results"]}


def test_the_list_is_ranked_and_leaves_nobody_off(home, browse, api, lines):
    nights(home.admit("Steady"), (20, {}))
    nights(home.admit("Pauses"), (20, {"pauses_per_hour": 25}))
    nights(home.admit("Fever"), (20, breathing(16)), (1, breathing(20)))
    nights(home.admit("Silent"), (20, {}), ago=1)
    nights(home.admit("Patchy"), (20, {}), (1, {"partial": True, "time_in_bed_min": 100}))
    nights(home.admit("New"), (3, {}))
    fall(home.resident, 2 * HOUR)
    fall(home.neighbour, 2 * HOUR, outcome="false")
    found = lines()
    assert [(name, each["status"]) for name, each in found.items()] == [
        (home.resident.name, "flagged"),
        ("Fever", "flagged"),
        ("Pauses", "flagged"),
        (home.neighbour.name, "not_assessed"),
        ("New", "not_assessed"),
        ("Silent", "not_assessed"),
        ("Patchy", "partly_assessed"),
        ("Steady", "steady"),
    ]
    assert found["Fever"]["sentence"] == "Breathing faster last night (20.0 a minute, usually 16.0)."
    assert found["Steady"]["limits"] == "Not measured: activity and walking."
    assert found["Silent"]["limits"].startswith("No reading last night: breathing rate")
    page = browse("carer").get(reverse("nurse-list")).text
    assert all(each["sentence"] in page and each["limits"] in page for each in found.values())
    assert [api(role).get("/api/v1/nurse-list/").json()["count"] for role in ("resident", "relative")] == [
        0,
        0,
    ]


def test_every_kind_of_reason_is_told(home, lines):
    subject, today = home.resident, home.facility.today()
    nights(subject, (20, {}), (1, {"bed_exits": 6, "time_in_bed_min": 700}))
    walks(subject, [0.7] * 20 + [0.45])
    subject.gait_days.filter(day=today - DAY).update(steps=200)
    for ago in range(1, 20):
        values = {"recorded_min": 1440, "moving_min": 100, "absent_min": 300 * (ago > 1)}
        ActivityDay.objects.create(
            facility=home.facility, subject=subject, day=today - ago * DAY, hours=[], **values
        )
    for ago in (10, 20):
        fall(subject, ago * DAY)
    told = {each["figure"]: (each["value"], each["against"]) for each in lines()[subject.name]["reasons"]}
    assert told == {
        "bed_exits": (6, 1),
        "time_in_bed_min": (700, 480),
        "active_min": (100, 400),
        "speed_m_s": (0.45, 0.7),
        "steps": (200, 900),
        "falls": (2, None),
    }


def test_a_change_counts_in_a_partial_night_and_outlives_a_silent_one(home, lines):
    nights(home.resident, (20, {}), (1, breathing(20, partial=True)))
    nights(home.neighbour, (20, {}), (1, breathing(20)), ago=1)
    assert "faster last night" in lines()[home.resident.name]["sentence"]
    assert "faster on the night of" in lines()[home.neighbour.name]["sentence"]
    home.resident.set_consent([], by=None)
    assert lines()[home.resident.name]["sentence"] == "Not assessed: they have not consented to any sensor."


@pytest.mark.parametrize("figure", ["pauses_per_hour", "disturbances_per_hour"])
def test_disturbed_breathing_never_reads_as_usual(home, browse, api, figure):
    nights(home.resident, (60, {figure: 25}))
    pk, week_ago = home.resident.pk, {"date": home.facility.today() - 8 * DAY}
    for role, path in (
        ("carer", reverse("last-night")),
        ("carer", f"/residents/{pk}/"),
        ("relative", "/mine/"),
    ):
        text = browse(role).get(path, follow=True).text.lower()
        assert ("about as usual" in text, "much as usual" in text) == (False, False), path
    report = api("carer").get(f"/api/v1/subjects/{pk}/report/", week_ago).json()
    assert "as usual" not in report["summary"][0]
    assert any("25 an hour, which is high" in each for each in report["changes"])


def test_a_new_version_blinds_only_the_figures_that_it_shifts(home, browse, lines):
    nights(home.resident, (20, {}), (6, breathing(19, version=2, bed_exits=6, total_sleep_min=300)))
    assert current_decline(home.resident).figure == "breathing_median_bpm"
    line = lines()[home.resident.name]
    assert [each["figure"] for each in line["reasons"]] == ["breathing_median_bpm"]
    assert (line["compared"], "present sensor or method" in line["limits"]) == (
        ["breathing rate", "time in bed"],
        True,
    )
    for name in ("subject", "sleep-trends"):
        assert "cannot be yet" in browse("carer").get(reverse(name, args=[home.resident.pk])).text


def test_the_timeline_holds_changes_falls_and_notes_in_order(home, browse):
    subject, carer, today = home.resident, browse("carer"), home.facility.today()
    nights(subject, (30, {}), (3, breathing(20)), (6, {}))
    fall(subject, 5 * DAY)
    add = reverse("staff-note-add", args=[subject.pk])
    assert carer.post(add, {"day": today + DAY, "kind": "illness", "note": "Soon"}).status_code == 400
    page = carer.post(add, {"day": today - 7 * DAY, "kind": "illness", "note": "Chest <b>"}, follow=True)
    shown = dict(page.context["cards"])["nursing/timeline.html"]
    assert [each.kind for each in shown["entries"]] == ["fall", "note", "change"]
    assert {"Fall", "Staff note", "Usual range"} <= {each.get("name") for each in shown["figure"]["data"]}
    assert "Chest &lt;b&gt;" in page.text
    assert "Chest" in carer.get(reverse("nurse-list")).text
    carer.post(reverse("staff-note-delete", args=[StaffNote.objects.get().pk]))
    assert not StaffNote.objects.exists()


def test_the_overview_says_that_its_resident_is_out_of_bed(home, browse):
    now = timezone.now()
    device = Device.objects.create(facility=home.facility, name="Bed", sensor="csi", last_seen_at=now)
    device.assign(home.resident, at=now - DAY)
    times = {"read_at": now, "received_at": now}
    Watch.objects.create(
        facility=home.facility, device=device, subject=home.resident, activity="away", **times
    )
    assert "Out of bed" in browse("carer").get(home.resident.get_absolute_url()).text


def test_notes_are_for_care_staff_alone(home, elsewhere, browse, api):
    path, subject = "/api/v1/staff-notes/", home.resident
    values = {"subject": subject.pk, "day": home.facility.today(), "kind": "medicine", "note": "Zopiclone"}
    note = api("carer").post(path, values).json()
    assert (note["kind"], note["written_by"]) == ("medicine", str(home.users["carer"]))
    for bad in ({"day": "9999-01-01"}, {"day": "0001-01-01"}, {"note": " "}, {"kind": "diet"}):
        assert api("carer").post(path, values | bad).json().keys() >= bad.keys()
    assert api(elsewhere.tokens["carer"]).post(path, values).status_code == 404
    for role in ("resident", "relative", "technician"):
        assert (api(role).get(path).json()["count"], api(role).post(path, values).status_code) == (0, 403)
        assert "Zopiclone" not in browse(role).get(subject.get_absolute_url()).text
    for for_staff in (True, False):
        packed = b"".join(export.response(subject, with_staff_notes=for_staff).streaming_content)
        assert ("tables/nursing_staffnote.csv" in zipfile.ZipFile(io.BytesIO(packed)).namelist()) == for_staff
    assert StaffNote.objects.count() == 1
    assert api("carer").delete(f"{path}{note['id']}/").status_code == 204


def test_family_get_the_week_in_words_and_only_the_shared_topics(home, browse):
    def screen(role="relative"):
        return strip_tags(browse(role).get(home.resident.get_absolute_url()).text)

    assert "Too little has been measured" in screen()
    nights(home.resident, (30, {}))
    walks(home.resident, [0.7] * 30)
    for role in ("resident", "relative"):
        text = screen(role)
        assert "Sleep and walking were much as usual this week." in text
        assert "Walked at about the usual pace; about 900 steps a day." in text
        assert [
            word for word in ("m/s", "Upload", "Method", "relative") if word in text.replace("-relative", "")
        ] == []
    fall(home.resident, DAY)
    home.resident.nights.filter(evening=last_evening(home.facility)).update(breathing_median_bpm=20)
    news = ("There was a fall yesterday.", "Breathing was faster than usual on 1 night.")
    for topics, told in (
        (["sleep", "walking"], news),
        (["walking"], news[:1]),
        (["sleep"], news[1:]),
        (["location"], ()),
    ):
        home.resident.shares.update(topics=topics)
        text = screen()
        assert tuple(each for each in news if each in text) == told
        assert ("Slept" in text, "steps" in text) == ("sleep" in topics, "walking" in topics)


def test_a_report_tells_of_one_night_of_faster_breathing(home, api):
    nights(home.resident, (40, {}), (1, breathing(20)))
    last = last_evening(home.facility)
    report = api("carer").get(f"/api/v1/subjects/{home.resident.pk}/report/", {"date": last}).json()
    assert (
        f"Breathing was markedly faster on 1 night: 20.0 a minute on {last.day} {last:%B}."
        in report["changes"]
    )


def test_a_reports_band_ends_with_the_last_reading(home, api):
    nights(home.resident, (40, {}), ago=3)
    last = last_evening(home.facility) - 3 * DAY
    for day in (last, last + DAY):
        path = f"/api/v1/subjects/{home.resident.pk}/report/"
        for chart in api("carer").get(path, {"period": "month", "date": day}).json()["sections"][0]["charts"]:
            assert all((each["usual"] is None) == (each["day"] > str(last)) for each in chart["points"])


def test_the_report_tells_of_location_only_with_consent_and_a_share(home, browse):
    start = datetime(2024, 6, 10, 9, tzinfo=UTC).timestamp()

    def stay(name, from_s, to_s):
        return {"name": name, "floor": "Ground", "start_unix_s": start + from_s, "end_unix_s": start + to_s}

    LocationDay.objects.create(
        facility=home.facility,
        subject=home.resident,
        day=MONDAY,
        tracked_s=7200,
        visits=[stay("Lounge", 0, 5400), stay("Hall", 5400, 7200)],
        zone_entries=[stay("Stairs", 6000, 6030)],
        heat=[],
        simulated=False,
    )

    def printed(role):
        return pdf_text(browse(role).get(reverse("report-pdf", args=[home.resident.pk]), {"date": MONDAY}))

    text = printed("relative")
    assert "Of 2 h 00 tracked, most was spent in: Lounge (75%), Hall (25%)." in text
    assert "11:40. Entered Stairs, for 30 s." in text
    home.resident.shares.update(topics=["sleep"])
    assert "Lounge" not in printed("relative")
    home.resident.set_consent(["csi"], by=None)
    text = printed("carer")
    assert ("Lounge" in text, "Location is not followed." in text) == (False, True)
