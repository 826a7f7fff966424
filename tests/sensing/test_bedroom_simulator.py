import numpy as np
import pytest

from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.impairments import Impairments, packet_times

PERFECT = Impairments(
    snr=1e12,
    jitter_intervals=0,
    loss_share=0,
    gain_jitter_db=0,
    gain_jump_share=0,
    random_phase=False,
    timing_error_rad=0,
    full_scale=None,
)


def test_any_range_reads_the_same_and_only_the_seed_changes_it():
    link, again, other = (simulate_bedroom(40, seed=seed).links[0] for seed in (1, 1, 2))
    assert np.array_equal(link.read(0, 1000)[300:777], again.read(300, 777))
    assert not np.array_equal(link.read(0, 10), other.read(0, 10))


def test_a_night_is_made_only_when_read():
    night = simulate_bedroom(8 * 3600, seed=1, shape=(2, 3, 114), start_unix_s=1.8e9)
    packets = len(night.time_s)
    assert night.simulated
    assert night.has_unix_time
    assert night.links[0].read(packets - 5, packets + 5).shape == (5, 2, 3, 114)


def test_packets_are_lost_and_late_but_in_order():
    time_s = packet_times(100, 30, Impairments(loss_share=0.1), seed=1)
    assert len(time_s) == pytest.approx(2700, rel=0.02)
    assert np.diff(time_s).min() >= 0
    assert np.abs(time_s * 30 - np.rint(time_s * 30)).mean() > 0.05


def test_the_chest_turns_its_echoes_and_does_not_scale_them():
    def change(depth_m):
        chest = np.array([0.0, 1.0]), np.array([0.0, depth_m])
        room = simulate_bedroom(2, seed=1, chest=chest, impairments=PERFECT)
        csi = room.links[0].read(0, 60)
        return np.linalg.norm(csi[-1] - csi[0])

    assert change(0.001) == pytest.approx(2 * change(0.0005), rel=0.03)
    assert change(1.0) < 100 * change(0.001)


def test_an_empty_room_holds_still_and_a_movement_leaves_a_new_posture():
    chest = np.array([0.0]), np.array([0.0])
    room = simulate_bedroom(
        40, seed=1, chest=chest, movements=[(2, 4)], absences=[(20, 30)], impairments=PERFECT
    )
    csi = room.links[0].read(0, 1200)[::30]
    assert np.abs(csi[21:30] - csi[21]).max() < 1e-4
    assert np.abs(csi[5:15] - csi[5]).max() < 1e-4
    assert np.abs(csi[5] - csi[1]).max() > 0.1
