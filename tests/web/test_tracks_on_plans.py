"""From an upload to a track on the right revision, and from tracks to days."""

from datetime import UTC, date, datetime, timedelta
from functools import cache

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

import sensing
from apps.devices.models import Device
from apps.floorplans import editing, track_starts
from apps.floorplans.export import track_geojson
from apps.floorplans.models import LocationDay, Placement, Track, UsualStart
from apps.pipeline import analysis, residents, results
from apps.pipeline.models import StaleSummary
from apps.presentation import track as presenter
from apps.presentation.view import ResultView
from apps.recordings.models import Session
from apps.recordings.results import read_table
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.phone import Act, simulate_phone
from tests.support.floorplans import TWO_ROOMS, box, collection, feature, stored_plan, stored_track
from tests.support.recordings import upload

NOON = datetime(2024, 6, 5, 11, tzinfo=UTC)
EASTWARDS = {"start": [1, 2], "heading_deg": 90}
EDITED = collection(box("room", 0, 0, 12, 4, name="Gym"), feature("start", "Point", [2, 3], name="Armchair"))


@cache
def seven_metres():
    script = [Act("stand", 3), Act("walk", 8, 0.9), Act("stand", 3)]
    return simulate_phone(script, seed=1, placement="waist")[0]


def walk(subject, **settings):
    return upload(subject, plain_bytes(seven_metres()), settings=settings, started_at=NOON)


def rooms(session):
    return set(session.results.get(analysis="track").summary["room_s"])


@pytest.fixture
def plan(home):
    return stored_plan(home.facility)


def test_a_track_keeps_its_revision_until_asked_to_leave_it(home, plan, api, tasks):
    session = walk(home.resident, floorplan=plan.pk, **EASTWARDS)
    track = Track.objects.get()
    assert [each["name"] for each in LocationDay.objects.get().zone_entries] == ["Store"]
    editing.save(plan, None, geojson=EDITED)
    session.requeue()
    tasks.run()
    assert (rooms(session), Track.objects.get().revision.number) == ({"Hall", "Store"}, 1)

    assert track.started_at == track.session.started_at
    url = f"/api/v1/tracks/{track.pk}/"
    assert api("resident").post(url + "place/", EASTWARDS).status_code == 403
    assert "outside the floor" in api("carer").post(url + "place/", {"start": "50,50"}).content.decode()
    assert api("carer").post(url + "place/", {**EASTWARDS, "newest_revision": True}).status_code == 202
    assert api("carer").get(url).json()["revision"] == 1
    tasks.run()
    assert (rooms(session), api("carer").get(url).json()["revision"]) == ({"Gym"}, 2)
    assert LocationDay.objects.get().zone_entries == []


def test_a_walk_on_no_plan_is_relative_and_can_be_placed(home, plan, browse, tasks):
    session, carer = walk(home.resident), browse("carer")
    assert read_table(Track.objects.get(revision=None).result)["x_m"][0] == 0
    assert not LocationDay.objects.exists()
    assert "Set the start and direction" in carer.get(session.get_absolute_url()).text
    carer.post(f"/recordings/{session.pk}/place/", {"x_m": 1, "y_m": 2, "heading_deg": 90})
    tasks.run()
    assert rooms(session) == {"Hall", "Store"}
    assert "This walk is on Ground" in carer.get(session.get_absolute_url()).text


def test_a_removed_floor_is_offered_only_to_the_walks_that_lie_on_it(home, plan, browse):
    session = stored_track(home.resident, plan, datetime(2024, 6, 12, tzinfo=UTC)).session
    Session.objects.update(settings={"floorplan": plan.pk})
    editing.remove(plan)
    carer = browse("carer")
    assert plan.name not in carer.get(f"/residents/{home.resident.pk}/upload/").text
    assert plan.name in carer.get(f"/recordings/{session.pk}/analyse/").text


def test_another_facilitys_plan_is_not_found(home, elsewhere):
    theirs = stored_plan(elsewhere.facility)
    session = walk(home.resident, floorplan=theirs.pk, **EASTWARDS)
    assert session.error == f"setting floorplan: this facility has no floorplan {theirs.pk}"


def test_a_usual_start_serves_and_does_not_move_old_tracks(home, plan, api):
    url = f"/api/v1/subjects/{home.resident.pk}/usual-start/"
    assert api("carer").put(url, {"floorplan": plan.pk, "name": "Sofa"}).status_code == 400
    assert api("carer").put(url, {"floorplan": plan.pk, "name": "Armchair"}).json()["name"] == "Armchair"
    session = walk(home.resident)
    assert rooms(session) == {"Hall", "Store"}
    editing.save(plan, None, geojson=EDITED)

    def start(**values):
        return analysis.settings_for(home.resident.sessions.create(facility=home.facility, **values))

    assert analysis.settings_for(session).start == (1, 2)
    assert start().start == (2, 3)
    assert start(settings={"start": [0, 0]}).floorplan is None


def test_a_devices_stream_goes_on_from_its_last_place_and_survives_a_wrong_plan(home, plan):
    device = Device.objects.create(facility=home.facility, name="Fob", sensor="imu")
    track_starts.set_usual_start(plan, "Armchair", device=device)
    Session.objects.filter(pk=stored_track(home.resident, plan, NOON).session.pk).update(device=device)

    def settings_after(seconds):
        at = NOON + timedelta(seconds=seconds)
        values = {"facility": home.facility, "device": device, "started_at": at, "ended_at": at}
        return analysis.settings_for(home.resident.sessions.create(**values))

    editing.save(plan, None, geojson=collection(*TWO_ROOMS["features"], box("zone", 0, 0, 1, 1)))
    going_on = settings_after(81)
    assert (going_on.start, going_on.floorplan) == ((9, 2), plan.newest().geojson)
    assert settings_after(3600).start == (1, 2)
    device.settings = {"floorplan": plan.pk + 1}
    assert settings_after(7200).floorplan is None
    assert "has no floorplan" in Placement.objects.latest("pk").problem


