"""The pages and the API about walking and falls."""

from datetime import timedelta

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from apps.gait.models import Bout, Calibration, Fall
from apps.pipeline import results
from apps.reports.periods import Period
from apps.reports.sections.falls import falls_section
from sensing.simulate.bedroom import simulate_bedroom
from tests.support.recordings import upload
from tests.support.reports import store_watch
from tests.support.walks import A_FALL, NOON, ankles_csv, insoles_csv, phone_csv, store_days


def page(client, name, pk=None, **query):
    response = client.get(reverse(name, args=[pk] if pk else []), query)
    assert response.status_code == 200
    return response


def traces(figure, name):
    return [each for each in figure["data"] if each.get("name") == name]


def test_empty_pages_say_what_to_do(home, browse):
    carer = browse("carer")
    assert "Upload a walk" in page(carer, "gait-trends", home.resident.pk).text
    assert "No strides yet" in page(carer, "gait-strides", home.resident.pk).text
    assert "Nothing has watched for falls" in page(carer, "gait-falls", home.resident.pk).text


def test_trends_show_the_decline_the_usual_range_and_the_reference_lines(home, browse):
    store_days(home.resident, [0.7] * 40 + [0.55] * 30)
    shown = page(browse("carer"), "gait-trends", home.resident.pk)
    assert "Walking has been slower since" in shown.text
    speed = shown.context["speed"]
    assert [each["y0"] for each in speed["layout"]["shapes"] if each.get("xref")] == [0.6, 0.8, 1.0]
    assert max(filter(None, traces(speed, "Usual range")[0]["y"])) == pytest.approx(0.75)
    assert len(traces(speed, "Below")[0]["x"]) == 30
    week = page(browse("carer"), "gait-trends", home.resident.pk, days=7).context["speed"]
    assert len(traces(week, "Below")[0]["x"]) == 7
    assert "Slower" in page(browse("carer"), "subject-list").text
    for role in ("resident", "relative"):
        simple = page(browse(role), "gait-trends", home.resident.pk)
        assert "Walking has been slower since" in simple.text
        assert [title for title, _ in simple.context["others"]] == ["Steps a day"]
        assert "Walking has been slower since" in page(browse(role), "subject", home.resident.pk).text


@pytest.mark.parametrize("change", [{"method": "rssi"}, {"setup": "other"}, {"scale": 0.75}])
def test_no_line_or_range_reaches_across_a_change(home, browse, change):
    store_days(home.resident, [0.8] * 20, ending_days_ago=10)
    store_days(home.resident, [0.6] * 10, **change)
    shown = page(browse("carer"), "gait-trends", home.resident.pk)
    assert "0.60 m/s, as usual" in shown.text
    assert not traces(shown.context["speed"], "Below")
    lines = [
        each for each in shown.context["speed"]["data"] if each["mode"] == "lines" and "fill" not in each
    ]
    assert {len(set(each["y"])) for each in lines} == {1}


def test_a_relative_without_the_topic_sees_no_walking(home, browse, api):
    upload(home.resident, phone_csv(A_FALL), started_at=timezone.now() - timedelta(hours=1))
    home.resident.shares.update(topics=["sleep"])
    relative = browse("relative")
    assert relative.get(reverse("gait-trends", args=[home.resident.pk])).status_code == 403
    assert relative.get(Fall.objects.get().get_absolute_url()).status_code == 404
    assert "m/s" not in page(relative, "subject", home.resident.pk).text
    assert api("relative").get(f"/api/v1/gait-trends/{home.resident.pk}/").status_code == 404
    for name in ("gait-days", "bouts", "falls"):
        assert [api(who).get(f"/api/v1/{name}/").json()["count"] > 0 for who in ("relative", "carer")] == [
            False,
            True,
        ]


def test_every_stride_leads_down_to_the_signal(home, browse):
    session = upload(home.resident, insoles_csv(), started_at=NOON)
    carer = browse("carer")
    shown = page(carer, "gait-strides", home.resident.pk).context
    left, right = shown["over_time"]["data"]
    assert len(left["y"]) + len(right["y"]) == session.results.get(analysis="gait").summary["strides"]
    assert left["x"][0].startswith("2024-06-12 12:00:0")
    figures = dict(shown["smaller"])
    assert sum(figures["Distribution of length"]["data"][0]["y"]) == len(left["y"])
    swings = figures["Left against right: time in the air"]["data"][1]
    assert np.median(swings["x"]) > 1.05 * np.median(swings["y"])
    assert len(shown["pressure"]["map"]["data"][2]["x"]) == 16
    forward = [each for each in shown["pressure"]["path"]["data"][2]["y"] if each is not None]
    assert max(forward) - min(forward) > 0.5

    walk = carer.get(left["customdata"][3]).context
    assert (walk["chosen"]["foot"], round(walk["chosen"]["length_m"], 3)) == ("left", left["y"][3])
    assert len(traces(walk["figure"], "Left stride")[0]["x"]) == len(left["y"])


def test_a_method_checked_only_in_simulation_says_so(home, browse):
    upload(home.resident, ankles_csv(), started_at=timezone.now() - timedelta(hours=1))
    pks = dict.fromkeys(("gait-trends", "gait-strides", "subject"), home.resident.pk)
    for name, pk in {**pks, "gait-bout": Bout.objects.first().pk}.items():
        text = page(browse("carer"), name, pk).text
        assert "checked in simulation only" in text
        assert 'badge simulated">Simulated' in text


