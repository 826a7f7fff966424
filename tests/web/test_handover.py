"""The shift handover."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from apps.alerts import handling
from apps.devices.models import Assignment, Device
from apps.gait.models import Decline
from apps.reports.models import HandoverNote, ShiftTimes
from apps.reports.shifts import chosen_shift, evening_of, last_hours
from tests.support.clock import Clock
from tests.support.reports import (
    DAY,
    HOUR,
    MIDNIGHT,
    MONDAY,
    store_alert,
    store_fall,
    store_nights,
    store_session,
    store_watch,
)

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


def last_evening(facility):
    return evening_of(last_hours(timezone.now()), facility.zone, ShiftTimes())


def equip(subject):
    device = Device.objects.create(facility=subject.facility, name=f"Bed {subject.pk}", sensor="csi")
    Assignment.objects.create(facility=subject.facility, device=device, subject=subject, start=MIDNIGHT - DAY)
    return device


def slowing(subject):
    today = subject.facility.today()
    days = {"since": today - 9 * DAY, "found_on": today, "last_day": today}
    Decline.objects.create(facility=subject.facility, subject=subject, usual_m_s=0.8, recent_m_s=0.6, **days)


def test_the_most_pressing_come_first(home, handover, monkeypatch):
    now = Clock(monkeypatch, MIDNIGHT + 8 * HOUR).now
    names = ("Answered", "Fell", "Handled", "Ringing", "Slower", "Sleepless", "Worse", "Old news")
    people = {name: home.admit(name) for name in names}
    for subject in (*people.values(), home.resident):
        store_session(subject, now - 12 * HOUR, 12 * HOUR, device=equip(subject))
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
    store_session(home.resident, now - 11 * HOUR, 2 * HOUR, device=equip(home.resident))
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
        store_session(subject, now - 12 * HOUR, 11.9 * HOUR, device=equip(subject))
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
            HandoverNote.objects.create(
                facility=home.facility, subject=subject, written_by=home.users["carer"]
            )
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


NIGHT_SHIFT = {"shift": "night", "date": MONDAY - DAY}


def lapses(response):
    return {line.title: line.lapses for line in response.context["handover"].lines}


def test_nobody_who_was_unseen_has_nothing_to_report(home, handover):
    start = MIDNIGHT - 3 * HOUR
    gap, silent, blind, backed, uploaded = map(home.admit, ("Gap", "Silent", "Blind", "Backed", "Uploaded"))
    store_session(gap, start, 4 * HOUR, device=equip(gap))
    store_session(gap, start + 5 * HOUR, 5 * HOUR)
    device = equip(silent)
    store_session(silent, start, 10 * HOUR, device=device)
    over = {"ended_at": MIDNIGHT + 3 * HOUR, "state": "resolved", "resolved_at": MIDNIGHT + 3 * HOUR}
    store_alert(silent, "device_silent", MIDNIGHT, device=device, **over)
    for subject in (blind, backed):
        store_watch(subject, start, 10 * HOUR, coverage=0.5, device=equip(subject))
    store_watch(backed, start, 11 * HOUR)
    store_session(uploaded, start, 10 * HOUR)
    equip(home.neighbour)
    response = handover(**NIGHT_SHIFT)
    assert titles(response)["quiet"] == ["Backed"]
    assert lapses(response) == {
        "Gap": ["Not watched Mon 01:00 to Mon 02:00"],
        "Silent": ["Not watched Mon 00:00 to Mon 03:00"],
        "Blind": ["No reading for about 5 h 00 of what was recorded"],
        "Backed": [],
        "Uploaded": ["Not watched: no device"],
        home.resident.name: ["Not watched: no device"],
        home.neighbour.name: ["Not watched: no data in these hours"],
    }
    assert "Not watched Mon 01:00 to Mon 02:00" in response.text


@pytest.mark.parametrize(
    ("hours", "query", "words"),
    [
        (1 / 3, {"shift": "night"}, "Tonight: Slept 1 h 30 so far"),
        (1 / 3, {}, "Tonight: Slept 1 h 30 so far"),
        (-2, {"shift": "night"}, "Tonight: Slept 1 h 30 so far"),
        (1 / 3, {"shift": "late"}, "Last night: Slept 7 h 00"),
        (1 / 3, {"shift": "night", "date": MONDAY - 2 * DAY}, "Last night: Slept 7 h 00"),
    ],
)
def test_the_sleep_is_that_of_the_shifts_own_night(home, browse, monkeypatch, hours, query, words):
    Clock(monkeypatch, MIDNIGHT + hours * HOUR)
    store_nights(home.resident, MONDAY - 2 * DAY, [420])
    store_nights(home.resident, MONDAY - DAY, [90])
    assert words in browse("carer").get(reverse("handover"), query).text


def test_notes_are_signed_and_stay_with_their_shift(home, elsewhere, handover, browse, api):
    url, client = f"{reverse('handover')}?shift=night&date={MONDAY - DAY}", browse("carer")
    assert client.post(url, {"note": "The lift is <out>"}).url == url
    client.post(url, {"note": "Drank little", "subject": home.resident.pk})
    refused = client.post(url, {"note": "Not ours", "subject": elsewhere.resident.pk})
    assert (refused.status_code, "Not ours" in refused.text, HandoverNote.objects.count()) == (400, True, 2)
    for response in (handover(**NIGHT_SHIFT), handover()):
        assert 'The lift is &lt;out&gt; <span class="muted">oak-carer, ' in response.text
        assert [each.note for each in response.context["groups"]["know"][0].notes] == ["Drank little"]
    assert "Drank" not in handover(shift="early", date=MONDAY).text

    notes = "/api/v1/handover-notes/"
    theirs = api("admin").post(notes, {"note": "Inspection at ten"}).json()
    assert (theirs["author"], api("carer").get(notes).json()["count"]) == ("oak-admin", 3)
    assert api("resident").get(notes).json()["count"] == 0
    assert api("carer").delete(f"{notes}{theirs['id']}/").status_code == 403
    assert client.post(reverse("handover-note-remove", args=[theirs["id"]])).status_code == 403
    client.post(reverse("handover-note-remove", args=[home.resident.handover_notes.get().pk]))
    assert api("admin").delete(f"{notes}{theirs['id']}/").status_code == 204
    assert HandoverNote.objects.get().subject is None


def test_a_home_sets_its_own_shifts(home, handover, browse, api):
    url, route = reverse("shift-times"), "/api/v1/shift-times/"
    assert browse("admin").post(url, {"early": "08:00", "late": "07:00", "night": "20:00"}).status_code == 400
    assert browse("admin").post(url, {"early": "07:45", "late": "", "night": "19:45"}).status_code == 302
    response = handover(**NIGHT_SHIFT)
    assert response.context["shift"].span == (MIDNIGHT - 4.25 * HOUR, MIDNIGHT + 7.75 * HOUR)
    assert "Day, 07:45–19:45" in response.text
    assert handover(shift="late").status_code == 400
    assert api("carer").patch(route, {"night": "20:00"}).status_code == 403
    assert api("admin").patch(route, {"night": "07:45"}).status_code == 400
    api("admin").patch(route, {"night": "20:00"})
    expected = {"facility": home.facility.pk, "early": "07:45:00", "late": None, "night": "20:00:00"}
    assert api("carer").get(route).json() == expected


@pytest.mark.parametrize(("day", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
@pytest.mark.parametrize("night", [time(20, 30), time(0), time(1, 30)])
def test_own_shifts_leave_no_gap_when_the_clocks_change(day, hours, night):
    times, first = (
        ShiftTimes(early=time(7, 30), late=time(15), night=night),
        datetime.fromisoformat(day).date(),
    )
    days = {"early": first, "late": first, "night": first + DAY * (night < time(12))}
    later = datetime(2025, 1, 1, tzinfo=UTC)
    early, late, last = (
        chosen_shift({"shift": name, "date": str(on)}, LONDON, later, times) for name, on in days.items()
    )
    assert (early.end, late.end, last.end - early.start) == (late.start, last.start, hours * HOUR)
    assert evening_of(last, LONDON, times) == first
