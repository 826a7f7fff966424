import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensing import Bundle, analyze
from sensing.recording import VitalsRecording
from sensing.simulate.night import Profile, simulate_day
from sensing.sleep.analysis import signals_of
from sensing.sleep.night import read_night
from sensing.sleep.scoring import agreement
from sensing.sleep.signals import Signals, is_asleep

pytestmark = pytest.mark.filterwarnings("error")
HOUR = 3600
METHODS = pytest.mark.parametrize("method", ["relative", "smars"])


def steady(hours):
    random = np.random.default_rng(0)
    size = int(hours * HOUR)
    return 14 + random.normal(0, 0.3, size), random.uniform(0, 0.15, size)


def sleep_of(rate, motion=None, method=None, kept=slice(None)):
    recording = VitalsRecording(
        format="vitals-csv",
        time_s=np.arange(len(rate), dtype=float)[kept],
        breaths_per_min=rate[kept],
        motion=None if motion is None else motion[kept],
    )
    return analyze("sleep", Bundle.of([recording]), method)


@METHODS
def test_silence_from_start_to_end_is_unknown_despite_stray_readings(method):
    rate, motion = steady(3)
    rate[np.arange(len(rate)) % 900 > 8] = np.nan
    motion[::500] = 0.5
    result = sleep_of(rate, motion, method)
    assert set(result.series["stage"]) == {""}
    assert (result.summary["total_sleep_min"], result.summary["bed_exits"]) == (None, None)
    assert result.confidence == "low"
    assert "neither breathing nor movement" in result.warnings[0]


@METHODS
@pytest.mark.parametrize("moving_s", [8, 60])
def test_someone_moving_about_is_awake_even_with_a_steady_rate(method, moving_s):
    rate, motion = steady(5)
    motion[np.arange(len(motion)) % 60 < moving_s] = 0.6
    assert set(sleep_of(rate, motion, method).series["stage"]) == {"wake"}


def test_a_recording_begins_awake_unless_a_motion_sensor_sees_nothing():
    rate, motion = steady(7)
    stages = sleep_of(rate).series["stage"]
    assert (set(stages[:20]), set(stages[50:])) == ({"wake"}, {"nrem"})
    assert sleep_of(rate, motion).summary["latency_min"] == 0
    motion[20:30] = 0.8
    assert 3 <= sleep_of(rate, motion).summary["latency_min"] <= 10


def test_confidence_is_good_only_with_evidence_of_movement():
    rate, motion = steady(7)
    for result in (sleep_of(rate), sleep_of(rate, motion)):
        assert result.confidence == "fair"
        assert "lying awake may have been taken for sleep" in result.warnings[0]
    motion[np.arange(len(motion)) % 1800 > 1792] = 0.8
    result = sleep_of(rate, motion)
    assert (result.confidence, result.summary["disturbances_per_hour"]) == ("good", None)
    assert result.summary["restless_share"] == pytest.approx(1 / 60, abs=0.002)


@pytest.mark.parametrize("scale", [0.7, 1.6])
def test_rem_is_found_relative_to_the_persons_own_rate(scale):
    rate, motion = steady(6)
    rate[3 * HOUR : 3 * HOUR + 1200] += 1.5 + np.repeat(np.random.default_rng(1).normal(0, 1.2, 120), 10)
    rem = np.flatnonzero(sleep_of(rate * scale, motion).series["stage"] == "rem")
    assert (rem[0], rem[-1], len(rem)) == pytest.approx((360, 399, 40), abs=6)


@METHODS
def test_outages_stay_gaps_and_do_not_split_the_night(method):
    rate, motion = steady(8)
    rate[6 * HOUR : 7 * HOUR] = motion[6 * HOUR : 7 * HOUR] = np.nan
    result = sleep_of(rate, motion, method, np.r_[: 2 * HOUR, 4 * HOUR : 8 * HOUR])
    assert np.array_equal(np.flatnonzero(result.series["stage"] == ""), np.r_[240:480, 720:840])
    summary = result.summary
    assert (summary["total_sleep_min"], summary["no_data_min"], summary["awakenings"]) == (300, 180, 0)
    assert (summary["bed_exits"], summary["naps"], result.confidence) == (0, 0, "low")
    assert "38% of the time has no data" in result.warnings[0]


def test_a_bed_exit_has_its_times_and_a_brief_loss_of_signal_is_none():
    rate, motion = steady(7)
    rate[7170:7830] = rate[4 * HOUR : 4 * HOUR + 120] = np.nan
    motion[7170:7200] = motion[7800:7830] = 0.8
    result = sleep_of(rate, motion)
    assert result.events == [{"kind": "bed_exit", "start_s": 7200, "end_s": 7800, "seen": True}]
    assert (result.summary["absent_min"], result.confidence) == (10, "good")


def test_breathing_that_vanishes_with_no_movement_is_unknown():
    rate, motion = steady(7)
    rate[7200:8400] = np.nan
    result = sleep_of(rate, motion)
    assert (result.events, result.summary["absent_min"], result.summary["no_data_min"]) == ([], 0, 20)
    assert "20 min on end, which could hide a bed exit" in result.warnings[0]
    # With a rate alone, one that never fails otherwise is all the evidence that there can be.
    assert [event["seen"] for event in sleep_of(rate).events] == [False]
    assert "may be a lost signal" in " ".join(sleep_of(rate).warnings)


