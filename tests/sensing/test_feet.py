from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sensing.analyses import analyze
from sensing.bundle import Bundle, load
from sensing.errors import InputError
from sensing.inertial import rotations
from sensing.inertial.feet.mounting import looks_foot_mounted
from sensing.recording import FeetRecording, Foot, ImuRecording
from sensing.settings import Settings
from sensing.simulate.feet import Gait, Insoles, simulate_feet

pytestmark = pytest.mark.filterwarnings("error")

ROUTE = ((0, 0), (0, 5), (3, 5), (3, 1))
MOTION_ONLY = Insoles(cells=0)


@cache
def walk(gait=None, insoles=None, stops=()):
    return simulate_feet(ROUTE, gait, insoles, stops=stops)


def gait_of(*recordings, method="zupt"):
    return analyze("gait", Bundle.of(recordings, Settings(placement="foot")), method)


def single(recording, side, name=""):
    foot = getattr(recording, side)
    return ImuRecording(
        format="t", name=name, time_s=recording.time_s, acc_m_s2=foot.acc_m_s2, gyr_rad_s=foot.gyr_rad_s
    )


def column(result, name, foot):
    return np.array([each[name] for each in result.events if each["foot"] == foot], dtype=float)


def silenced(foot, rows):
    blank = np.where(rows, np.nan, 0)[:, None]
    return Foot(
        acc_m_s2=foot.acc_m_s2 + blank, gyr_rad_s=foot.gyr_rad_s + blank, pressure=foot.pressure + blank
    )


def lying_still(seconds, pressure=None):
    rng = np.random.default_rng(0)
    count = seconds * 50
    foot = Foot(
        acc_m_s2=rng.normal([0, 0, 9.81], 0.03, (count, 3)),
        gyr_rad_s=rng.normal(0.01, 0.003, (count, 3)),
        pressure=None if pressure is None else np.full((count, 4), pressure),
    )
    return FeetRecording(format="t", time_s=np.arange(count) / 50, left=foot)


def test_orientation_agrees_with_composing_each_turn():
    turns = np.random.default_rng(0).normal(0, 1, (37, 3))
    total, expected = Rotation.identity(), []
    for turn in turns:
        total = total * Rotation.from_rotvec(turn)
        expected.append(total.apply([1.0, 2, 3]))
    products = rotations.running_product(rotations.from_rotation_vectors(turns))
    np.testing.assert_allclose(rotations.rotate(products, np.array([1.0, 2, 3])), expected, atol=1e-9)


def test_a_sensor_exactly_upside_down_is_levelled():
    down = np.array([[0.0, 0, -1]])
    np.testing.assert_allclose(rotations.rotate(rotations.shortest_turn(down, -down), down), -down, atol=1e-9)


@pytest.mark.parametrize("gait", [Gait(1.3), Gait(0.8), Gait(0.5, shuffle=0.5), Gait(0.3, 0.22, shuffle=1)])
@pytest.mark.parametrize("rate_hz", [50, 500])
def test_every_stride_is_measured_in_short_turning_bouts_with_any_mounting(gait, rate_hz):
    recording, truth = walk(gait, Insoles(rate_hz, cells=0, turned=True), ((3, 6), (7, 6)))
    result = gait_of(recording)
    assert len(result.summary["bouts"]) == 3
    assert result.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.025)
    for side in ("left", "right"):
        true_m = getattr(truth, side).stride_lengths_m
        assert np.abs(column(result, "length_m", side) - true_m).mean() < 0.025


def test_events_without_pressure_and_the_pitch_rate_have_the_right_sign():
    recording, truth = walk(insoles=Insoles(cells=0, turned=True))
    result = gait_of(recording)
    np.testing.assert_allclose(column(result, "heel_strike_s", "left"), truth.left.heel_strike_s, atol=0.04)
    np.testing.assert_allclose(column(result, "toe_off_s", "left"), truth.left.toe_off_s, atol=0.04)
    signal = result.details["signal"]
    mid_swing_s = (truth.left.toe_off_s + truth.left.heel_strike_s) / 2
    assert (np.interp(mid_swing_s, signal["time_s"], signal["left_pitch_rate_rad_s"]) > 0.5).all()


def test_displacements_follow_the_route_from_a_start_facing_north():
    recording, truth = walk(Gait(toe_out_rad=0), Insoles(turned=True))
    result = gait_of(recording)
    end = [column(result, name, "right").sum() for name in ("dx_m", "dy_m")]
    np.testing.assert_allclose(end, truth.right.xy_m[-1] - truth.right.xy_m[0], atol=0.25)


def test_heading_and_strides_carry_across_blocks():
    square = [(0, 0), (0, 40), (40, 40), (40, 0), (0, 0)]
    recording, truth = simulate_feet(square, Gait(0.6), Insoles(50, cells=0), stand_s=5)
    result = gait_of(replace(recording, right=None))
    assert len(result.events) == len(truth.left.toe_off_s)
    assert len(result.summary["bouts"]) == 1
    assert np.hypot(*(column(result, name, "left").sum() for name in ("dx_m", "dy_m"))) < 0.04 * 160


