"""Days, bouts, falls and calibrations follow the stored results."""

from datetime import UTC, date, datetime, timedelta

import pytest
from django.utils import timezone

from apps.devices.models import Device
from apps.gait import calibration
from apps.gait import days as gait_days
from apps.gait.decline import current_decline
from apps.gait.models import Bout, Calibration, Fall, GaitDay
from apps.pipeline import analysis, results, summaries, uploads
from apps.pipeline.models import StaleSummary
from apps.recordings.models import Session, Status
from sensing.simulate.phone_body import Act
from tests.support.recordings import upload
from tests.support.walks import A_FALL, NOON, ankles_csv, insoles_csv, phone_csv, store_days


def summary(session):
    return session.results.get(analysis="gait").summary


def again(session, **changes):
    session.requeue(**changes)
    uploads.process(session.pk)


def test_a_day_has_its_sessions_figures_and_keeps_its_ids(home):
    session = upload(home.resident, phone_csv(), started_at=NOON)
    day, bouts = GaitDay.objects.get(), list(Bout.objects.values())
    for name in ("steps", "distance_m", "speed_m_s", "cadence_spm", "asymmetry", "worn_s"):
        assert getattr(day, name) == pytest.approx(summary(session)[name], abs=1e-4)
    assert (day.day, day.bouts, day.simulated, day.is_main) == (NOON.date(), 2, True, True)
    again(session)
    assert (GaitDay.objects.get().pk, list(Bout.objects.values())) == (day.pk, bouts)
    assert not StaleSummary.objects.exists()


def test_a_session_is_split_at_local_midnight(elsewhere):
    session = upload(elsewhere.resident, phone_csv(), started_at=datetime(2024, 6, 13, 3, 59, 30, tzinfo=UTC))
    later, earlier = GaitDay.objects.all()
    assert (earlier.day, later.day, earlier.bouts, later.bouts) == (
        date(2024, 6, 12),
        date(2024, 6, 13),
        1,
        1,
    )
    assert earlier.steps + later.steps == summary(session)["steps"]
    assert (earlier.worn_s, earlier.worn_s + later.worn_s) == (30, summary(session)["worn_s"])


def test_not_worn_differs_from_no_steps(home):
    upload(home.resident, phone_csv((Act("sit", 60),)), started_at=NOON)
    upload(home.neighbour, phone_csv((Act("not_worn", 700),)), started_at=NOON)
    sat, unworn = home.resident.gait_days.get(), home.neighbour.gait_days.get()
    assert (sat.steps, sat.speed_m_s, sat.not_worn_s) == (0, None, 0)
    assert unworn.not_worn_s > 600
    assert unworn.steps is None or unworn.worn_s


def test_moving_or_deleting_a_session_leaves_nothing_behind(home):
    session = upload(home.resident, phone_csv(A_FALL))
    assert not any(model.objects.exists() for model in (GaitDay, Bout, Fall))
    for start in (NOON, NOON - timedelta(days=3)):
        again(session, stated_start=start)
        assert {GaitDay.objects.get().day, Bout.objects.get().day, Fall.objects.get().at.date()} == {
            start.date()
        }
    session.refresh_from_db()
    results.delete(session)
    assert not any(model.objects.exists() for model in (GaitDay, Bout, Fall))


def test_two_phones_on_one_walk_count_once(home):
    first = upload(home.resident, phone_csv(), started_at=NOON)
    upload(home.resident, phone_csv(seed=2), started_at=NOON + timedelta(seconds=1))
    day = GaitDay.objects.get()
    assert (day.bouts, day.steps) == (2, pytest.approx(summary(first)["steps"], abs=4))
    assert day.worn_s <= summary(first)["worn_s"] + 1


