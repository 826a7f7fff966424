import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sensing import Bundle, InputError, Settings, analyze
from sensing.recording import Foot, ImuRecording
from sensing.simulate.care_home import BEDROOMS, RESTRICTED_ROOM, care_home_plan, route
from sensing.simulate.feet import Gait, simulate_feet
from sensing.simulate.phone import Act, simulate_phone
from sensing.simulate.route_walks import with_insoles, with_phone, with_receiver
from sensing.tracking.plan import Plan

pytestmark = pytest.mark.filterwarnings("error")

ERRAND = route([BEDROOMS[6], "Lounge", RESTRICTED_ROOM], seed=1)


@cache
def phone_walk():
    return with_phone(ERRAND, seed=1, speed_m_s=1.0)


@cache
def insole_walk():
    return with_insoles(ERRAND, seed=1, speed_m_s=1.0)


@cache
def phone_track():
    return analyze("track", phone_walk().bundle)


def points(track, prefix=""):
    return np.column_stack([track.series[f"{prefix}x_m"], track.series[f"{prefix}y_m"]])


def errors_m(track, walk, prefix=""):
    return np.linalg.norm(points(track, prefix) - walk.position_at(track.series["time_s"]), axis=1)


def crosses_a_wall(track, plan):
    path = points(track)
    joined = np.isfinite(path[:-1, 0] + path[1:, 0])
    return Plan.parse(plan).blocked(path[:-1][joined], path[1:][joined]).any()


def test_a_walk_is_told_room_by_room():
    track = phone_track()
    rooms = [event["name"] for event in track.events if event["kind"] == "room"]
    assert rooms == [BEDROOMS[6], "Corridor", "Lounge", "Corridor", RESTRICTED_ROOM]
    assert sum(track.summary["room_s"].values()) == track.series["time_s"][-1]
    assert track.summary["on_plan"]
    assert np.median(errors_m(track, phone_walk())) < 0.6
    assert not crosses_a_wall(track, care_home_plan())


def test_the_same_input_gives_the_same_track_from_a_file_too(tmp_path):
    (tmp_path / "plan.geojson").write_text(json.dumps(care_home_plan()))
    again = analyze("track", phone_walk().bundle.with_settings(floorplan=str(tmp_path / "plan.geojson")))
    assert again.to_json() == phone_track().to_json()


def test_step_scale_and_heading_offset_are_learned():
    walk = phone_walk()
    wrong = walk.bundle.with_settings(
        step_length_scale=0.8, heading_deg=walk.bundle.settings.heading_deg - 15
    )
    track = analyze("track", wrong)
    assert track.summary["distance_m"] == pytest.approx(walk.distance_m, rel=0.08)
    assert track.summary["step_scale"] > 1.15 * phone_track().summary["step_scale"]
    assert track.summary["heading_offset_deg"] == pytest.approx(15, abs=5)
    assert errors_m(track, walk).mean() < 1 < errors_m(track, walk, "raw_").mean() / 2


def test_the_plan_finds_an_unknown_direction():
    track = analyze("track", insole_walk().bundle.with_settings(heading_deg=None))
    assert track.summary["north"] == "unknown"
    assert errors_m(track, insole_walk()).max() < 0.7


def test_it_recovers_from_a_direction_given_backwards():
    walk = insole_walk()
    track = analyze("track", walk.bundle.with_settings(heading_deg=walk.bundle.settings.heading_deg - 180))
    assert track.summary["recoveries"] >= 1
    assert any("stopped fitting" in warning for warning in track.warnings)
    assert errors_m(track, walk)[-1] < 1


def test_it_gets_out_of_a_room_drawn_with_no_door_without_crossing_the_wall():
    plan = care_home_plan()
    bedroom_door = [[13.8, 7.2], [14.8, 7.2]]
    plan["features"] = [each for each in plan["features"] if each["geometry"]["coordinates"] != bedroom_door]
    track = analyze("track", insole_walk().bundle.with_settings(floorplan=plan))
    assert track.summary["recoveries"] >= 1
    assert len(track.summary["room_s"]) > 1
    assert track.confidence != "good"
    assert not crosses_a_wall(track, plan)


def test_entering_a_zone_is_an_event_and_passing_its_door_is_not():
    (entry,) = [each for each in analyze("track", insole_walk().bundle).events if each["kind"] == "zone"]
    crossed_s = insole_walk().time_s[np.flatnonzero(insole_walk().position_m[:, 0] > 22)[-1]]
    assert (entry["name"], entry["start_s"]) == (RESTRICTED_ROOM, pytest.approx(crossed_s, abs=1))
    past = np.linspace((22.5, 8), (22.5, 17), 180)
    assert analyze("track", with_phone(past, seed=2).bundle).summary["zone_entries"] == 0