def test_marching_on_the_spot_goes_nowhere():
    summary = gait_of(walk(Gait(on_the_spot=True))[0]).summary
    assert (summary["steps"], summary["distance_m"], summary["not_worn_s"]) == (0, 0, 0)


def test_one_foot_gives_the_whole_distance():
    recording, truth = walk()
    for alone, foot in ((replace(recording, left=None), "right"), (single(recording, "left"), None)):
        result = gait_of(alone)
        assert result.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.04)
        assert result.summary["double_support_s"] is None
        assert {each["foot"] for each in result.events} == {foot}
        assert result.warnings == []


@pytest.mark.parametrize(
    ("names", "first"),
    [
        (("walk_R.csv", "walk_L.csv"), "right"),
        (("a.csv", "Left shoe.csv"), "right"),
        (("a.csv", "b.csv"), "left"),
    ],
)
def test_two_files_are_two_feet(names, first):
    recording, truth = walk()
    result = gait_of(single(recording, "left", names[0]), single(recording, "right", names[1]))
    assert result.summary["steps"] == truth.steps + 1
    assert result.events[0]["foot"] == first
    assert bool(result.warnings) == (names[1] == "b.csv")


def test_no_stride_or_bout_spans_a_long_gap():
    recording, _ = walk()
    lost = (recording.time_s > 9) & (recording.time_s < 11.5)
    result = gait_of(
        replace(recording, left=silenced(recording.left, lost), right=silenced(recording.right, lost))
    )
    assert len(result.summary["bouts"]) == 2
    assert all(each["end_s"] <= 9 or each["start_s"] >= 11.5 for each in result.events)


@pytest.mark.parametrize("method", ["zupt", "dfpc"])
@pytest.mark.parametrize(("every_s", "lost_s"), [(9, 0.2), (9, 1.5), (4, 0.6)])
def test_strides_in_short_holes_are_counted_from_the_rhythm(method, every_s, lost_s):
    recording, truth = walk()
    lost = (recording.time_s % every_s < lost_s) & (recording.time_s > 6) & (recording.time_s < 14)
    holed = replace(recording, left=silenced(recording.left, lost), right=silenced(recording.right, lost))
    result, whole = gait_of(holed, method=method), gait_of(recording, method=method)
    assert (result.summary["steps"], len(result.summary["bouts"])) == (whole.summary["steps"], 1)
    assert result.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.06)
    unseen = [each for each in result.events if each["length_m"] is None]
    assert {each["swing_s"] for each in unseen} == {None}
    assert result.warnings[0].startswith(f"{len(unseen)} of {len(result.events)} strides fell into holes")


def shuffling(*moves_m):
    """A sensor that rests, and rocks as it moves forward or back by each distance. None is a halt of 5 s."""
    wave = np.append(np.sin(2 * np.pi * np.arange(70) / 70), np.zeros(50))
    moves = [
        np.zeros((2, 500)) if each is None else np.outer([each * 2 * np.pi / 0.7**2, 0.8], wave)
        for each in moves_m
    ]
    ahead, rate = np.pad(np.hstack(moves), ((0, 0), (200, 200)))
    pitched = Rotation.from_rotvec(np.outer(np.cumsum(rate) - rate / 2, [0, 0.01, 0]))
    noise = np.random.default_rng(0).normal(0, 0.005, (2, len(ahead), 3))
    acc = pitched.inv().apply(np.outer(ahead, [1, 0, 0]) + np.array([0, 0, 9.807])) + noise[0]
    gyr = np.outer(rate, [0, 1, 0]) + noise[1]
    return ImuRecording(format="t", time_s=np.arange(len(acc)) / 100, acc_m_s2=acc, gyr_rad_s=gyr)


@pytest.mark.parametrize(
    ("moves_m", "strides"),
    [
        ((0.07, 0.5, 0.5, 0.5, 0.07), 5),
        ((0.4, None, 0.5, 0.5, 0.5, None, 0.3), 5),
        ((0.5, 0.5, 0.5, None, 0.07, None, None, 0.3), 3),
    ],
)
def test_the_short_and_halting_steps_at_the_ends_of_a_walk_count(moves_m, strides):
    assert len(gait_of(shuffling(*moves_m)).events) == strides


def test_a_hand_that_reaches_out_and_back_is_no_foot():
    assert looks_foot_mounted(shuffling(*[0.2] * 12))
    assert not looks_foot_mounted(shuffling(*[0.3, -0.3] * 6))


@pytest.mark.parametrize("burst_s", [1.5, 3, 8])
def test_trembling_in_a_freeze_is_no_distance(burst_s):
    imu = shuffling(0.6, 0.6, 0.6, None, None, 0.6, 0.6)
    since_s = imu.time_s - 5.7
    shaking = (since_s > 0) & (since_s < burst_s)
    imu.gyr_rad_s[:, 1] += shaking * np.sin(2 * np.pi * 4 * since_s)
    # A sensor that rattles reads a slow drift, which would come to 15 cm.
    imu.acc_m_s2[:, 0] += shaking * 0.15 * 2 * np.pi / burst_s**2 * np.sin(2 * np.pi * since_s / burst_s)
    result = gait_of(imu)
    assert len(result.events) == 5
    assert result.summary["distance_m"] == pytest.approx(3, abs=0.05)