def test_a_fall_shows_its_evidence(home, browse, api):
    upload(home.resident, phone_csv(A_FALL), started_at=NOON)
    fall = Fall.objects.get()
    assert abs((fall.at - NOON).total_seconds() - 14.7) < 1
    for name, pk in (("fall-list", None), ("gait-falls", home.resident.pk), ("fall", fall.pk)):
        shown = page(browse("carer"), name, pk)
        assert f"An impact of {fall.event['impact_g']:.1f} g" in shown.text
        assert "Fall on Wed 12 Jun 2024, 12:00" in shown.text
    signal = api("carer").get(f"/api/v1/falls/{fall.pk}/signal/").json()["signal"]
    assert max(signal["acceleration_g"]) == pytest.approx(fall.event["impact_g"], abs=0.01)


def test_a_wifi_fall_in_a_shared_room_is_possible_and_nobodys(home, browse):
    session = upload(home.resident, phone_csv(A_FALL), started_at=NOON)
    session.results.filter(analysis="falls").update(method="speed", evidence="simulation")
    session.subject, session.room = None, home.resident.room
    session.save()
    results.publish(session, session.started_at, session.ended_at, wait=True)
    text = page(browse("carer"), "fall-list").text
    for words in ("Possible fall", "not validated on real falls", f"Somebody in {session.room}"):
        assert words in text
    assert not home.resident.falls.exists()
    assert not home.resident.gait_days.exists()


def test_the_profile_shows_a_calibration_and_forgets_it(home, browse, api):
    upload(home.resident, phone_csv(), settings={"walked_distance_m": 26}, started_at=NOON)
    carer, row = browse("carer"), Calibration.objects.get()
    assert "a measured walk of 26 m" in page(carer, "subject-profile", home.resident.pk).text
    assert api("resident").delete(f"/api/v1/calibrations/{row.pk}/").status_code == 403
    carer.post(reverse("calibration-forget", args=[row.pk]))
    assert "a measured walk of" not in page(carer, "subject-profile", home.resident.pk).text
    assert api("carer").get("/api/v1/calibrations/").json()["count"] == 0


def test_the_api_has_trends_and_strides(home, api):
    store_days(home.resident, [0.7] * 40 + [0.55] * 12)
    upload(home.resident, insoles_csv(), started_at=NOON)
    carer = api("carer")
    trends = carer.get(f"/api/v1/gait-trends/{home.resident.pk}/?days=12").json()
    first = trends["figures"]["speed_m_s"][0]
    assert (first["value"], first["usual"]["median"], first["day"]) == (0.55, 0.7, trends["decline"]["since"])
    (bout,) = carer.get("/api/v1/bouts/?method=zupt&from=2024-06-12&to=2024-06-12").json()["results"]
    detail = carer.get(f"/api/v1/bouts/{bout['id']}/strides/").json()
    assert len(detail["strides"]) == bout["steps"]
    assert {"left_pressure", "right_pitch_rate_rad_s"} <= set(detail["signal"])
    assert set(detail["pressure_map"]) == {"left", "right"}
    assert None in detail["centre_of_pressure"]["left_x"]


def test_odd_queries_give_no_fault(home, browse, api):
    upload(home.resident, phone_csv(A_FALL), started_at=NOON)
    carer = browse("carer")
    for value in ("nan", "-1", "1e308", "0001-01-01", "9999-12-31"):
        query = dict.fromkeys(("days", "method", "at", "page"), value)
        for name in ("day", "until"):
            assert (
                carer.get(f"/residents/{home.resident.pk}/walking/strides/", {name: value}).status_code == 400
            )
        for name in ("gait-trends", "gait-strides", "gait-falls"):
            page(carer, name, home.resident.pk, **query)
        page(carer, "gait-bout", Bout.objects.get().pk, **query)
        assert api("carer").get(f"/api/v1/gait-trends/{home.resident.pk}/", query).status_code == 400


def test_queries_do_not_grow_with_residents_or_recordings(home, browse):
    carer, pk = browse("carer"), home.resident.pk

    def grown(number):
        other = home.admit(f"Another {number}")
        store_days(other, [0.7] * 30 + [0.5] * 12)
        for subject in (other, home.resident):
            upload(subject, phone_csv(A_FALL), started_at=timezone.now() - timedelta(days=number, hours=1))
        with CaptureQueriesContext(connection) as queries:
            for name in ("gait-trends", "gait-strides", "gait-falls"):
                page(carer, name, pk)
            page(carer, "subject-list")
            page(carer, "fall-list")
        return len(
            [each for each in queries if "audit" not in each["sql"] and "SAVEPOINT" not in each["sql"]]
        )

    grown(0)
    assert grown(1) == grown(2)


def test_wifi_too_slow_for_falls_never_reads_as_no_fall(home, browse):
    carer = browse("carer")
    session = upload(home.resident, simulate_bedroom(40, seed=1, shape=(1, 1, 32), start_unix_s=1.7e9))
    assert "Falls were not looked for" in carer.get(session.get_absolute_url()).text
    start = timezone.now() - timedelta(days=9)
    store_watch(home.resident, start, timedelta(hours=1), falls=None)
    assert "Nothing has watched for falls" in page(carer, "gait-falls", home.resident.pk).text
    week = Period.around(start.astimezone(home.facility.zone).date(), "week")
    assert falls_section(home.resident, week, timezone.now()).count is None
