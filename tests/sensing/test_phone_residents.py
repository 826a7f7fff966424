"""Watches, pendants, slow and uneven walks, freezes and holes, on simulated bodies."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sensing import Bundle, InputError, Settings, analyses_for, analyze
from sensing.gait.bouts import Footfall, bout_figures
from sensing.recording import ImuRecording
from sensing.simulate.phone import Act, simulate_phone

pytestmark = pytest.mark.filterwarnings("error")
STAND = Act("stand", 3)


def walk(speed=0.7, seconds=30, **options):
    return simulate_phone([STAND, Act("walk", seconds, speed), STAND], **options)


def gait(imu, method=None, **settings):
    return analyze("gait", Bundle.of([imu], Settings(**settings)), method)


def said(result, words):
    return any(words in each for each in result.warnings)


def waves(seconds, *axes):
    """Each axis is a function of time; the last is vertical."""
    time_s = np.arange(0, seconds, 0.02)
    acc = np.column_stack([axis(time_s) + 0 * time_s for axis in axes])
    acc += np.random.default_rng(0).normal([0, 0, 9.81], 0.03, acc.shape)
    return ImuRecording(format="test", time_s=time_s, acc_m_s2=acc)


def sine(size, hz, phase=0.0):
    return lambda time_s: size * np.sin(2 * np.pi * hz * time_s + phase)


def without(imu, lost):
    return replace(
        imu, time_s=imu.time_s[~lost], acc_m_s2=imu.acc_m_s2[~lost], gyr_rad_s=imu.gyr_rad_s[~lost]
    )


@pytest.mark.parametrize(
    ("speed", "rate_hz", "limp"),
    [(0.3, 50, 0), (0.4, 25, 0.6), (0.7, 12.5, 0), (1.4, 12.5, 0), (1.0, 100, 0)],
)
def test_a_wrist_counts_steps(speed, rate_hz, limp):
    imu, truth = walk(speed, placement="wrist", rate_hz=rate_hz, limp=limp)
    assert gait(imu, placement="wrist").summary["steps"] == pytest.approx(len(truth.steps), rel=0.1)


@pytest.mark.parametrize("method", ["steps", "state-machine", "threshold"])
@pytest.mark.parametrize("act", ["walk", "sit"])
def test_a_wrist_leaves_speed_and_distance_unknown_with_or_without_walking(act, method):
    imu, _ = simulate_phone([Act(act, 30, 1.1)], placement="wrist")
    result = gait(imu, method, placement="wrist", step_length_scale=1.1, gate="none")
    assert result.summary["steps"] > 30 if act == "walk" else result.summary["steps"] is not None
    for figures in (result.summary, *result.summary["bouts"]):
        unknown = (
            "distance_m",
            "speed_m_s",
            "step_length_m",
            "stride_length_m",
            "asymmetry",
            "time_variability",
        )
        assert [figures[name] for name in unknown] == [None] * len(unknown)
    assert np.isnan(result.series["speed_m_s"]).all()
    assert all(each["length_m"] is None for each in result.events)


def test_a_wrist_gives_no_track_and_no_calibration():
    imu, _ = walk(placement="wrist")
    bundle = Bundle.of([imu], Settings(placement="wrist"))
    assert "track" not in analyses_for(bundle)
    track = analyze("track", bundle)
    assert track.summary["distance_m"] is None
    assert said(track, "A wrist gives steps")
    with pytest.raises(InputError, match="a wrist gives no step length"):
        gait(imu, placement="wrist", walked_distance_m=20)


@pytest.mark.parametrize(
    "axes",
    [
        pytest.param((sine(8, 1.0), sine(1, 1.0), sine(1.5, 2.0)), id="waving"),
        pytest.param((sine(2, 5.0), sine(1, 5.0), sine(2, 5.0)), id="tremor"),
        pytest.param((sine(0.8, 1.2), sine(0, 1), sine(0, 1)), id="wiping a table"),
    ],
)
def test_a_busy_hand_is_not_walking(axes):
    assert gait(waves(60, *axes), placement="wrist").summary["steps"] == 0


def test_a_slow_step_at_the_wrist_is_not_taken_for_a_brisk_stride():
    imu = waves(60, sine(0.8, 1.15, 1.5), sine(0, 1), sine(0.9, 1.15))
    assert gait(imu, placement="wrist").summary["cadence_spm"] == pytest.approx(69, abs=2)


def test_a_swinging_arm_is_taken_for_a_wrist_and_the_result_says_so():
    imu = waves(60, sine(2.5, 0.95), sine(0.3, 0.95), lambda t: sine(1.8, 0.95, 1)(t) + sine(1.8, 1.9)(t))
    result = gait(imu)
    assert (result.summary["placement"], result.summary["distance_m"]) == ("wrist", None)
    assert result.summary["steps"] == pytest.approx(114, abs=3)
    assert said(result, "taken to be on a wrist")
    assert gait(imu, placement="hand").summary["placement"] == "hand"


@pytest.mark.parametrize(("turning_hz", "taken"), [(0.011, "wrist"), (0, None)])
def test_a_sensor_that_keeps_tipping_every_way_is_taken_for_a_wrist(turning_hz, taken):
    def tilt(time_s):
        return 0.5 + 0.5 * np.tanh(8 * np.sin(2 * np.pi * time_s / 20))

    def level(phase):
        return lambda t: np.sin(tilt(t)) * sine(9.81, turning_hz, phase)(t)

    imu = waves(600, level(np.pi / 2), level(0), lambda t: 9.81 * (np.cos(tilt(t)) - 1))
    assert gait(imu).summary["placement"] == taken


def test_what_was_assumed_is_said_only_when_no_placement_was_given():
    imu, _ = walk()
    assumed, given = gait(imu), gait(imu, placement="waist")
    assert (assumed.summary["placement"], assumed.confidence) == (None, "good")
    assert said(assumed, "taken to move with the body")
    assert given.warnings == []


@pytest.mark.parametrize("placement", ["waist", "pendant"])
@pytest.mark.parametrize(("speed", "limp"), [(0.25, 0), (0.35, 0.4), (0.9, 0)])
def test_slow_and_uneven_walks_on_the_trunk(placement, speed, limp):
    imu, truth = walk(speed, placement=placement, limp=limp, asymmetry=limp / 2)
    summary = gait(imu, placement=placement).summary
    assert summary["steps"] == pytest.approx(len(truth.steps), abs=2)
    assert summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.2)


@pytest.mark.parametrize("placement", ["waist", "pendant", None])
def test_a_stride_whose_steps_differ_greatly_is_still_two_steps(placement):
    imu, truth = walk(0.25, 40, placement=placement or "waist", limp=0.9, asymmetry=0.7)
    summary = gait(imu, placement=placement).summary
    assert summary["steps"] == pytest.approx(len(truth.steps), rel=0.1)


def test_one_step_too_many_does_not_hide_a_limp():
    edges_s = np.cumsum([0, *[0.8, 1.4] * 15, 0.8, *[0.8, 1.4] * 15])
    bout = [Footfall("step", start_s, end_s) for start_s, end_s in pairwise(edges_s)]
    assert bout_figures(bout)["asymmetry"] == pytest.approx(0.6 / 1.1)


def test_rocking_from_leg_to_leg_is_not_distance():
    striding, rocking = (
        gait(
            waves(40, sine(surge, 1.4, np.pi / 2), sine(sway, 0.7), sine(0.7, 1.4)), placement="waist"
        ).summary
        for surge, sway in ((0.8, 0.5), (0.25, 1.4))
    )
    assert rocking["steps"] == striding["steps"]
    assert rocking["distance_m"] < 0.5 * striding["distance_m"]


def test_a_speed_that_was_never_checked_lowers_confidence_and_says_why():
    slow, usual = (gait(walk(speed)[0], placement="waist") for speed in (0.18, 0.6))
    assert (slow.confidence, usual.confidence) == ("fair", "good")
    assert said(slow, "slower than the 0.3 to 1.5 m/s")


def test_trembling_in_a_freeze_is_neither_steps_nor_distance():
    imu, truth = simulate_phone([STAND, Act("walk", 10), Act("freeze", 12), Act("walk", 10), STAND])
    result = gait(imu, placement="waist")
    assert result.series["speed_m_s"][14:24].mean() < 0.05
    assert result.summary["steps"] == pytest.approx(len(truth.steps), abs=3)
    assert result.summary["trembling_s"] == pytest.approx(12, abs=3)
    assert result.details["set_aside"]["trembling_s"].sum() == result.summary["trembling_s"]
    assert (result.confidence, said(result, "trembling on the spot")) == ("fair", True)


def test_a_long_regular_bout_that_the_gate_rejects_is_not_good():
    imu, _ = simulate_phone([STAND, Act("walk", 200, 1.0), STAND, Act("march", 15, 0.8), STAND])
    result = gait(imu, placement="waist")
    assert result.summary["steps_on_the_spot"] < 0.1 * result.summary["steps"]
    assert (result.confidence, said(result, "long, regular rhythm")) == ("fair", True)


def test_the_soft_bumps_of_a_ride_are_not_steps():
    imu = waves(60, sine(0.08, 1.3, np.pi / 2), sine(0.05, 0.4), sine(0.5, 1.3))
    assert gait(imu, placement="pendant").summary["steps"] == 0


@pytest.mark.parametrize("placement", ["waist", "pocket", "wrist"])
@pytest.mark.parametrize(("hole_s", "every_s"), [(0.6, 3), (1.5, 7)])
def test_a_walk_carries_on_across_short_holes(placement, hole_s, every_s):
    imu, truth = walk(0.9, 40, placement=placement)
    result = gait(without(imu, (imu.time_s - 1) % every_s < hole_s), placement=placement)
    assert result.summary["steps"] == pytest.approx(len(truth.steps), abs=3)
    assert len(result.summary["bouts"]) == 1
    assert result.coverage == pytest.approx(0.8, abs=0.05)
    assert (result.confidence, said(result, "short holes")) == ("fair", True)


def test_holes_do_not_make_a_slow_watch_too_slow():
    imu, truth = walk(1.0, placement="wrist", rate_hz=12.5)
    summary = gait(without(imu, imu.time_s % 3 > 2.1), placement="wrist").summary
    assert summary["steps"] == pytest.approx(len(truth.steps), rel=0.1)


def test_holes_make_no_steps_in_somebody_who_sits():
    imu, _ = simulate_phone([Act("sit", 60)])
    assert gait(without(imu, imu.time_s % 1.4 > 0.8), placement="waist").summary["steps"] == 0


def test_a_hand_settling_after_a_short_walk_adds_no_steps():
    imu, truth = simulate_phone([STAND, Act("walk", 8, 0.7), Act("stand", 6)], placement="hand")
    up = imu.acc_m_s2.mean(axis=0) / 9.81
    bumps = 0.17 * np.sin(2 * np.pi * 1.5 * imu.time_s) * ((imu.time_s > 11) & (imu.time_s < 13.5))
    steps = gait(replace(imu, acc_m_s2=imu.acc_m_s2 + bumps[:, None] * up), placement="hand").summary["steps"]
    assert 0 <= steps - len(truth.steps) <= 1


def test_the_first_steps_count_though_a_hesitation_follows_them():
    script = [STAND, Act("walk", 1.6, 0.6), Act("stand", 1.5), Act("walk", 8, 0.6), STAND]
    imu, truth = simulate_phone(script, placement="hand")
    summary = gait(imu, placement="hand").summary
    assert summary["steps"] == len(truth.steps)
    assert summary["cadence_spm"] == pytest.approx(83, abs=5)


@pytest.mark.parametrize("placement", ["wrist", "pendant", None])
def test_scraps_of_a_walk_give_a_result_and_no_more_steps_than_were_taken(placement):
    imu, truth = walk(1.0, 12, placement=placement or "pocket")
    random = np.random.default_rng(0)
    for _ in range(12):
        start_s, length_s, every_s = random.uniform([0, 1, 0.5], [14, 12, 3])
        lost = (imu.time_s < start_s) | (imu.time_s > start_s + length_s)
        lost |= (imu.time_s - start_s) % every_s > random.uniform(0.7, 2)
        taken = sum(start_s - 1 < each.start_s < start_s + length_s for each in truth.steps)
        assert (gait(without(imu, lost), placement=placement).summary["steps"] or 0) <= taken + 1