def test_confidence_falls_below_the_speeds_checked():
    result = gait_of(shuffling(*[0.2] * 12))
    assert (result.confidence, gait_of(shuffling(*[0.6] * 12)).confidence) == ("fair", "good")
    assert "slower than the 0.3 to 1.4 m/s" in result.warnings[0]


def test_a_range_of_2_g_lowers_confidence():
    foot = single(walk(Gait(1.3))[0], "left")
    result = gait_of(replace(foot, acc_m_s2=foot.acc_m_s2.clip(-19.613, 19.613)))
    assert result.confidence != "good"
    assert any("clipped at 2 g" in each for each in result.warnings)


def test_a_foot_that_goes_silent_does_not_halve_the_distance():
    recording, truth = walk()
    result = gait_of(replace(recording, left=silenced(recording.left, recording.time_s > 9)))
    assert result.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.07)


def test_samples_stamped_in_batches():
    recording, truth = walk(insoles=MOTION_ONLY)
    batched = replace(recording, time_s=np.arange(len(recording.time_s)) // 5 * 0.05)
    np.testing.assert_allclose(
        column(gait_of(batched), "length_m", "left"), truth.left.stride_lengths_m, atol=0.03
    )


def test_not_worn_differs_from_no_steps():
    standing, on_a_shelf, empty = (
        gait_of(each).summary for each in (lying_still(30, 100.0), lying_still(620), lying_still(30, 0.0))
    )
    assert (standing["steps"], standing["not_worn_s"]) == (0, 0)
    assert (on_a_shelf["steps"], on_a_shelf["not_worn_s"]) == (None, 620)
    assert (empty["steps"], empty["not_worn_s"]) == (None, 30)


def test_a_sensor_that_never_rests_gives_no_reading():
    still = lying_still(20)
    spinning = replace(still.left, gyr_rad_s=still.left.gyr_rad_s + np.array([0, 0, 3]))
    result = gait_of(replace(still, left=spinning))
    assert result.confidence == "low"
    assert result.coverage < 0.1
    assert "never came to rest" in result.warnings[0]


@pytest.mark.parametrize("method", ["zupt", "kupt", "dfpc"])
@pytest.mark.parametrize("count", [1, 2, 60, 700])
@pytest.mark.parametrize("fill", ["zero", "constant", "noise", "holes"])
def test_odd_input_gives_no_steps(method, count, fill):
    rng = np.random.default_rng(count)
    values = {
        "zero": np.zeros((count, 9)),
        "constant": np.full((count, 9), 5.66),
        "noise": rng.normal(0, 8, (count, 9)),
        "holes": np.where(rng.random((count, 9)) < 0.05 * (count > 2), np.nan, 5.66),
    }[fill]
    full = Foot(acc_m_s2=values[:, :3], gyr_rad_s=values[:, 3:6], pressure=values[:, 6:])
    recording = FeetRecording(
        format="t", time_s=np.arange(count) / 100, left=full, right=Foot(pressure=values)
    )
    assert not gait_of(recording, method=method).to_json()["summary"]["steps"]


def test_refusals_name_the_cause():
    recording, _ = walk()
    one = single(recording, "left")
    cases = {
        "needs a gyroscope": [replace(one, gyr_rad_s=None)],
        "at least 20 samples a second; this has 10": [replace(one, time_s=one.time_s * 10)],
        "two files cover the left foot": [recording, recording],
        "must say left or right": [one, one, one],
    }
    for message, recordings in cases.items():
        with pytest.raises(InputError, match=message):
            gait_of(*recordings)


def test_a_plain_file_of_two_feet(tmp_path):
    recording, truth = walk(insoles=Insoles(cells=3))
    names = [f"{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"] + [f"pressure_{n}" for n in "123"]
    header = ",".join(["time_s", *(f"{side}_{name}" for side in ("left", "right") for name in names)])
    channels = [
        each
        for foot in (recording.left, recording.right)
        for each in (foot.acc_m_s2, foot.gyr_rad_s, foot.pressure)
    ]
    path = tmp_path / "feet.csv"
    np.savetxt(path, np.column_stack([recording.time_s, *channels]), "%.4f", ",", header=header, comments="")
    summary = analyze("gait", load([path])).summary
    assert summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.02)
    assert summary["pressure_map"]["left"]["layout"] == "assumed"


def test_only_a_walking_foot_looks_foot_mounted():
    foot = single(walk(Gait(0.4, shuffle=0.5), Insoles(turned=True))[0], "left")
    bounce = np.sin(2 * np.pi * 1.8 * foot.time_s)[:, None]
    waist = replace(foot, acc_m_s2=bounce * [1, 0, 2] + [0, 0, 9.81], gyr_rad_s=bounce * [0.2, 0.3, 0.1])
    assert looks_foot_mounted(foot)
    for other in (waist, replace(foot, gyr_rad_s=None), single(lying_still(10), "left")):
        assert not looks_foot_mounted(other)
