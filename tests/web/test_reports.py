"""A resident's week or month: what it says, to whom, and in every format."""

import random
from datetime import date
from html import unescape
from unittest import mock
from urllib.parse import unquote

import pypdfium2
import pytest
from django.urls import reverse

from apps.gait.models import Decline
from apps.presentation.trends import Measure
from apps.reports.comparison import Daily
from apps.reports.pdf.charts import ticks
from apps.reports.periods import Period
from tests.support.nights import stored_night
from tests.support.reports import (
    DAY,
    HOUR,
    MIDNIGHT,
    MONDAY,
    body,
    pdf_text,
    store_alert,
    store_fall,
    store_nights,
    store_walks,
    store_watch,
)

WEEK = {"period": "week", "date": MONDAY}


@pytest.fixture
def report(home, api):
    def fetch(role="carer", **query):
        response = api(role).get(reverse("api-report", args=[home.resident.pk]), {**WEEK, **query})
        assert response.status_code == 200, response.content
        return response.json()

    return fetch


@pytest.fixture
def every_format(home, browse, report):
    def texts(role="carer"):
        client, pk = browse(role), home.resident.pk
        page = unescape(client.get(reverse("report", args=[pk]), WEEK).text)
        return [page, pdf_text(client.get(reverse("report-pdf", args=[pk]), WEEK)), str(report(role))]

    return texts


def section(report, kind):
    return next(each for each in report["sections"] if each["kind"] == kind)


def figure(section, name):
    return next(each for each in section["figures"] if each["name"] == name)


def test_every_format_says_what_changed_and_what_it_rests_on(home, every_format):
    store_nights(
        home.resident, MONDAY - 14 * DAY, [420, 430, 410] * 4 + [420, 420] + [300, 310, 290, 300, 300]
    )
    stored_night(home.resident, MONDAY + 5 * DAY, total_sleep_min=60, partial=True)
    store_walks(home.resident, MONDAY - 14 * DAY, [0.8] * 21, simulated=True)
    store_fall(home.resident, MIDNIGHT + 27 * HOUR)
    for text in every_format():
        for words in (
            "Slept about 5 h 00 a night, less than usual (5 of 7 nights).",
            "Sleep: 5 h 00, down from 7 h 00 the week before and below the usual 6 h 00 to 8 h 00.",
            "5 of 7 nights counted. Left out: 1 only partly recorded, 1 with no data.",
            "Walked at about 0.80 m/s, about as usual; about 900 steps a day were recorded.",
            "No clear change in walking from the week before.",
            "1 fall was seen.",
            "An impact of 3.2 g.",
            "stages are estimates",
            "not a medical device",
        ):
            assert words in text


def test_no_data_is_never_no_falls(home, every_format, report):
    for text in every_format():
        assert "It is not known whether there were falls" in text
        assert "too little data to compare sleep or walking" in text
        assert "No fall was seen" not in text
        assert "No clear change" not in text
    store_watch(home.resident, MIDNIGHT, 5 * HOUR, coverage=0, falls=None)
    assert section(report(), "falls")["count"] is None


def test_time_watched_is_counted_once_and_only_inside_the_period(home, report):
    store_watch(home.resident, MIDNIGHT - 2 * HOUR, 6 * HOUR)
    store_watch(home.resident, MIDNIGHT + HOUR, 2 * HOUR)
    store_watch(home.resident, MIDNIGHT + 2 * DAY, 8 * HOUR, coverage=0.5)
    store_watch(
        home.resident, MIDNIGHT + 3 * DAY, HOUR, falls=2, start_known=False, created_at=MIDNIGHT + DAY
    )
    falls = section(report(), "falls")
    assert falls["sentence"] == (
        "No fall was seen while a sensor watched: 8 h 00 (5% of the time). "
        "Uploads with no date show 2 further falls."
    )
    assert (falls["count"], falls["days_with_data"]) == (0, 2)


