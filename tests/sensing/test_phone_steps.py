from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sensing import Bundle, InputError, Settings, analyze
from sensing.gait.bouts import Footfall
from sensing.inertial.phone import blocks, detect_steps, scale_from_travel
from sensing.inertial.phone.gate import travelling
from sensing.inertial.phone.state_machine import machine_steps
from sensing.recording import ImuRecording
from sensing.simulate.phone import Act, simulate_phone

pytestmark = pytest.mark.filterwarnings("error")
STAND = Act("stand", 3)
WALK = [STAND, Act("walk", 20, 0.7), STAND]


def gait(*recordings, method=None, **settings):
    return analyze("gait", Bundle.of(recordings, Settings(**settings)), method)


def rows(imu, kept):
    return replace(imu, time_s=imu.time_s[kept], acc_m_s2=imu.acc_m_s2[kept], gyr_rad_s=imu.gyr_rad_s[kept])


def plain(time_s, acc):
    return ImuRecording(
        format="test", time_s=np.asarray(time_s, dtype=float), acc_m_s2=np.asarray(acc, dtype=float)
    )


@pytest.mark.parametrize("placement", ["waist", "pocket", "hand"])
@pytest.mark.parametrize("speed", [0.3, 0.5, 0.8])
def test_slow_short_bouts_with_turns(placement, speed):
    bout = [Act("walk", 6, speed), Act("walk", 3, speed, 90), Act("walk", 3, speed)]
    script = [Act("sit", 4), STAND, *bout, Act("turn", 4, turn_deg=180), STAND, *bout, STAND, Act("sit", 4)]
    imu, truth = simulate_phone(script, seed=3, placement=placement)
    summary = gait(imu).summary
    assert summary["steps"] == pytest.approx(len(truth.steps), abs=2)
    assert summary["speed_m_s"] == pytest.approx(speed, abs=0.1)
    assert len(summary["bouts"]) == 2


def test_steps_start_and_end_when_they_truly_do():
    imu, truth = simulate_phone(WALK, start_unix_s=1.7e9)
    found = [(each["start_s"], each["end_s"]) for each in gait(imu).events]
    assert np.abs(np.array(found) - [(each.start_s, each.end_s) for each in truth.steps])[1:-1].max() < 0.15


def test_a_limp_shows_as_asymmetry():
    even, limping = (gait(simulate_phone(WALK, asymmetry=each)[0]).summary["asymmetry"] for each in (0, 0.2))
    assert even < 0.03
    assert limping > 0.08


@pytest.mark.parametrize("placement", ["waist", "pocket"])
def test_the_gate_keeps_marching_out_unless_overridden(placement):
    script = [STAND, Act("walk", 8, 0.8), Act("march", 12, 0.8), Act("walk", 8, 0.8), STAND]
    imu, truth = simulate_phone(script, seed=5, placement=placement)
    starts_s = np.array([each.start_s for each in detect_steps(imu, Settings())])
    # The gate sees about two seconds to either side, so marching counts for that long beside a walk.
    assert not ((starts_s > 13) & (starts_s < 21)).any()
    assert ((starts_s < 11) | (starts_s > 23)).sum() == pytest.approx(len(truth.steps), abs=2)
    assert len(detect_steps(imu, Settings(), gate=False)) > len(truth.steps) + 15


def test_one_doubtful_step_does_not_break_a_walk():
    assert travelling(np.array([5, 5, -8, 5, 5])).all()
    assert (
        travelling(np.array([8] * 3 + [-8] * 4 + [8] * 3)).tolist() == [True] * 3 + [False] * 4 + [True] * 3
    )


def test_how_the_phone_is_turned_changes_nothing():
    imu, _ = simulate_phone(WALK, placement="pocket")
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5])
    turned = replace(imu, acc_m_s2=turn.apply(imu.acc_m_s2), gyr_rad_s=turn.apply(imu.gyr_rad_s))
    assert gait(turned).summary["distance_m"] == pytest.approx(gait(imu).summary["distance_m"], rel=1e-6)


@pytest.mark.parametrize("rate_hz", [20, 100, 500])
def test_any_uneven_rate_without_a_gyroscope(rate_hz):
    imu, truth = simulate_phone(WALK, rate_hz=rate_hz, jitter=0.45)
    summary = gait(replace(imu, gyr_rad_s=None)).summary
    assert summary["steps"] == len(truth.steps)
    assert summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.12)