def test_nothing_of_location_is_kept_without_consent(home, plan, browse):
    track_starts.set_usual_start(plan, "Armchair", subject=home.resident)
    residents.change_consent(home.resident, ["imu"], by=None)
    session = walk(home.resident, floorplan=plan.pk, **EASTWARDS)
    assert {each.analysis for each in session.results.all()} == {"gait", "falls"}
    refused = browse("carer").post(f"/recordings/{session.pk}/place/", {"x_m": 1, "y_m": 2})
    assert "has not consented" in refused.text
    assert [model.objects.count() for model in (Track, Placement, LocationDay, UsualStart)] == [0] * 4


def test_only_those_given_location_see_tracks(home, plan, api, browse):
    track = stored_track(home.resident, plan, NOON)
    pages = [track.get_absolute_url(), f"/residents/{home.resident.pk}/location/"]
    for page in pages:
        text = browse("relative").get(page).text
        assert "Entered Store" in text
        assert "Armchair" not in text
    home.resident.shares.update(topics=["sleep", "walking"])
    for role in ("relative", "technician"):
        assert all(browse(role).get(page).status_code in (403, 404) for page in pages)
        assert [
            api(role).get(f"/api/v1/{each}/").json()["results"] for each in ("tracks", "location-days")
        ] == [[], []]


def test_days_split_at_local_midnight_and_count_a_moment_once(home, plan, api):
    before_midnight = datetime(2024, 6, 5, 22, 59, 20, tzinfo=UTC)
    stored_track(home.resident, plan, before_midnight + timedelta(seconds=10), uncertainty_m=2)
    best = stored_track(home.resident, plan, before_midnight)
    stored_track(home.resident, plan, NOON, start_known=False)
    later, earlier = api("carer").get("/api/v1/location-days/").json()["results"]
    assert [(each["name"], each["seconds"]) for each in earlier["rooms"]] == [("Hall", 30), ("Store", 10)]
    assert (earlier["day"], earlier["tracked_s"], later["tracked_s"]) == ("2024-06-05", 40, 50)
    assert [each["track"] for each in earlier["zone_entries"]] == [best.pk]
    cells = LocationDay.objects.get(day=date(2024, 6, 5)).heat[0]["cells"]
    assert cells == [[x, 4, 5] for x in range(2, 10)]
    for session in home.resident.sessions.all():
        results.delete(session)
    assert not LocationDay.objects.exists()


def test_the_sweeper_counts_what_a_live_stream_has_added(home, plan, tasks):
    session = stored_track(home.resident, plan, NOON).session
    session.status = "live"
    Session.objects.update(ended_at=NOON + timedelta(seconds=60))
    results.publish(session, NOON, session.ended_at)
    assert LocationDay.objects.get().tracked_s == 80
    StaleSummary.objects.update(due_at=NOON)
    tasks.sent[:] = [("analysis.sweep_location_days", ())]
    tasks.run()
    assert LocationDay.objects.get().tracked_s == 60


def test_a_week_shares_a_map_until_the_plan_is_turned(home, plan, browse):
    carer = browse("carer")

    def week():
        with CaptureQueriesContext(connection) as queries:
            context = carer.get(f"/residents/{home.resident.pk}/location/?span=week").context
        return context["tracked_s"], len(context["maps"]), len(queries)

    stored_track(home.resident, plan, NOON)
    queries = week()[2]
    editing.save(plan, None, geojson=collection(*TWO_ROOMS["features"][:3]))
    for days in range(1, 9):
        stored_track(home.resident, plan, NOON - timedelta(days=days))
    assert week() == (7 * 80, 1, queries)
    editing.save(plan, None, north_deg=45)
    stored_track(home.resident, plan, NOON + timedelta(hours=1))
    assert week()[1] == 2
    refused = carer.get(f"/residents/{home.resident.pk}/location/?day=9999-12-31")
    assert (refused.status_code, "must lie between the years" in refused.text) == (400, True)
    stale = carer.get(f"/recordings/{Session.objects.first().pk}/place/?revision=0")
    assert (stale.status_code, "choose the floor again" in stale.text) == (400, True)


def test_an_export_keeps_gaps_and_can_be_in_degrees(home):
    plan = stored_plan(home.facility, origin=[0, 0])
    result = stored_track(home.resident, plan, NOON, gap_s=(10, 20)).result
    document = track_geojson(result)
    kinds = [each["properties"]["kind"] for each in document["features"]]
    assert kinds == ["track", "track", "raw", "raw", "room", "room", "zone"]
    assert document["features"][1]["geometry"]["coordinates"][0] == [3, 2]
    assert document["wardwave"]["simulated"] is True
    in_degrees = track_geojson(result, "lonlat")["features"][-1]["geometry"]["coordinates"]
    assert in_degrees == pytest.approx([4 / 111_319, 2 / 110_574], abs=1e-8)


def test_the_command_lines_chart_has_the_plan():
    settings = sensing.Settings(floorplan=TWO_ROOMS, start=(1, 2), heading_deg=90)
    bundle = sensing.Bundle.of([seven_metres()], settings)
    view = ResultView.of(sensing.analyze("track", bundle), bundle)
    traces = {each["name"]: each for each in presenter.figure(view)["data"]}
    assert traces["Rooms"]["text"] == ["Hall", "Store"]
    assert {"Wall", "Restricted zone", "Before correction", "Track"} <= set(traces)
    assert presenter.sentence(view.summary).endswith("visiting 2 rooms, and entered a restricted zone.")
