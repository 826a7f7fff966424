from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import worn_falls
from sensing import Bundle, Settings, analyze
from sensing.inertial.falls import LOOK_AHEAD_S, LOOK_BACK_S
from sensing.recording import ImuRecording
from sensing.simulate.phone import Act, simulate_phone

pytestmark = pytest.mark.filterwarnings("error")
START = 1.7e9
FALL = [Act("stand", 10), Act("walk", 10), Act("fall", 10)]


def falls(*recordings, **settings):
    return analyze("falls", Bundle.of(recordings, Settings(**settings), origin_unix_s=START))


def rows(imu, kept):
    return replace(imu, time_s=imu.time_s[kept], acc_m_s2=imu.acc_m_s2[kept], gyr_rad_s=None)


@pytest.mark.parametrize("placement", ["waist", "pocket"])
@pytest.mark.parametrize("seed", range(4))
def test_a_fall_is_found_once_with_its_evidence(placement, seed):
    imu, truth = simulate_phone(FALL, seed=seed, placement=placement)
    result = falls(imu, placement=placement)
    [event] = result.events
    assert result.summary["falls"] == 1
    assert event["start_s"] < event["impact_s"] < event["end_s"]
    assert event["impact_s"] == pytest.approx(truth.falls_s[0], abs=0.1)
    assert event["posture_change_deg"] == pytest.approx(82, abs=6)
    assert event["still_after"]
    assert (
        result.details["signal"]["acceleration_g"].max()
        == event["impact_g"]
        == np.nanmax(result.series["peak_g"])
    )


@pytest.mark.parametrize("placement", ["waist", "pocket", "hand"])
@pytest.mark.parametrize("kind", ["sit", "lie", "march", "not_worn", "drop"])
def test_other_things_are_not_falls(placement, kind):
    for seed in range(2):
        imu, _ = simulate_phone(
            [Act("walk", 6), Act(kind, 6), Act("stand", 3)], seed=seed, placement=placement
        )
        assert falls(imu).summary["falls"] == 0


@pytest.mark.parametrize(("resting", "expected"), [([0, 0, 9.8], 0), ([0, 4, 8.95], 1)])
def test_a_phone_knocked_flat_onto_a_table_is_no_fall(resting, expected):
    acc = np.vstack([np.tile([9.8, 0, 0], (250, 1)), np.tile([0, 0, 35], (2, 1)), np.tile(resting, (250, 1))])
    imu = ImuRecording(format="test", time_s=np.arange(len(acc)) / 50, acc_m_s2=acc)
    assert falls(imu).summary["falls"] == expected


def test_the_tail_of_a_stream_gives_the_same_fall():
    imu, _ = simulate_phone(FALL, start_unix_s=START)
    [whole] = falls(imu).events
    since_s = imu.time_s - START - whole["impact_s"]
    assert falls(rows(imu, (since_s > -LOOK_BACK_S) & (since_s < LOOK_AHEAD_S))).events == [
        pytest.approx(whole)
    ]
    assert falls(rows(imu, since_s < 1)).events == []


def test_two_falls_count_twice_and_two_sensors_once():
    imu, _ = simulate_phone([*FALL, *FALL], start_unix_s=START)
    assert falls(imu).summary["falls"] == falls(imu, imu.shifted(0.1)).summary["falls"] == 2


def test_unknown_is_not_zero():
    imu, _ = simulate_phone(FALL)
    for blind in (replace(imu, has_gravity=False), rows(imu, slice(1)), rows(imu, slice(None, None, 25))):
        result = falls(blind)
        assert (result.summary["falls"], result.coverage) == (None, 0)
        assert "not looked for" in result.warnings[0]


@pytest.mark.shared
def test_sisfall():
    found, false = worn_falls.verdicts(worn_falls.default)
    assert np.mean(found) >= 0.95
    assert np.mean(false) <= 0.02