def test_two_methods_stay_apart_and_the_better_one_counts(home):
    upload(home.resident, phone_csv(), started_at=NOON)
    insoles = upload(home.resident, insoles_csv(), started_at=NOON)
    phone, feet = (GaitDay.objects.get(method=name) for name in ("steps", "zupt"))
    second_walk, first_walk = Bout.objects.filter(method="steps")
    assert (first_walk.counted, second_walk.counted) == (False, True)
    assert (phone.counted_steps, feet.counted_steps) == (second_walk.steps, feet.steps)
    assert feet.double_support_s > 0
    results.delete(insoles)
    assert GaitDay.objects.get().counted_steps == phone.steps


def test_one_fall_seen_twice_counts_once(home):
    first = upload(home.resident, phone_csv(A_FALL), started_at=NOON)
    upload(home.resident, phone_csv(A_FALL), started_at=NOON + timedelta(seconds=3))
    counted = Fall.objects.get(counted=True)
    assert (Fall.objects.count(), counted.session) == (2, first)
    again(first)
    assert Fall.objects.get(counted=True) == counted
    results.delete(first)
    assert Fall.objects.get().counted


def test_a_fall_that_staff_call_a_false_alarm_is_no_longer_shown_as_a_fall(home, api, browse):
    session = upload(home.resident, phone_csv(A_FALL), started_at=NOON)
    upload(home.neighbour, phone_csv(A_FALL), started_at=NOON)
    api("carer").post(f"/api/v1/alerts/{session.alerts.get().pk}/resolve/", {"outcome": "false"})
    assert "False alarm on" in browse("relative").get(f"/residents/{home.resident.pk}/walking/falls/").text
    assert home.neighbour.falls.get().title == "Fall"
    again(session)
    assert home.resident.falls.get().outcome == "false"
    home.resident.falls.all().delete()
    again(session)
    assert home.resident.falls.get().outcome == "false"
    again(session, stated_start=NOON + timedelta(hours=1))
    assert home.resident.falls.get().title == "Fall"


def test_a_later_false_alarm_does_not_hide_a_fall_in_the_list_of_residents(home, browse):
    for hours, outcome in ((3, "real"), (1, "false")):
        session = upload(home.resident, phone_csv(A_FALL), started_at=NOON + timedelta(hours=hours))
        session.fall_records.update(at=timezone.now() - timedelta(hours=hours), outcome=outcome)
    real, false = home.resident.fall_records.order_by("at")
    listed = browse("carer").get("/residents/").text
    assert real.get_absolute_url() in listed
    assert false.get_absolute_url() not in listed


def test_a_live_stream_is_summed_by_a_task_and_a_lost_task_is_swept(home, tasks):
    session = upload(home.resident, phone_csv(), started_at=NOON)
    GaitDay.objects.all().delete()
    session.status = Status.LIVE
    results.publish(session, session.started_at, session.ended_at)
    assert (summaries.TASK, (home.resident.pk,)) in tasks.sent
    assert not GaitDay.objects.exists()
    tasks.sent.clear()
    StaleSummary.objects.update(due_at=timezone.now() - timedelta(minutes=5))
    summaries.sweep()
    tasks.run()
    assert GaitDay.objects.get().bouts == 2


def test_a_build_that_was_overtaken_stores_nothing(home, monkeypatch):
    session = upload(home.resident, phone_csv(), started_at=NOON)
    sum_day = gait_days.sum_day

    def overtaken(subject, day):
        monkeypatch.setattr(gait_days, "sum_day", sum_day)
        stale = sum_day(subject, day)
        results.delete(session)
        return stale

    monkeypatch.setattr(gait_days, "sum_day", overtaken)
    summaries.mark(session, NOON, NOON)
    summaries.rebuild(home.resident.pk)
    assert not GaitDay.objects.exists()