@pytest.mark.parametrize("declared", [True, False])
def test_without_gravity_steps_are_counted_with_a_warning(declared):
    imu, truth = simulate_phone(WALK)
    result = gait(replace(imu, acc_m_s2=imu.acc_m_s2 - imu.acc_m_s2.mean(axis=0), has_gravity=not declared))
    assert result.summary["steps"] == pytest.approx(len(truth.steps), abs=2)
    assert result.confidence == "fair"
    assert "no gravity" in result.warnings[0]


def test_a_logged_orientation_puts_gravity_back():
    imu, _ = simulate_phone(WALK)
    to_world = Rotation.align_vectors([[0, 0, 1]], [imu.acc_m_s2.mean(axis=0)])[0]
    linear = imu.acc_m_s2 - to_world.inv().apply([0, 0, 9.80665])
    quat = np.tile(to_world.as_quat(scalar_first=True), (len(linear), 1))
    result = gait(replace(imu, acc_m_s2=linear, has_gravity=False, quat=quat))
    assert result.summary["distance_m"] == pytest.approx(gait(imu).summary["distance_m"])


def test_a_gap_is_never_bridged():
    imu, _ = simulate_phone(WALK)
    result = gait(rows(imu, (imu.time_s < 12) | (imu.time_s > 14.5)))
    assert len(result.summary["bouts"]) == 2
    assert not any(each["start_s"] < 14.5 and each["end_s"] > 12 for each in result.events)
    assert np.isnan(result.series["worn"][13])


def test_blocks_give_what_one_pass_does(monkeypatch):
    imu, _ = simulate_phone([STAND, Act("walk", 150, 0.7), STAND])
    whole = gait(imu)
    monkeypatch.setattr(blocks, "_BLOCK_S", 40)
    pieces = gait(imu)
    assert pieces.summary["steps"] == whole.summary["steps"]
    assert pieces.summary["distance_m"] == pytest.approx(whole.summary["distance_m"])
    assert np.array_equal(pieces.details["signal"]["time_s"], whole.details["signal"]["time_s"])


def test_files_in_sequence_add_up_and_overlapping_ones_do_not():
    imu, truth = simulate_phone(WALK, start_unix_s=1.7e9)
    assert gait(imu, imu.shifted(60)).summary["steps"] == 2 * len(truth.steps)
    both = gait(imu, imu.shifted(1))
    assert both.summary["steps"] == len(truth.steps)
    assert "overlaps" in both.warnings[0]


def test_not_worn_differs_from_no_steps():
    sitting, on_a_table = (gait(simulate_phone([Act(kind, 120)])[0]).summary for kind in ("sit", "not_worn"))
    assert (sitting["steps"], sitting["not_worn_s"]) == (0, 0)
    assert (on_a_table["steps"], on_a_table["worn_s"]) == (None, 0)
    mixed = gait(simulate_phone([*WALK, Act("not_worn", 90), *WALK])[0]).summary
    assert mixed["not_worn_s"] == pytest.approx(90, abs=10)


def test_the_signal_is_kept_only_around_walking():
    time_s = gait(simulate_phone([Act("stand", 30), *WALK])[0]).details["signal"]["time_s"]
    assert 30 < time_s[0] < 33
    assert np.diff(time_s) == pytest.approx(0.04)


def test_a_measured_walk_fits_a_scale_that_can_be_reused():
    imu, _ = simulate_phone(WALK)
    fitted = gait(imu, walked_distance_m=10, step_length_scale=2).summary
    assert fitted["distance_m"] == pytest.approx(10)
    assert gait(imu, step_length_scale=fitted["step_length_scale"]).summary["distance_m"] == pytest.approx(10)
    with pytest.raises(InputError, match="record the measured walk"):
        gait(imu, walked_distance_m=500)
    with pytest.raises(InputError, match="no steps"):
        gait(simulate_phone([STAND])[0], walked_distance_m=10)


def test_radio_travel_fits_the_scale_from_the_steps_that_it_saw():
    steps = [Footfall("step", at, at + 1, 0.5) for at in range(40)]
    time_s = np.arange(0, 30.1, 0.5)
    assert scale_from_travel(steps, time_s, 0.4 * time_s) == pytest.approx(0.8)
    outage = np.where((time_s > 10) & (time_s < 16), np.nan, 0.4 * time_s - 0.9 * (time_s > 10))
    assert scale_from_travel(steps, time_s, outage) == pytest.approx(0.8)
    assert scale_from_travel(steps, time_s, 0 * time_s) is None
    assert scale_from_travel(steps[:5], time_s, 0.4 * time_s) is None


