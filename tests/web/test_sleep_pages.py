"""What carers, residents and scripts read about sleep."""

from datetime import date, timedelta

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from apps.pipeline.declines import check as check_for_decline
from apps.presentation.trends import Measure, trend_figure
from apps.sleep.comparison import compare, last_evening
from apps.sleep.decline import current_decline, find_decline
from apps.sleep.models import Night
from sensing.usual import usual_ranges
from tests.support.nights import night_row, part, simulated_day, stored_night
from tests.support.recordings import upload

DAY = timedelta(days=1)


@pytest.fixture
def last(home):
    return last_evening(home.facility)


def history(subject, last, sleeps_min, **values):
    """Whole nights that end with the one before `last`."""
    rows = [
        night_row(subject, last - ago * DAY, total_sleep_min=each, **values)
        for ago, each in enumerate(reversed(sleeps_min), 1)
    ]
    Night.objects.bulk_create(rows)


def test_the_usual_range_is_of_earlier_days_and_ignores_an_odd_one():
    first, measure = date(2025, 1, 1), Measure("Sleep", least_reach=10)
    points = [
        (first + at * DAY, value) for at, value in enumerate([400, 410, 390, 0, 400, 410, 390, None, 200])
    ]
    assert usual_ranges(points, [first + 6 * DAY], measure)[0] is None
    usual = usual_ranges(points, [first + 8 * DAY], measure)[0]
    assert (usual.low, usual.median, usual.high, usual.days) == pytest.approx((370.3, 400, 429.7, 7), abs=0.1)
    band, line, _, below = trend_figure(points, first, first + 8 * DAY, measure)["data"]
    assert (band["name"], line["y"][7], below["y"]) == ("Usual range", None, [200])


@pytest.mark.parametrize(
    ("values", "sentence"),
    [
        ({"total_sleep_min": 400, "bed_exits": 2}, "Slept 6 h 40, about as usual; up twice."),
        ({"total_sleep_min": 240}, "Slept 4 h 00, less than usual; up once."),
        ({"total_sleep_min": 240, "partial": True}, "Slept 4 h 00 in the part that was recorded; up once."),
        ({"model_number": 1}, "Slept 7 h 00; up once."),
    ],
)
def test_a_night_leads_with_a_sentence(home, browse, last, values, sentence):
    history(home.resident, last, [420] * 8)
    stored_night(home.resident, last, detail=True, **values)
    assert sentence in browse("carer").get(reverse("sleep-night", args=[home.resident.pk])).text
    assert sentence in browse("relative").get(home.resident.get_absolute_url()).text


def test_previous_and_next_skip_nights_with_no_record(home, browse, last):
    nights = [stored_night(home.resident, last - ago * DAY, detail=True) for ago in (0, 1, 5, 6)]
    page = browse("carer").get(nights[1].get_absolute_url())
    assert (page.context["previous"], page.context["next"]) == (last - 5 * DAY, last)
    path = reverse("sleep-night", args=[home.resident.pk])
    assert "was not recorded" in browse("carer").get(path, {"night": last - 3 * DAY}).text
    for bad in ("soon", "9999-12-31"):
        assert browse("carer").get(path, {"night": bad}).status_code == 400


def test_family_get_the_simple_version_and_only_if_it_is_shared(home, browse, api, last):
    night = stored_night(home.resident, last, detail=True)
    assert "NREM" in browse("carer").get(night.get_absolute_url()).text
    for role in ("resident", "relative"):
        text = browse(role).get(night.get_absolute_url()).text
        assert ("Fell asleep" in text, "estimate" in text, "NREM" in text) == (True, True, False)
    home.resident.shares.update(topics=["walking"])
    for name in ("sleep-night", "sleep-trends", "sleep-calendar"):
        assert browse("relative").get(reverse(name, args=[home.resident.pk])).status_code == 403
    assert "Slept" not in browse("relative").get(home.resident.get_absolute_url()).text
    for role in ("relative", "technician"):
        assert api(role).get(f"/api/v1/sleep-trends/{home.resident.pk}/").status_code == 404
        assert [api(role).get(f"/api/v1/{each}/").json()["count"] for each in ("nights", "last-night")] == [
            0,
            0,
        ]


def test_last_night_puts_the_unusual_first_and_no_data_before_the_usual(home, browse, api, last):
    nights = {
        "A usual": {},
        "B short": {"total_sleep_min": 330},
        "C fast": {"breathing_median_bpm": 22},
        "D outage": {"total_sleep_min": 100, "partial": True},
        "E awake": {"outcome": "no_sleep", "total_sleep_min": None},
    }
    for name, values in nights.items():
        subject = home.admit(name)
        history(subject, last, [420] * 8)
        stored_night(subject, last, **values)
    expected = [
        "E awake",
        "C fast",
        "B short",
        "D outage",
        home.neighbour.name,
        home.resident.name,
        "A usual",
    ]
    page = browse("carer").get(reverse("last-night"))
    assert [line.subject.name for line in page.context["lines"]] == expected
    assert "Faster breathing: 22.0, usually 15.0" in page.text
    answer = api("carer").get("/api/v1/last-night/").json()["results"]
    assert [line["name"] for line in answer] == expected
    assert (answer[4]["status"], answer[4]["night"]) == ("unknown", None)