def test_a_measured_walk_calibrates_later_ones_until_it_is_forgotten(home):
    plain = summary(upload(home.neighbour, phone_csv(), started_at=NOON))["distance_m"]
    walk = upload(home.resident, phone_csv(), settings={"walked_distance_m": 0.8 * plain}, started_at=NOON)
    # The scale was fitted with no height, so a height that is entered later must not count twice.
    home.resident.height_m = 1.5
    home.resident.save()
    later = upload(home.resident, phone_csv(), started_at=NOON + timedelta(days=1))
    assert summary(later)["distance_m"] == pytest.approx(0.8 * plain)
    assert len(set(home.resident.gait_days.values_list("setup", "scale"))) == 1
    calibration.forget(Calibration.objects.get())
    again(walk)
    again(later)
    assert summary(later)["step_length_scale"] is None


def test_radio_calibrates_but_never_overrules_a_measured_walk(home):
    def carried(hours, scale):
        session = upload(home.resident, phone_csv(A_FALL), started_at=NOON + timedelta(hours=hours))
        session.results.filter(analysis="gait").update(method="wiball", summary={"step_length_scale": scale})
        results.publish(session, session.started_at, session.ended_at, wait=True)
        return analysis.settings_for(Session(subject=home.resident, facility=home.facility, pk=0))

    assert [carried(*each).step_length_scale for each in ((0, 0.9), (1, 0.91), (2, 0.8))] == [0.9, 0.9, 0.8]
    walk = upload(home.resident, phone_csv(), settings={"walked_distance_m": 26}, started_at=NOON)
    assert carried(3, 0.7).step_length_scale == summary(walk)["step_length_scale"]


def test_an_ankle_correction_serves_the_residents_uploads_or_its_device(home):
    walk = upload(home.resident, ankles_csv(), settings={"walked_distance_m": 40}, started_at=NOON)
    later = upload(home.resident, ankles_csv(seed=2), started_at=NOON + timedelta(days=1))
    assert summary(later)["distance_m"] == pytest.approx(40, rel=0.08)
    assert summary(upload(home.neighbour, ankles_csv(), started_at=NOON))["rssi_correction_db"] == 10
    device = Device.objects.create(facility=home.facility, name="Ankles", sensor="rssi")
    worn_by_another = Session(pk=0, facility=home.facility, subject=home.neighbour, device=device)
    assert analysis.settings_for(worn_by_another).rssi_correction_db is None
    again(walk, device=device)
    assert analysis.settings_for(worn_by_another).rssi_correction_db == summary(walk)["rssi_correction_db"]


def test_another_placement_is_another_setup(home):
    for days, placement in enumerate(("waist", "waist", "pocket")):
        upload(
            home.resident, phone_csv(), settings={"placement": placement}, started_at=NOON + timedelta(days)
        )
    pocket, waist, earlier = GaitDay.objects.values_list("setup", flat=True)
    assert pocket != waist == earlier


def test_a_slowing_is_said_in_words(home):
    store_days(home.resident, [0.7] * 40 + [0.58] * 12)
    decline = current_decline(home.resident)
    assert decline.since == home.facility.today() - timedelta(days=11)
    assert "0.58 m/s lately, against a usual 0.70 m/s" in decline.words
    assert current_decline(home.neighbour) is None


@pytest.mark.parametrize(
    "change", [{"method": "rssi"}, {"setup": "other"}, {"scale": 0.75}, {"walking_s": 4}]
)
def test_a_change_of_sensor_or_calibration_is_no_decline(home, change):
    store_days(home.resident, [0.8] * 40, ending_days_ago=20)
    store_days(home.resident, [0.6] * 20, **change)
    assert current_decline(home.resident) is None


def test_a_calibration_does_not_hide_a_decline(home):
    store_days(home.resident, [0.7] * 40, ending_days_ago=12)
    store_days(home.resident, [0.7] * 12, scale=1.2)
    assert current_decline(home.resident).usual_m_s == pytest.approx(0.84)


def test_a_decline_lapses_with_no_readings(home):
    store_days(home.resident, [0.7] * 40 + [0.5] * 12, ending_days_ago=20)
    assert current_decline(home.resident) is None