def test_the_state_machine_times_each_cycle_and_gives_up_on_slow_ones():
    time_s = np.arange(0, 5.2, 0.02) - 0.09
    run = machine_steps(np.sin(2 * np.pi * 2 * time_s))
    assert run.starts == pytest.approx(4.5 + 25 * np.arange(10))
    assert run.ends - run.starts == pytest.approx(25)
    assert len(machine_steps(np.sin(2 * np.pi * 0.25 * time_s)).peaks) == 0


@pytest.mark.parametrize(("method", "gate"), [("state-machine", None), ("threshold", "default")])
def test_the_papers_methods_count_a_brisk_walk(method, gate):
    imu, truth = simulate_phone([Act("walk", 30, 1.2)])
    assert gait(imu, method=method, gate=gate).summary["steps"] == pytest.approx(len(truth.steps), abs=2)


@pytest.mark.parametrize("method", ["steps", "state-machine", "threshold"])
@pytest.mark.parametrize(
    "imu",
    [
        plain([0], [[0, 0, 9.8]]),
        plain(np.zeros(50), np.ones((50, 3))),
        plain(np.arange(52) / 50, np.zeros((52, 3))),
        plain(np.arange(900) / 50, np.zeros((900, 3))),
        plain(np.arange(900) // 3 / 20, np.tile([0, 0, 9.8], (900, 1))),
    ],
)
def test_empty_input_gives_no_steps(method, imu):
    assert not gait(imu, method=method).summary["steps"]


def test_noise_is_not_walking():
    acc = np.random.default_rng(0).normal([0, 0, 9.8], 0.3, (15_000, 3))
    assert not gait(plain(np.arange(15_000) / 50, acc)).summary["steps"]


def test_bad_input_names_its_cause():
    with pytest.raises(InputError, match="at least 10 samples a second"):
        gait(simulate_phone(WALK, rate_hz=4)[0])
    with pytest.raises(InputError, match="tree, svm"):
        gait(simulate_phone(WALK)[0], method="threshold", gate="forest")


def test_the_simulated_gyroscope_and_path_agree_with_the_script():
    script = [STAND, Act("walk", 10, 0.5), Act("turn", 3, turn_deg=90), Act("walk", 10, 0.5), STAND]
    imu, truth = simulate_phone(script, jitter=0)
    up = imu.acc_m_s2.mean(axis=0) / np.linalg.norm(imu.acc_m_s2.mean(axis=0))
    assert np.degrees((imu.gyr_rad_s @ up).sum() / 50) == pytest.approx(-90, abs=5)
    assert truth.position_m[-1] == pytest.approx([4.8, 4.8], abs=0.1)
    assert truth.distance_m == pytest.approx(9.6, abs=0.1)
    assert imu.simulated
    assert np.array_equal(simulate_phone(script, jitter=0)[0].acc_m_s2, imu.acc_m_s2)


def _bounce(forward, sideways):
    """A minute of pure sine waves at 108 steps a minute: cleaner than any body, so new to the gate."""
    time_s = np.arange(0, 60, 0.01)
    phase = 2 * np.pi * 1.8 * time_s
    acc = 2.5 * np.column_stack([forward * np.cos(phase), sideways * np.sin(phase / 2), np.sin(phase)])
    acc += np.random.default_rng(0).normal([0, 0, 9.81], 0.05, acc.shape)
    return ImuRecording(format="test", time_s=time_s, acc_m_s2=acc)


@pytest.mark.parametrize(("forward", "sideways"), [(0.4, 0.25), (0, 0)])
def test_the_gate_does_not_drop_a_walk_for_being_unfamiliar(forward, sideways):
    assert gait(_bounce(forward, sideways)).summary["steps"] == pytest.approx(108, abs=2)


def test_steps_on_the_spot_are_left_out_openly():
    result = gait(_bounce(0, 0.25))
    assert result.summary["steps"] == 0
    assert result.summary["steps_on_the_spot"] == pytest.approx(108, abs=2)
    assert "on the spot" in result.warnings[-1]