@METHODS
@pytest.mark.parametrize(("turn_s", "read_share"), [(None, 0.6), (8, 1), (20, 0.4), (45, 0.4)])
def test_a_weak_sleeper_is_never_absent_and_never_a_bed_exit(method, turn_s, read_share):
    rate, motion = steady(8)
    second = np.arange(len(rate))
    unread = second // 1800 % 2 == 1
    rate[unread | (second % 50 >= 50 * read_share)] = np.nan
    motion[second % 1800 >= 1800 - (turn_s or 0)] = 0.8
    result = sleep_of(rate, motion if turn_s else None, method)
    stages = result.series["stage"]
    assert "absent" not in stages
    assert set(stages.reshape(-1, 60)[1::2, 1:-2].ravel()) == {""}
    assert (result.summary["bed_exits"], result.confidence) == (0, "low")


def test_someone_present_but_unread_for_long_is_unknown():
    rate, _ = steady(3)
    rate[HOUR : 2 * HOUR] = np.nan
    ones = np.ones(len(rate))
    stages = read_night(
        Signals(breaths_per_min=rate, has_data=ones > 0, moving=ones * 0, present=ones)
    ).stages
    assert set(stages[120:240]) == {""}


def test_a_rate_alone_that_stops_for_minutes_is_unknown_and_no_bed_exit():
    rate, _ = steady(7)
    rate[7200:7800] = np.nan
    result = sleep_of(rate)
    assert (set(result.series["stage"][241:259]), result.events) == ({""}, [])


def test_a_few_seconds_tell_nothing():
    result = sleep_of(np.full(5, np.nan), np.zeros(5))
    assert (result.summary["total_sleep_min"], result.warnings) == (None, ["There is no data."])


def test_a_short_record_lowers_confidence():
    result = sleep_of(*steady(1))
    assert result.confidence == "low"
    assert "short: 60 min" in result.warnings[0]


@pytest.mark.parametrize("sign", ["zeros", "blanks", "swings"])
def test_breathing_as_in_apnoea_is_sleep_of_low_confidence(sign):
    rate, motion = steady(7)
    cycle = np.arange(len(rate)) % 70
    if sign == "swings":
        rate += 4 * np.sin(2 * np.pi * cycle / 70)
    else:
        rate[cycle > 45] = 0 if sign == "zeros" else np.nan
    result = sleep_of(rate, motion)
    assert result.summary["total_sleep_min"] > 400
    assert result.confidence == "low"
    assert "irregular" in result.warnings[0]


@pytest.mark.parametrize("hours", [23, 24, 25])
def test_a_simulated_day_gives_its_night_nap_and_exits(hours):
    day = simulate_day(Profile(bed_exits=2, naps=1), seed=1, noon_unix_s=1.78e9, duration_s=hours * HOUR)
    night = read_night(signals_of(Bundle.of([day.recording])))
    assert len(night.stages) == hours * 120
    assert agreement(day.stages, night.stages)[0] > 0.8
    assert not is_asleep(night.stages[day.stages == "absent"]).any()
    assert (night.main.start_s, night.main.end_s) == pytest.approx(day.in_bed_s, abs=900)
    assert len(day.bed_exits) > 0
    assert [each.start_s for each in night.main.bed_exits] == pytest.approx(
        [start for start, _ in day.bed_exits], abs=120
    )
    assert [nap.sleep_onset_s for nap in night.naps] == pytest.approx([nap[0] for nap in day.naps], abs=480)


def test_simulated_days_repeat_by_seed_and_follow_the_profile():
    first, again, other = (simulate_day(seed=seed) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first.recording.breaths_per_min, again.recording.breaths_per_min)
    assert first.recording.simulated and first.in_bed_s != other.in_bed_s and first.pauses == []
    early = simulate_day(Profile(bedtime_h=20, pauses_per_hour=30), seed=3)
    assert early.in_bed_s[0] == pytest.approx(8 * HOUR, abs=1.2 * HOUR)
    assert len(early.pauses) / (is_asleep(early.stages).sum() / 120) == pytest.approx(30, rel=0.25)


_VALUES = st.sampled_from([np.nan, 0.0, 0.05, 0.7, 14.0, -3.0, np.inf, 1e30])


@METHODS
@given(
    st.lists(
        st.tuples(st.integers(1, 700), st.sampled_from([0, 0, 900]), _VALUES, _VALUES), min_size=1, max_size=5
    ),
    st.sampled_from(["breaths_per_min", "breathing"]),
)
def test_any_vitals_give_a_consistent_result(method, stretches, column):
    lengths, gaps, values, motions = (np.array(each) for each in zip(*stretches, strict=True))
    recording = VitalsRecording(
        format="vitals-csv",
        time_s=np.arange(lengths.sum(), dtype=float) + np.repeat(gaps.cumsum(), lengths),
        motion=np.repeat(motions, lengths),
        **{column: np.repeat(values, lengths)},
    )
    if column == "breathing" and (recording.rate_hz or 1) < 0.9:
        return
    result = analyze("sleep", Bundle.of([recording]), method)
    json.dumps(result.to_json(), allow_nan=False)
    assert (result.summary["total_sleep_min"] or 0) <= is_asleep(result.series["stage"]).sum() / 2
    assert result.confidence == "low"
    if column == "breathing" or 14.0 not in values:
        assert not is_asleep(result.series["stage"]).any()