@pytest.mark.parametrize("name", ["last-night", "subject-list", "api-last-night-list", "api-night-list"])
def test_queries_do_not_grow_with_residents(home, browse, last, name):
    client, counts = browse("carer"), []
    for batch in range(3):
        for each in range(3):
            stored_night(home.admit(f"Resident {batch}{each}"), last)
        with CaptureQueriesContext(connection) as queries:
            assert client.get(reverse(name)).status_code == 200
        counts.append(len(queries))
    assert counts[2] == counts[1]


def test_trends_show_a_decline_and_leave_gaps(home, browse, api, last):
    history(home.resident, last, [420, 440, 400, 430] * 5 + [330, 350, 320, 340, 330, 340])
    decline = current_decline(home.resident)
    assert decline.since == last - 6 * DAY
    assert "about 5 h 35 a night, against 7 h 05 before" in decline.words
    assert current_decline(home.resident, last + 10 * DAY) is None
    for days in (7, 30, 90, 365):
        page = browse("carer").get(reverse("sleep-trends", args=[home.resident.pk]), {"days": days})
        assert decline.words in page.text
        assert len(page.context["charts"][0][2]["data"][1]["y"]) == days
    path = f"/api/v1/sleep-trends/{home.resident.pk}/"
    points = api("carer").get(path, {"days": 7}).json()["figures"]["total_sleep_min"]
    assert [point["value"] for point in points] == [330, 350, 320, 340, 330, 340, None]
    assert points[0]["usual"]["median"] == 425
    assert api("carer").get(path, {"days": "many"}).status_code == 400


def test_a_night_in_a_long_decline_is_not_called_usual(home, browse, api, last):
    history(home.resident, last, [420, 440, 400, 430] * 5 + [330, 350, 320, 340] * 5)
    night = stored_night(home.resident, last, detail=True, total_sleep_min=330)
    client, sentence = browse("carer"), "Slept 5 h 30, less than usual; up once."
    for path in (night.get_absolute_url(), home.resident.get_absolute_url()):
        assert sentence in client.get(path).text
    check_for_decline(home.resident.pk, timezone.now())
    assert sentence in client.get(reverse("handover"), {"shift": "night", "date": last}).text
    lines = api("carer").get("/api/v1/last-night/").json()["results"]
    assert [line["compared"]["sentence"] for line in lines if line["compared"]] == [sentence]
    before = home.resident.nights.get(evening=last - 22 * DAY)
    assert "about as usual" in compare(before).sentence


def test_chance_one_bad_night_and_a_recovery_are_no_decline(home, last):
    def declines(sleeps_min):
        nights = [Night(evening=last + at * DAY, total_sleep_min=each) for at, each in enumerate(sleeps_min)]
        return find_decline(nights) is not None

    months = np.random.default_rng(1).normal(420, 45, (100, 40))
    assert sum(declines(each) for each in months.tolist()) <= 1
    assert sum(declines(each) for each in (months - 100 * (np.arange(40) >= 30)).tolist()) >= 90
    assert not declines([420] * 29 + [60])
    assert not declines([420] * 20 + [300] * 8 + [420] * 5)


def test_an_uploaded_night_is_in_the_calendar_and_the_api(home, browse, api):
    evening = date(2025, 7, 1)
    session = upload(home.resident, part(simulated_day(home.resident, evening), 9, 20))
    page = browse("carer").get(reverse("sleep-calendar", args=[home.resident.pk]), {"until": "2025-07-02"})
    cells = page.context["sleep"].lines[1].cells
    assert (cells.count("no data"), "Simulated" in page.text) == (13, True)
    [listed] = api("resident").get("/api/v1/nights/", {"from": evening, "to": evening}).json()["results"]
    assert (listed["sessions"], listed["starts_at"]) == ([session.pk], "2025-07-01T11:00:00Z")
    series = api("resident").get(f"/api/v1/nights/{listed['id']}/").json()["series"]
    assert {len(each) for each in series.values()} == {2880}
    assert sum(stage in ("rem", "nrem") for stage in series["stage"]) / 2 == listed["total_sleep_min"]
    assert (series["stage"][0], series["moving"][0]) == (None, None)
    morning, _ = api("resident").get("/api/v1/activity/").json()["results"]
    assert [hour is not None for hour in morning["hours"]] == [True] * 8 + [False] * 16
    assert "Part of the night" in browse("carer").get(session.get_absolute_url()).text
