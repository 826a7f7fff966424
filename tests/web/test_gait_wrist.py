"""What a wrist cannot measure stays unknown everywhere, and a speed that was never checked says so."""

import csv
import io
import json
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from apps.gait.models import Bout, GaitDay
from apps.reports.periods import Period
from apps.reports.sections.walking import walking_sections
from sensing.simulate.phone_body import Act
from tests.support.recordings import upload
from tests.support.reports import body
from tests.support.walks import NOON, TWO_WALKS, phone_csv, store_days

UNKNOWN = ("distance_m", "counted_distance_m", "speed_m_s", "step_length_m", "stride_length_m")


def worn_at(placement, home, started_at=NOON, script=TWO_WALKS):
    content = phone_csv(script, placement=placement)
    return upload(home.resident, content, started_at=started_at, settings={"placement": placement})


def text(client, name, *args):
    response = client.get(reverse(name, args=args))
    assert response.status_code == 200
    return response.text


@pytest.mark.parametrize("script", [TWO_WALKS, (Act("sit", 60),)])
def test_a_day_at_the_wrist_has_steps_and_no_distance_in_rows_and_exports(home, api, script):
    session = worn_at("wrist", home, script=script)
    day = GaitDay.objects.get()
    assert day.steps == session.results.get(analysis="gait").summary["steps"] is not None
    assert [getattr(day, name) for name in UNKNOWN] == [None] * len(UNKNOWN)

    def export(name):
        url = reverse("api-report-export", args=[home.resident.pk, name])
        return body(api("carer").get(url, {"from": day.day, "to": day.day})).decode()

    (row,) = csv.DictReader(io.StringIO(export("gait-days.csv")))
    assert (row["steps"], {row[name] for name in UNKNOWN}) == (str(day.steps), {""})
    entries = [each["resource"] for each in json.loads(export("fhir.json"))["entry"]]
    units = {each["valueQuantity"]["code"] for each in entries if "valueQuantity" in each}
    assert units
    assert not units & {"m", "m/s"}


def test_a_pendant_gives_the_speed_of_a_day_that_a_wrist_saw_more_of(home):
    worn_at("pendant", home)
    alone = GaitDay.objects.get()
    worn_at("wrist", home)
    same_walks = GaitDay.objects.get()
    assert (same_walks.steps, same_walks.distance_m) == (alone.steps, alone.distance_m)
    worn_at("wrist", home, NOON + timedelta(hours=1), (Act("walk", 90),))
    day = GaitDay.objects.get()
    assert day.steps > 2 * alone.steps
    assert (day.speed_m_s, day.distance_m) == (alone.speed_m_s, None)


def test_pages_lead_with_steps_for_a_wrist(home, browse):
    worn_at("wrist", home, timezone.now() - timedelta(days=1))
    carer, day = browse("carer"), GaitDay.objects.filter(bouts__gt=0).first()
    assert "This sensor cannot measure speed" in text(carer, "gait-trends", home.resident.pk)
    assert f"{day.steps} steps" in text(carer, "subject-list")
    assert "No reading" in text(carer, "gait-strides", home.resident.pk)
    walk = text(carer, "gait-bout", Bout.objects.first().pk)
    assert "A wrist gives steps and cadence" in walk
    assert "Speed each second" not in walk


@pytest.mark.parametrize(("speed", "doubted"), [(0.2, True), (0.5, False)])
def test_pages_and_reports_say_why_a_very_slow_speed_is_less_sure(home, browse, speed, doubted):
    store_days(home.resident, [speed] * 3)
    for role in ("carer", "resident"):
        shown = text(browse(role), "gait-trends", home.resident.pk)
        assert ("slower than the 0.3 to 1.5 m/s" in shown) == doubted
    today = home.facility.today()
    (section,) = walking_sections(home.resident, Period.around(today, "week"), today)
    assert any("less sure" in note for note in section.notes) == doubted
