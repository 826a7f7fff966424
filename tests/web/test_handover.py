"""The shift handover."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from apps.alerts import handling
from apps.gait.models import Decline
from apps.reports.shifts import chosen_shift
from apps.sleep.comparison import last_evening
from tests.support.reports import DAY, HOUR, MIDNIGHT, store_alert, store_fall, store_nights, store_session

LONDON = ZoneInfo("Europe/London")


@pytest.fixture
def now():
    return timezone.now()


@pytest.fixture
def handover(browse):
    client = browse("carer")
    return lambda **query: client.get(reverse("handover"), query)


def titles(response):
    return {name: [line.title for line in lines] for name, lines in response.context["groups"].items()}


def slowing(subject):
    today = subject.facility.today()
    days = {"since": today - 9 * DAY, "found_on": today, "last_day": today}
    Decline.objects.create(facility=subject.facility, subject=subject, usual_m_s=0.8, recent_m_s=0.6, **days)


def test_the_most_pressing_come_first(home, handover, now):
    names = ("Answered", "Fell", "Handled", "Ringing", "Slower", "Sleepless", "Worse", "Old news")
    people = {name: home.admit(name) for name in names}
    for subject in (*people.values(), home.resident):
        store_session(subject, now - 12 * HOUR, 12 * HOUR)
    store_alert(people["Ringing"], "no_movement", now - 3 * DAY)
    store_alert(people["Answered"], "breathing", now - HOUR, state="acknowledged")
    store_fall(people["Fell"], now - 2 * HOUR)
    handled = store_alert(people["Handled"], "out_of_bed", now - 3 * HOUR)
    handling.acknowledge(handled, home.users["carer"], "On my way")
    handling.resolve(handled, home.users["carer"], "real", "<b>Tea</b> & back to bed")
    store_alert(people["Old news"], "breathing", now - 2 * DAY, state="resolved", resolved_at=now - DAY)
    slowing(people["Slower"])
    long_ago = {"state": "resolved", "resolved_at": now - 2 * DAY}
    store_alert(
        people["Worse"], "sleep_decline", now - 3 * DAY, ended_at=None, words="Sleeping less.", **long_ago
    )
    store_nights(people["Sleepless"], last_evening(home.facility) - 8 * DAY, [420] * 8 + [120])

    response = handover()
    assert titles(response) == {
        "act": ["Fell", "Answered", "Ringing"],
        "know": ["Handled", "Sleepless", "Slower", "Worse"],
        "no_data": [home.neighbour.name],
        "quiet": ["Old news", home.resident.name],
    }
    for words in (
        "3 need attention. There is no data on 1 resident.",
        "On my way",
        "&lt;b&gt;Tea&lt;/b&gt; &amp; back to bed",
        "No alert was raised",
        "Slept 2 h 00, less than usual",
        "Walking has been slower",
        "Sleeping less.",
    ):
        assert words in response.text


def test_a_fall_is_told_once_and_a_false_alarm_needs_no_attention(home, handover, now):
    store_fall(home.resident, now - HOUR)
    alert = store_alert(home.resident, "fall", now - HOUR)
    assert handover().context["groups"]["act"][0].falls_without_alert == []
    handling.resolve(alert, home.users["carer"], "false")
    assert titles(handover())["know"] == [home.resident.name]


def test_a_shared_room_is_credited_to_nobody(home, handover, now):
    room = home.resident.room
    home.neighbour.move_to(room)
    session = store_session(home.resident, now - 12 * HOUR, 12 * HOUR, room=room)
    type(session).objects.update(subject=None)
    alert = store_alert(home.resident, "possible_fall", now - HOUR)
    type(alert).objects.update(subject=None)
    type(alert.record).objects.update(subject=None, room=room)
    response = handover()
    assert titles(response)["act"] == [f"Somebody in {room}"]
    assert len(titles(response)["no_data"]) == response.text.count("Only data on the shared room") == 2


def test_data_that_stopped_or_is_undated_is_no_reassurance(home, elsewhere, handover, now):
    store_session(home.resident, now - 11 * HOUR, 2 * HOUR)
    store_session(home.neighbour, now - 2 * HOUR, start_known=False)
    store_alert(elsewhere.resident, "fall", now)
    response = handover()
    assert titles(response)["no_data"] == [home.neighbour.name, home.resident.name]
    assert "Recorded for 2 h 00" in response.text
    assert "Nothing since" in response.text
    assert "Elm" not in response.text
    assert handover(hours=8).context["handover"].without_data == 2


def test_a_resident_whose_device_has_just_gone_silent_is_not_quiet(home, handover, now):
    for subject in (home.resident, home.neighbour):
        store_session(subject, now - HOUR, 0.9 * HOUR)
    silent = store_alert(home.resident, "device_silent", now - 0.05 * HOUR, ended_at=None)
    silent.subject = None
    silent.save()
    groups = titles(handover())
    assert (groups["no_data"], groups["quiet"]) == ([home.resident.name], [home.neighbour.name])


def test_queries_do_not_grow_with_residents(home, handover, now):
    def queries_with(more):
        for number in range(more):
            subject = home.admit(f"Resident {number}")
            store_fall(subject, now - HOUR)
            handling.resolve(store_alert(subject, "fall", now - HOUR), home.users["carer"], note="Seen to")
            store_nights(subject, last_evening(home.facility) - 8 * DAY, [420] * 9)
            slowing(subject)
        handover()
        with CaptureQueriesContext(connection) as queries:
            assert handover().status_code == 200
        return len(queries)

    assert queries_with(1) == queries_with(6)


def test_shifts_follow_the_local_clock():
    now = datetime(2024, 10, 27, 10, tzinfo=UTC)
    night = chosen_shift({"shift": "night"}, LONDON, now)
    assert (night.start, night.end - night.start) == (datetime(2024, 10, 26, 20, tzinfo=UTC), 11 * HOUR)
    early = chosen_shift({"shift": "early"}, LONDON, now)
    assert (early.end, early.title) == (now, "Early shift, so far")
    chosen = chosen_shift({"from": "2024-10-26T22:00", "to": "2024-10-27T06:30"}, LONDON, now)
    assert chosen.end - chosen.start == timedelta(hours=9.5)


@pytest.mark.parametrize(
    "query",
    [
        {"hours": "9"},
        {"shift": "lunch"},
        {"shift": "night", "date": "2199-01-01"},
        {"from": "2024-01-01T10:00"},
        {"from": "2024-01-01T10:00", "to": "2024-01-09T10:00"},
        {"from": "0001-01-01T00:00+05:00", "to": "9999-12-31T23:59"},
    ],
)
def test_a_bad_shift_is_explained_beside_the_default(handover, query):
    response = handover(**query)
    assert (response.status_code, "This is the last 12 hours instead" in response.text) == (400, True)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"ended_at": None}, "<strong>It still holds.</strong>"),
        ({"state": "acknowledged", "acknowledged_at": MIDNIGHT + HOUR}, "Acknowledged, Mon 01:00."),
        (
            {"state": "resolved", "resolved_at": MIDNIGHT + HOUR, "outcome": "false"},
            "Resolved, Mon 01:00: false alarm.",
        ),
        (
            {"state": "resolved", "resolved_at": MIDNIGHT + HOUR, "closed_itself": True},
            "Closed by Wardwave, Mon 01:00.",
        ),
        ({"snoozed_until": datetime(2099, 7, 1, 2, tzinfo=UTC)}, "Snoozed until 03:00."),
        ({"note": "Tea\n& toast"}, "<blockquote>Tea<br>&amp; toast</blockquote>"),
    ],
)
def test_an_alert_is_told_in_local_time(home, handover, values, words):
    alert = store_alert(home.resident, "out_of_bed", MIDNIGHT, words="Up for <20> min.", **values)
    text = handover(**{"from": "2024-06-09T22:00", "to": "2024-06-10T06:00"}).text
    assert f'href="{reverse("alert", args=[alert.pk])}"' in text
    assert "raised Mon 10 Jun, 00:00. Up for &lt;20&gt; min." in text
    assert words in text