def test_falls_follow_what_staff_found(home, report):
    resident, at = home.resident, [MIDNIGHT + day * DAY + HOUR for day in range(6)]
    store_fall(resident, at[0])
    store_alert(resident, "fall", at[0], outcome="false", note="a private note")
    store_fall(resident, at[1], evidence="simulation", method="speed", event={"peak_speed_m_s": 2.5})
    store_fall(resident, at[2])
    store_fall(resident, at[2], counted=False)
    store_alert(resident, "fall", at[2], outcome="real")
    store_alert(resident, "fall", at[3], received_at=at[3])
    store_alert(resident, "fall", at[4], state="resolved", closed_itself=True)
    store_fall(home.neighbour, at[5])
    falls = section(report("relative"), "falls")
    assert falls["sentence"] == "2 falls and 1 possible fall were seen. Not counted: 1 false alarm."
    assert [each["words"].partition(".")[0] for each in falls["events"]] == [
        "False alarm",
        "Possible fall",
        "Fall",
        "Fall",
    ]
    assert falls["events"][0]["at"] == "2024-06-10T00:00:00Z"
    assert falls["simulation_only"]
    assert "private" not in str(falls)


def test_methods_are_kept_apart_and_simulation_says_so(home, report, every_format):
    store_walks(home.resident, MONDAY - 7 * DAY, [0.9] * 10)
    store_walks(home.resident, MONDAY, [0.5] * 7, method="wispeed", evidence="simulation", simulated=True)
    made = report()
    walking = {each["method"]: each for each in made["sections"] if each["kind"] == "walking"}
    assert {name: figure(each, "speed_m_s")["value"] for name, each in walking.items()} == {
        "steps": 0.9,
        "wispeed": 0.5,
    }
    assert [each["simulated"] for each in (walking["steps"], walking["wispeed"], made)] == [False, True, True]
    assert [each[:24] for each in made["summary"] if "m/s" in each] == ["Walked at about 0.50 m/s"]
    assert made["changes"] == ["There is too little data to compare sleep or walking with the week before."]
    for text in every_format()[:2]:
        assert "Simulated" in text
        assert "tested only in simulation" in text


@pytest.mark.parametrize(
    ("values", "name", "change"),
    [
        ({}, "speed_m_s", "lower"),
        ({"setup": "another"}, "speed_m_s", None),
        ({"scale": 0.75}, "speed_m_s", "same"),
        ({"walking_s": 5}, "speed_m_s", None),
        ({"steps": 300}, "steps", "lower"),
        ({"steps": 300, "worn_s": 12_000}, "steps", None),
    ],
)
def test_a_change_of_sensor_or_wear_is_no_change_in_the_resident(home, report, values, name, change):
    store_walks(home.resident, MONDAY - 14 * DAY, [0.8] * 14)
    store_walks(home.resident, MONDAY, [0.6] * 7, **values)
    assert figure(section(report(), "walking"), name)["change"] == change


def test_a_lasting_decline_is_never_called_usual(home, report):
    store_nights(home.resident, MONDAY - 45 * DAY, [420] * 26 + [330] * 26)
    store_walks(home.resident, MONDAY - 28 * DAY, [0.6] * 35)
    days = {"since": MONDAY - 20 * DAY, "found_on": MONDAY - 9 * DAY, "last_day": MONDAY + 6 * DAY}
    slowing = Decline(method="steps", usual_m_s=0.8, recent_m_s=0.6, **days)
    with mock.patch("apps.reports.sections.walking.current_decline", return_value=slowing):
        made = report()
    assert [each.split(" since")[0] for each in made["changes"]] == [
        "Sleeping less",
        "Sleep: 5 h 30, below the usual 6 h 00 to 8 h 00.",
        "Walking has been slower",
    ]
    assert "as usual" not in " ".join(made["summary"])


def test_another_stager_is_no_change_in_the_resident(home, report):
    store_nights(home.resident, MONDAY - 14 * DAY, [420] * 14)
    store_nights(home.resident, MONDAY, [300] * 7, model_number=1)
    sleep = figure(section(report(), "sleep"), "total_sleep_min")
    assert (sleep["value"], sleep["change"], sleep["against_usual"]) == (300, None, None)


def test_scatter_is_seldom_called_a_change():
    chance, week = random.Random(1), Period.around(MONDAY, "week")

    def changes(drop):
        for _ in range(400):
            values = {MONDAY + at * DAY: chance.gauss(420 - drop * (at >= 0), 60) for at in range(-7, 7)}
            yield Daily("sleep", Measure("Sleep", least_reach=60), str, values).row(week).change

    assert sum(each != "same" for each in changes(0)) < 12
    assert sum(each == "lower" for each in changes(150)) > 340


