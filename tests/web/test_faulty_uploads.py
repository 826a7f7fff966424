"""What the site makes of uploads with local times, little wear or no gyroscope."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from sensing.recording import ImuRecording, VitalsRecording
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from tests.support.floorplans import stored_plan
from tests.support.recordings import upload
from tests.support.reports import body


@pytest.mark.parametrize(("given", "utc_hour"), [({}, 2), ({"time_zone": "Asia/Tokyo"}, 13)])
def test_local_dates_are_the_facilitys_unless_the_upload_says(elsewhere, given, utc_hour):
    rows = "".join(f"2024-06-12 22:{minute:02}:00,{14 + minute / 50}\n" for minute in range(15))
    session = upload(elsewhere.resident, f"time,breaths_per_min\n{rows}".encode(), settings=given)
    assert session.start_known
    assert session.started_at == datetime(2024, 6, 12 + (utc_hour < 12), utc_hour, tzinfo=UTC)


@pytest.mark.parametrize("duration_s", [8, 1800])
def test_a_day_with_seconds_of_wear_has_unknown_steps_everywhere(home, api, browse, duration_s):
    time_s = np.arange(20 * duration_s) / 20
    acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.02, (len(time_s), 3))
    acc[:, 0] += (time_s < 4) * np.sin(2 * time_s)
    start = timezone.now().replace(hour=10) - timedelta(days=1)
    upload(home.resident, ImuRecording(format="test", time_s=time_s, acc_m_s2=acc), started_at=start)
    day = home.resident.gait_days.get()
    assert day.worn_s > 0 and (day.steps, day.counted_steps, day.distance_m) == (None, None, None)

    url = reverse("api-report-export", args=[home.resident.pk, "fhir.json"])
    entries = json.loads(body(api("carer").get(url, {"from": day.day, "to": day.day})))["entry"]
    (steps,) = (each["resource"] for each in entries if "Steps recorded" in json.dumps(each))
    assert "dataAbsentReason" in steps and "valueQuantity" not in steps
    for page in ("/residents/", reverse("gait-trends", args=[home.resident.pk])):
        text = browse("carer").get(page).text
        assert "No walking<" not in text and "No walking was seen" not in text


def test_a_walk_with_a_start_and_no_gyroscope_says_why_it_has_no_track(home, browse):
    imu = replace(simulate_phone([Act("walk", 10)], seed=1)[0], gyr_rad_s=None, mag_ut=None, quat=None)
    session = upload(
        home.resident, imu, settings={"floorplan": stored_plan(home.facility).pk, "start": [1, 2]}
    )
    assert "cannot tell turns" in browse("carer").get(session.get_absolute_url()).text


@pytest.mark.parametrize("is_whole_row", [True, False])
def test_a_night_from_a_latched_monitor_is_no_sleep_or_in_doubt(home, is_whole_row):
    time_s = np.arange(0, 8 * 3600, 5.0)
    motion = (time_s % 1200 < 15) * 0.6 * (not is_whole_row)
    night = VitalsRecording(format="test", time_s=time_s, breaths_per_min=15 + 0 * time_s, motion=motion)
    upload(home.resident, night, started_at=datetime(2024, 6, 12, 22, tzinfo=UTC))
    stored = home.resident.nights.first()
    if is_whole_row:
        assert stored is None or stored.total_sleep_min is None
    else:
        assert stored.confidence == "low" and "may be stuck" in stored.confidence_reasons[0]
