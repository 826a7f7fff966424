"""Faults of motion sensors, insoles and ankle radios, and sound sensors that only look faulty."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.loaders import worn
from sensing import Bundle, Settings, analyze
from sensing.arrays import GRAVITY_M_S2 as G
from sensing.quality import Watch, checked
from sensing.quality.findings import keeping
from sensing.recording import ImuRecording, RssiRecording
from sensing.simulate.ankle import simulate_ankles
from sensing.simulate.feet import simulate_feet
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from sensing.simulate.sensor_faults import with_fault


@cache
def phone(*script):
    return simulate_phone(script or (Act("walk", 60),), seed=1, placement="waist")[0]


@cache
def insoles():
    return simulate_feet(seed=1)[0]


def run(analysis, recording, **settings):
    return analyze(analysis, Bundle.of([recording], Settings(**settings)))


def faults(recording):
    return checked(Bundle.of([recording])).faults


def still(duration_s, noise, step=None):
    acc = np.random.default_rng(0).normal([0.31, 0.1, 9.8], noise, (20 * duration_s, 3))
    acc = np.round(acc / step) * step if step else acc
    return ImuRecording(format="test", time_s=np.arange(len(acc)) / 20, acc_m_s2=acc)


@pytest.mark.parametrize(("fault", "kind"), [("zeros", "filler"), ("marker", "filler"), ("stuck", "stuck")])
def test_filler_and_stuck_values_are_the_gap_that_they_stand_for(fault, kind):
    spoilt, holed = (with_fault(phone(), each, 20, 30) for each in (fault, "hole"))
    (found,) = (each for each in faults(spoilt) if each.kind == kind)
    assert (found.start_s, found.end_s) == pytest.approx((20, 30), abs=0.1)
    gait = run("gait", spoilt)
    assert gait.summary["steps"] == run("gait", holed).summary["steps"] > 60
    assert (gait.coverage, gait.confidence) == (pytest.approx(5 / 6, abs=0.02), "fair")
    assert any("no usable data for 10 s of 60 s" in each for each in gait.warnings)
    assert run("falls", spoilt, placement="waist").summary["falls"] == 0


def test_short_holes_count_against_coverage():
    gait = run("gait", with_fault(phone(), "many holes", 0, 60))
    assert (gait.coverage, gait.confidence) == (pytest.approx(0.8, abs=0.02), "fair")
    assert gait.summary["steps"] >= 0.8 * run("gait", phone()).summary["steps"]


@pytest.mark.parametrize("fault", ["hole", "zeros"])
def test_a_fall_is_found_beside_a_hole_and_before_a_logger_idles(fault):
    fall = phone(Act("walk", 10), Act("fall", 70))
    impact_s = run("falls", fall, placement="waist").events[0]["impact_s"]
    span_s = (impact_s + 1, impact_s + 1.6) if fault == "hole" else (impact_s + 6, 80)
    result = run("falls", with_fault(fall, fault, *span_s), placement="waist")
    assert (result.summary["falls"], result.confidence != "good") == (1, True)


@pytest.mark.parametrize("fault", ["zeros", "stuck"])
@pytest.mark.parametrize(
    ("analysis", "figure"), [("gait", "steps"), ("falls", "falls"), ("track", "distance_m")]
)
def test_with_nothing_usable_the_result_is_unknown(fault, analysis, figure):
    result = run(analysis, with_fault(phone(), fault, -1, 99))
    assert (result.summary[figure], result.coverage, result.confidence) == (None, 0, "low")
    assert result.warnings[0].startswith("There is no usable data: ")


@pytest.mark.parametrize("fault", ["zeros", "stuck"])
def test_dead_insoles_give_no_steps_and_one_dead_foot_is_told(fault):
    dead = with_fault(insoles(), fault, -1, 99)
    result = run("gait", dead)
    assert (result.summary["steps"], result.coverage, result.confidence) == (None, 0, "low")
    result = run("gait", replace(with_fault(insoles(), fault, 10, 20), right=insoles().right))
    assert result.confidence != "good"
    assert any("That time was left out" in each for each in result.warnings)


@pytest.mark.parametrize("range_g", [2, 1.96, 1.6])
def test_clipping_is_found_with_its_range_and_lowers_confidence(range_g):
    feet = {
        side: replace(foot, acc_m_s2=foot.acc_m_s2.clip(-range_g * G, range_g * G))
        for side, foot in (("left", insoles().left), ("right", insoles().right))
    }
    bundle = Bundle.of([replace(insoles(), **feet)])
    assert checked(bundle).faults_of("clipped", "acc")[0].limit == pytest.approx(range_g * G)
    result = analyze("gait", bundle)
    assert result.confidence != "good"
    assert any(f"clipped at {range_g:.2g} g" in each for each in result.warnings)
    assert faults(insoles()) == ()


def test_noise_is_doubted_and_kept_since_a_fall_may_lie_in_it():
    noisy = with_fault(phone(), "noise", 20, 24)
    clean = checked(Bundle.of([noisy]))
    (found,) = clean.faults_of("noise")
    assert (found.start_s, found.end_s) == pytest.approx((20, 24), abs=1)
    assert len(clean.imu[0].time_s) == len(noisy.time_s)
    assert run("falls", noisy, placement="waist").confidence == "fair"


def test_a_gyroscope_that_stops_in_a_walk_is_doubted():
    gyr = phone().gyr_rad_s * (phone().time_s < 30)[:, None]
    assert any(
        "gyroscope did not change" in each for each in run("track", replace(phone(), gyr_rad_s=gyr)).warnings
    )


@pytest.mark.parametrize(("noise", "step"), [(0.003, None), (0.02, G / 256), (0.02, G / 64), (0.015, G / 64)])
def test_a_still_or_coarse_sensor_is_no_fault(noise, step):
    assert faults(still(600, noise, step)) == ()


def test_a_logger_that_says_it_slept_is_not_stuck():
    asleep = with_fault(still(600, 0.02), "stuck", 100, 500)
    assert {each.kind for each in faults(asleep)} == {"stuck", "hole"}
    assert faults(replace(asleep, idle_s=((100, 500),))) == ()


def test_zeros_in_free_fall_are_a_reading():
    dropped = with_fault(still(20, 0.02), "zeros", 10, 10.4)
    dropped.acc_m_s2[208] = (0, 0, 50)
    assert faults(dropped) == ()


def test_seconds_of_wear_do_not_make_no_steps():
    table = still(1800, 0.02)
    table.acc_m_s2[:80, 0] += np.sin(2 * table.time_s[:80])
    result = run("gait", table)
    assert 0 < result.summary["worn_s"] < 20
    assert (result.summary["steps"], result.summary["distance_m"], result.confidence) == (None, None, "low")


def test_ankle_radios_that_latch_are_a_gap_but_steady_ones_are_not():
    result = run("gait", with_fault(simulate_ankles(seed=1)[0], "stuck", 30, 60))
    assert np.isnan(result.series["worn"][32:58]).all()
    on_a_table = np.round(np.random.default_rng(0).normal(-50, 0.2, 20_000))
    assert faults(RssiRecording(format="test", time_s=np.arange(20_000) / 20, rssi_dbm=on_a_table)) == ()


def test_a_stream_loses_the_rows_that_a_file_does():
    spoilt = with_fault(with_fault(phone(), "stuck", 12, 33), "zeros", 41, 47)
    watch, kept = Watch(), []
    for start_s in range(0, 60, 5):
        chunk = keeping(spoilt, (spoilt.time_s >= start_s) & (spoilt.time_s < start_s + 5))
        clean = watch.check(Bundle((chunk,)))
        kept += clean.imu[0].time_s.tolist() if clean.usable_share else []
        watch = pickle.loads(pickle.dumps(watch))
    assert (
        kept
        == checked(Bundle((keeping(spoilt, (spoilt.time_s >= 0) & (spoilt.time_s < 60)),)))
        .imu[0]
        .time_s.tolist()
    )


@pytest.mark.shared
def test_real_sensors_are_not_called_stuck_or_noisy():
    recordings = [
        imu for loader in (worn.physics_toolbox, worn.mobilised, worn.brajdic) for imu, _ in loader()
    ]
    assert len(recordings) > 15
    assert {fault.kind for imu in recordings for fault in faults(imu)} <= {"clipped"}


def test_one_axis_that_sticks_is_doubted():
    acc = phone().acc_m_s2.copy()
    acc[1000:2000, 0] = acc[1000, 0]
    result = run("gait", replace(phone(), acc_m_s2=acc), placement="waist")
    assert result.confidence == "low" and "One axis" in result.warnings[-1]