@pytest.mark.parametrize(
    ("topic", "shown", "hidden"),
    [("sleep", "7 h 00", ("0.77", "impact")), ("walking", "0.77", ("7 h 00", "Slept"))],
)
def test_a_relative_gets_only_the_shared_topics(home, every_format, topic, shown, hidden):
    home.resident.born_on = date(1937, 2, 3)
    home.resident.save()
    home.resident.shares.update(topics=[topic])
    store_nights(home.resident, MONDAY, [420] * 7)
    store_walks(home.resident, MONDAY, [0.77] * 7)
    store_fall(home.resident, MIDNIGHT + HOUR)
    for text in every_format("relative"):
        assert shown in text
        assert not [each for each in (*hidden, "1937") if each in text]
    assert all("1937" in text for text in every_format("resident"))


@pytest.mark.parametrize(
    ("name", "printed", "file"),
    [
        ("Łucja Nguyễn-Đorđević", "Łucja Nguyễn-Đorđević", "Łucja-Nguyễn-Đorđević"),
        ("Ἑλένη Қасымова Ґудзь", "Ἑλένη Қасымова Ґудзь", "Ἑλένη-Қасымова-Ґудзь"),
        ("Zoe\u0308", "Zoë", "Zoë"),
        ('<b>O\'Neil</b> &amp; "Jo" <br', '<b>O\'Neil</b> &amp; "Jo" <br', "b-O-Neil-b-amp-Jo-br"),
        ("../王\r\n\u202eA", "../[U+738B] [U+202E]A", "王-A"),
        ("😀" * 120, "[U+1F600][U+1F600]", "resident"),
    ],
    ids=["latin", "greek-cyrillic", "decomposed", "markup", "lacking", "longest"],
)
def test_a_name_stays_itself_in_the_pdf_and_safe_in_its_file_name(home, browse, name, printed, file):
    home.resident.name = name
    home.resident.save()
    response = browse("carer").get(reverse("report-pdf", args=[home.resident.pk]), WEEK)
    text = pdf_text(response)
    assert printed in text
    assert ("font lacks" in text) == ("[U+" in printed)
    assert (
        unquote(response["Content-Disposition"])
        .rstrip('"')
        .endswith(f"{file}-{home.resident.pk}-week-{MONDAY}.pdf")
    )
    assert "<b>O" not in browse("carer").get(reverse("report", args=[home.resident.pk])).text


def test_a_month_is_drawn_with_vector_charts(home, api):
    store_nights(home.resident, MONDAY - 40 * DAY, [400 + 7 * (at % 9) for at in range(61)])
    url = reverse("api-report-pdf", args=[home.resident.pk])
    response = api("carer").get(url, {"period": "month", "date": MONDAY}, HTTP_ACCEPT="application/pdf")
    kinds = [each.type for page in pypdfium2.PdfDocument(body(response)) for each in page.get_objects()]
    assert kinds.count(pypdfium2.raw.FPDF_PAGEOBJ_PATH) > 4 * 30
    assert pypdfium2.raw.FPDF_PAGEOBJ_IMAGE not in kinds
    assert "Monthly report: June 2024" in pdf_text(response)


@pytest.mark.parametrize(
    ("low", "high", "least"), [(0, 0, 1), (7, 7, 0.1), (0.55, 0.83, 0.01), (3, 12_345, 1)]
)
def test_an_axis_holds_its_values(low, high, least):
    levels = ticks(low, high, least)
    assert levels[0] <= low <= high <= levels[-1]
    assert 2 <= len(levels) <= 6


def test_periods_step_across_years_and_stop_at_today(home, browse, report):
    assert Period.around(date(2025, 1, 1), "week").title == "30 December 2024 to 5 January 2025"
    assert Period.around(date(2024, 1, 31), "month").next.ends == (date(2024, 2, 1), date(2024, 2, 29))
    url, today = reverse("report", args=[home.resident.pk]), home.facility.today()
    assert "date=2024-06-17" in browse("carer").get(url, WEEK).text
    assert 'rel="next"' not in browse("carer").get(url, {"date": today}).text
    assert report(date=today)["in_progress"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"period": "year"}, "week or month"),
        ({"date": "soon"}, "must be a date"),
        ({"date": "0001-01-01"}, "between"),
        ({"date": "2199-01-01"}, "not begun"),
    ],
)
def test_a_bad_period_is_explained(home, browse, query, cause):
    for name in ("report", "report-pdf", "api-report", "api-report-pdf"):
        response = browse("carer").get(reverse(name, args=[home.resident.pk]), query)
        assert (response.status_code, cause in response.text) == (400, True)
