"""Nights and days, as they are built from stored results."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from unittest import mock

import numpy as np
import pytest
from django.utils import timezone

from apps.core.clock import night_bounds
from apps.pipeline import results, summaries, uploads
from apps.pipeline.models import StaleSummary
from apps.recordings.models import Session, Status
from apps.sleep import gather, nights, rem_models
from apps.sleep.comparison import compare
from apps.sleep.models import ActivityDay, Night
from apps.sleep.night_figures import FIGURES
from apps.sleep.series import night_series
from benchmarks.accuracy._disturbed import simulated
from sensing.recording import VitalsRecording
from sensing.simulate.bedroom import breathing_chest, simulate_bedroom
from sensing.simulate.night import Profile
from sensing.sleep.model import SHIPPED_MODEL
from tests.support.nights import part, simulated_day
from tests.support.recordings import upload

EVENING = date(2025, 1, 14)


@pytest.fixture
def day(home):
    return simulated_day(home.resident, EVENING, Profile(naps=2, bed_exits=2, pauses_per_hour=3), seed=3)


def figures_of(subject):
    return subject.nights.values(*FIGURES, "naps", "asleep_at", "woke_at").get()


def announce(session):
    results.publish(session, session.started_at, session.ended_at, wait=True)


def test_a_night_has_its_recordings_figures_and_naps_stand_apart(home, day):
    session = upload(home.resident, part(day))
    night, summary = Night.objects.get(), session.results.get(analysis="sleep").summary
    assert (night.evening, night.simulated, night.is_comparable) == (EVENING, True, True)
    assert {name: getattr(night, name) for name in FIGURES} == pytest.approx(
        {name: summary[name] for name in FIGURES}
    )
    assert night.version == session.results.get(analysis="sleep").version
    true_min = np.isin(day.stages[int(day.in_bed_s[0] // 30) :], ["rem", "nrem"]).sum() / 2
    assert night.total_sleep_min == pytest.approx(true_min, abs=25)
    assert night.naps == len(day.naps) == 2
    exits = [each["start_s"] for each in night_series(night).events if each["kind"] == "bed_exit"]
    assert exits == pytest.approx([start for start, _ in day.bed_exits], abs=90)
    assert len(exits) > 0


def test_pieces_that_overlap_and_come_in_any_order_give_the_same_night(home, day):
    upload(home.neighbour, part(day, every_s=1))
    for span in ((14, 24), (0, 13), (12, 15)):
        upload(home.resident, part(day, *span, every_s=1))
    assert figures_of(home.resident) == figures_of(home.neighbour)
    whole, joined = (
        list(each.activity_days.values_list("hours")) for each in (home.neighbour, home.resident)
    )
    assert joined == whole


def test_a_gap_stays_a_gap(home, day):
    upload(home.resident, part(day, 9, 13))
    upload(home.resident, part(day, 15, 20))
    night = Night.objects.get()
    series = night_series(night)
    assert (night.no_data_min, night.partial, night.naps) == (120, True, None)
    assert set(series.stage[13 * 120 : 15 * 120]) == {""}
    assert np.isnan([series.breaths_per_min[14 * 120], series.moving[14 * 120]]).all()
    assert "in the part that was recorded" in compare(night).sentence
    assert ActivityDay.objects.get(day=EVENING + timedelta(days=1)).hours[1:3] == [None, None]


def test_a_moved_or_deleted_session_leaves_nothing_behind(home, day):
    session = upload(home.resident, part(day, 10, 14))
    session.requeue(stated_start=session.started_at + timedelta(days=5))
    uploads.process(session.pk)
    assert [night.evening.day for night in Night.objects.all()] == [19]
    assert [row.day.day for row in ActivityDay.objects.all()] == [20, 19]
    session.refresh_from_db()
    results.delete(session)
    assert (Night.objects.count(), ActivityDay.objects.count(), StaleSummary.objects.count()) == (0, 0, 0)


def test_neither_an_undated_recording_nor_a_shared_room_makes_a_night(home, day):
    piece = part(day, 11, 13)
    upload(home.neighbour, replace(piece, time_s=piece.time_s - piece.time_s[0]))
    session = upload(home.resident, piece)
    session.subject, session.room = None, home.resident.room
    session.save()
    announce(session)
    assert (Night.objects.count(), ActivityDay.objects.count()) == (0, 0)


@pytest.mark.parametrize(
    ("evening", "hours", "one_o_clock"), [(date(2025, 3, 29), 23, None), (date(2025, 10, 25), 25, 120)]
)
def test_a_night_when_the_clocks_change(home, browse, evening, hours, one_o_clock):
    day = simulated_day(home.resident, evening, Profile(bed_exits=0))
    upload(home.resident, part(day))
    night = Night.objects.get()
    assert len(night_series(night).stage) == hours * 120
    assert night.time_in_bed_min + night.absent_min == pytest.approx(np.ptp(day.in_bed_s) / 60, abs=15)
    hour = ActivityDay.objects.get(day=evening + timedelta(days=1)).hours[1]
    assert (hour and hour["recorded_min"]) == one_o_clock
    ticks = browse("carer").get(night.get_absolute_url()).context["figure"]["layout"]["xaxis"]["ticktext"]
    midnight = ticks.index("00:00")
    assert ticks[midnight + 1 : midnight + 4] == (
        ["02:00", "03:00", "04:00"] if hours == 23 else ["01:00", "01:00", "02:00"]
    )


def test_a_night_in_progress_says_so_until_morning(home, day):
    upload(home.resident, part(day, 9, 15))
    night = Night.objects.get()
    with mock.patch.object(timezone, "now", return_value=datetime(2025, 1, 15, 3, 5, tzinfo=UTC)):
        assert "so far" in compare(night).sentence
        assert not Night.objects.filter(Night.comparable()).exists()
    assert (night.in_progress, night.partial) == (False, True)


def test_a_silent_room_is_no_reading_and_motion_alone_is_only_activity(home):
    time_s = night_bounds(EVENING, home.facility.zone)[0].timestamp() + np.arange(8 * 3600, 20 * 3600, 10.0)
    still = VitalsRecording(format="simulated", time_s=time_s, motion=np.full(len(time_s), 0.01))
    upload(home.neighbour, still)
    upload(home.resident, replace(still, breaths_per_min=np.zeros(len(time_s))))
    night = Night.objects.get()
    assert (night.subject, night.outcome, night.total_sleep_min) == (home.resident, "no_data", None)
    assert "neither breathing nor movement" in night.confidence_reasons[0]
    row = home.neighbour.activity_days.get(day=EVENING)
    assert (row.recorded_min, row.moving_min, row.asleep_min) == (240, 0, None)


def test_the_hum_of_an_unplugged_sensor_is_not_sleep(home):
    time_s, chest = (each[::5] for each in breathing_chest(7200, 15, seed=1))
    unplugged = time_s > 5400
    scraps = (time_s % 200 < 110) * np.sin(2 * np.pi * 0.2 * time_s) + np.random.default_rng(1).normal(
        0, 0.2, len(time_s)
    )
    waveform = np.where(unplugged, 5e-5 * scraps, chest - chest.mean())
    start_s = datetime(2025, 1, 14, 23, tzinfo=UTC).timestamp()
    upload(home.resident, VitalsRecording(format="simulated", time_s=start_s + time_s, breathing=waveform))
    night = Night.objects.get()
    assert night.woke_at.timestamp() == pytest.approx(start_s + 5400, abs=240)
    assert night.total_sleep_min + night.latency_min == pytest.approx(90, abs=4)


@pytest.mark.parametrize("sensor", ["as_belt", "as_radio"])
def test_disturbed_breathing_reaches_the_night_its_page_and_the_api(home, browse, api, sensor):
    start_s = datetime(2025, 1, 14, 23, 40, tzinfo=UTC).timestamp()
    [recording] = getattr(simulated(0.8).disturbed(40), sensor)().recordings
    session = upload(home.resident, recording.shifted(start_s))
    night = Night.objects.get()
    own = session.results.get(analysis="sleep").summary["disturbances_per_hour"]
    assert night.disturbances_per_hour == pytest.approx(own, abs=2)
    assert own == pytest.approx(40, abs=6)
    assert (night.version, night.confidence) == (2, "low")
    answer = api("carer").get(f"/api/v1/nights/{night.pk}/").json()
    assert answer["disturbances_per_hour"] == night.disturbances_per_hour
    assert sum(each["kind"] == "shallow" for each in answer["events"]) == night.shallow_stretches > 0
    assert (
        f"{night.shallow_stretches} shallow stretches" in browse("carer").get(night.get_absolute_url()).text
    )


def test_pauses_in_wifi_are_found_and_an_unchanged_hour_is_searched_once(home):
    time_s, chest = breathing_chest(1500, 15, seed=1)
    held = np.where((time_s > 700) & (time_s < 725), np.interp(700, time_s, chest), chest)
    start_s = datetime(2025, 1, 14, 23, 10, tzinfo=UTC).timestamp()
    recording = simulate_bedroom(
        1500, seed=1, chest=(time_s, held), shape=(1, 1, 30), rate_hz=15, start_unix_s=start_s
    )
    session = upload(home.resident, recording)
    with mock.patch.object(gather, "search_chest", side_effect=AssertionError):
        announce(session)
    night = Night.objects.get()
    [pause] = night_series(night).dated_events()
    assert pause["start"].timestamp() == pytest.approx(start_s + 700, abs=5)
    assert (night.pauses, night.evidence) == (1, "simulation")


def test_a_streams_night_is_queued_and_swept_if_the_task_is_lost(home, day, tasks):
    session = upload(home.resident, part(day, 11, 13))
    Night.objects.all().delete()
    session.status = Status.LIVE
    tasks.sent.clear()
    results.publish(session, session.started_at, session.ended_at)
    assert [name for name, _ in tasks.sent].count(summaries.TASK) == 1
    assert not Night.objects.exists()
    tasks.sent.clear()
    StaleSummary.objects.update(due_at=timezone.now())
    summaries.sweep()
    tasks.run()
    assert (Night.objects.count(), StaleSummary.objects.count()) == (1, 0)


def test_a_slow_rebuild_does_not_bring_back_what_was_deleted_meanwhile(home, day):
    session = upload(home.resident, part(day, 11, 13))

    def overtaken(*arguments):
        found = gather.gather(*arguments)
        if Session.objects.exists():
            results.delete(Session.objects.get())
        return found

    with mock.patch.object(nights, "gather", overtaken):
        announce(session)
    assert (Night.objects.count(), ActivityDay.objects.count()) == (0, 0)


def test_a_night_outlives_its_files_and_series(home, day, browse):
    session = upload(home.resident, part(day, 10, 13))
    session.files.all().delete()
    session.results.all().delete()
    assert "Breaths/min" in browse("carer").get(Night.objects.get().get_absolute_url()).text


def test_only_its_own_facility_uses_a_trained_model(home, elsewhere, day, tmp_path):
    with np.load(SHIPPED_MODEL) as shipped:
        np.savez(tmp_path / "ours.npz", **dict(shipped) | {"intercept": 1e6, "trained_on": "our nights"})
    rem_models.install(home.facility, SHIPPED_MODEL)
    rem_models.install(home.facility, tmp_path / "ours.npz")
    session = upload(home.resident, part(day, 11, 13), settings={"method": "smars"})
    upload(elsewhere.resident, part(day, 14, 16))
    night = home.resident.nights.get()
    assert (night.method, night.model_number, night.nrem_min) == ("smars", 2, 0)
    assert night.rem_min > 60
    assert "our nights" in " ".join(session.results.get(analysis="sleep").warnings)
    assert elsewhere.resident.nights.get().method == "relative"
    rem_models.choose(home.facility, None)
    announce(session)
    assert home.resident.nights.get().method == "relative"