def test_a_gap_stays_a_gap_and_wakes_nobody():
    bundle = phone_walk().bundle
    imu = bundle.imu[0]
    end_s = bundle.end_s - 12
    kept = (imu.time_s < end_s - 8) | (imu.time_s > end_s)
    cut = replace(imu, time_s=imu.time_s[kept], acc_m_s2=imu.acc_m_s2[kept], gyr_rad_s=imu.gyr_rad_s[kept])
    track = analyze("track", Bundle((cut,), bundle.settings))
    time_s, radius_m = track.series["time_s"], track.series["uncertainty_m"]
    inside = (time_s > end_s - 7) & (time_s < end_s - 1)
    assert all(np.isnan(values[inside]).all() for name, values in track.series.items() if name != "time_s")
    assert not any(event["start_s"] < end_s - 4 < event["end_s"] for event in track.events)
    assert radius_m[time_s > end_s][0] > radius_m[time_s < end_s - 8][-1]
    assert track.summary["zone_entries"] == 0


@pytest.mark.parametrize("missing", ["floorplan", "start"])
def test_without_a_plan_or_a_start_it_is_dead_reckoning(missing):
    track = analyze("track", phone_walk().bundle.with_settings(**{missing: None}))
    assert not track.summary["on_plan"]
    assert track.events == []
    assert np.array_equal(points(track), points(track, "raw_"))
    assert points(track)[0] == pytest.approx((0, 0) if missing == "start" else ERRAND[0])
    assert np.linalg.norm(points(track)[-1] - points(track)[0] - (ERRAND[-1] - ERRAND[0])) < 2.5
    assert track.series["uncertainty_m"][-1] > 1.5 * track.series["uncertainty_m"][0]


def test_a_start_on_the_bed_is_moved_and_one_outside_is_refused():
    track = analyze("track", insole_walk().bundle.with_settings(start=(16.0, 10.6)))
    assert points(track)[0] == pytest.approx((16.0, 10.2), abs=0.11)
    with pytest.raises(InputError, match="start 50,50 is outside the floor"):
        analyze("track", insole_walk().bundle.with_settings(start=(50, 50)))


@pytest.mark.parametrize("sensor", ["phone", "insoles"])
def test_walking_in_place_goes_nowhere(sensor):
    if sensor == "phone":
        recording = simulate_phone([Act("stand", 3), Act("march", 30), Act("stand", 3)], seed=4)[0]
    else:
        recording = simulate_feet(gait=Gait(on_the_spot=True), seed=4)[0]
    track = analyze("track", Bundle((recording,), Settings(floorplan=care_home_plan(), start=(28, 5))))
    assert np.abs(points(track) - (28, 5)).max() < 0.5
    assert list(track.summary["room_s"]) == ["Lounge"]


def test_one_foot_carries_on_while_the_other_is_silent():
    walk = insole_walk()
    feet = walk.bundle.feet[0]
    silent = ((feet.time_s > 10) & (feet.time_s < 25))[:, None]
    left = Foot(
        acc_m_s2=np.where(silent, np.nan, feet.left.acc_m_s2),
        gyr_rad_s=np.where(silent, np.nan, feet.left.gyr_rad_s),
    )
    for changed in (replace(feet, left=left), replace(feet, left=None)):
        track = analyze("track", Bundle((changed,), walk.bundle.settings), "dead-reckoning")
        assert errors_m(track, walk)[-1] < 1.5


def test_a_radio_too_slow_to_measure_leaves_it_to_the_steps():
    bundle = with_receiver(ERRAND[:200], seed=1).bundle
    link = bundle.links[0]
    slow = type(link).from_array(link.time_s[::40], link.read(0, len(link.time_s))[::40], carrier_mhz=5500)
    csi = type(bundle.csi[0]).from_links([slow], format="simulated")
    track = analyze("track", Bundle((csi, *bundle.imu), bundle.settings))
    assert track.summary["distance_method"] == "steps"
    assert any("passed over" in warning for warning in track.warnings)


def test_an_accelerometer_alone_gives_a_distance_and_no_track():
    bundle = phone_walk().bundle
    track = analyze("track", Bundle((replace(bundle.imu[0], gyr_rad_s=None),), bundle.settings))
    assert np.isnan(points(track)).all()
    assert track.summary["distance_m"] > 20
    assert any("cannot tell turns" in warning for warning in track.warnings)


@pytest.mark.parametrize("samples", [1, 2, 30, 2000])
@pytest.mark.parametrize("gravity", [0.0, 9.8])
def test_lifeless_input_gives_no_walk(samples, gravity):
    still = np.zeros((samples, 3))
    imu = ImuRecording(
        format="test",
        time_s=np.arange(samples) / 50,
        acc_m_s2=still + np.array([0, 0, gravity]),
        gyr_rad_s=still + 1e-3,
    )
    try:
        track = analyze("track", Bundle((imu,), phone_walk().bundle.settings))
    except InputError:
        assert samples < 3
    else:
        assert not track.summary["distance_m"]
        json.dumps(track.to_json(), allow_nan=False)


def test_a_walk_that_also_fits_the_rooms_next_door_visits_none_of_them():
    points = route([BEDROOMS[0], "Nurses' station", "Entrance hall", BEDROOMS[0]], seed=8)
    track = analyze("track", with_phone(points, seed=8).bundle)
    assert set(track.summary["room_s"]) == {BEDROOMS[0], "Corridor"}
    assert any("too uncertain to count a visit to" in warning for warning in track.warnings)
