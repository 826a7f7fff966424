"""Faults of WiFi receivers and bedside monitors, in files and in streams."""

import pickle
from functools import cache

import numpy as np
import pytest

from benchmarks.fault_trials import SCENES
from benchmarks.loaders.bedside import bundle_of, capture, espectre
from benchmarks.loaders.radio_gait import held
from sensing import Bundle, analyze
from sensing.formats import read_bytes
from sensing.quality import Watch, checked
from sensing.recording import VitalsRecording
from sensing.simulate.bedroom import breathing_chest, simulate_bedroom
from sensing.simulate.sensor_faults import with_fault

HOUR = 3600


@cache
def sleeper(**options):
    return held(simulate_bedroom(90, seed=1, **options))


def packets(recording):
    link = recording.links[0]
    return link.time_s, link.read(0, len(link.time_s))


def switching(time_s, csi, dwell_s):
    """With a second antenna taking turns, and which packets are its. A dwell of 0 is strict alternation."""
    random = np.random.default_rng(0)
    second = np.cumsum(random.random(len(time_s)) * dwell_s < 0.03) % 2 == 1
    echo = 1 + 0.5 * np.exp(2j * np.pi * np.linspace(0, 1.7, csi.shape[-1]))
    return bundle_of(time_s, np.where(second[:, None, None, None], csi * echo, csi)), second


def monitor(rate, motion=0.0, first_s=0):
    rate = np.asarray(rate, float)
    time_s = first_s + np.arange(len(rate), dtype=float)
    return Bundle(
        (VitalsRecording(format="test", time_s=time_s, breaths_per_min=rate, motion=motion + 0 * time_s),)
    )


def streamed(chunks):
    watch, clean = Watch(), []
    for chunk in chunks:
        clean.append(watch.check(chunk))
        state = pickle.dumps(watch)
        watch = pickle.loads(state)
    assert len(state) < 8000
    return clean


def in_chunks(bundle):
    time_s, csi = packets(bundle.csi[0])
    for start_s in range(0, int(time_s[-1]) + 1, 5):
        rows = (time_s >= start_s) & (time_s < start_s + 5)
        yield Bundle((bundle_of(time_s[rows], csi[rows]).csi[0].shifted(time_s[rows][0]),))


@pytest.mark.parametrize("buffers", [1, 2])
def test_a_frozen_receiver_is_no_reading_and_never_an_empty_room(buffers):
    time_s, csi = packets(sleeper())
    frozen = bundle_of(time_s, csi[np.arange(len(csi)) % buffers])
    result = analyze("motion", frozen)
    assert np.isnan(result.series["present"]).all() and result.summary["motion_fraction"] is None
    assert (result.coverage, result.confidence) == (pytest.approx(0, abs=0.001), "low")
    assert any("stopped changing" in each for each in result.warnings)
    assert [each.usable_share for each in streamed(in_chunks(frozen))[1:]] == [0] * 17


@pytest.mark.parametrize("fault", ["stuck", "zeros"])
def test_a_receiver_that_stops_for_a_while_leaves_a_gap(fault):
    result = analyze("motion", Bundle.of([with_fault(sleeper(), fault, 30, 60)]))
    assert np.isnan(result.series["moving"][31:59]).all()
    assert (result.summary["motion_fraction"], result.confidence) == (0, "fair")
    assert result.coverage == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.parametrize("dwell_s", [0, 0.06, 0.3, 5])
def test_a_router_that_changes_antenna_is_two_links_and_no_movement(dwell_s):
    time_s, csi = packets(sleeper())
    bundle, second = switching(time_s, csi, dwell_s)
    for clean in ([checked(bundle)], streamed(in_chunks(bundle))[6:]):
        links = [link for each in clean for link in each.links]
        assert len({link.transmitter for link in links}) == 2
        shares = [second[(time_s - time_s[0]).searchsorted(link.time_s - 1e-6)].mean() for link in links]
        assert all(share < 0.02 or share > 0.98 for share in shares)
    result = analyze("motion", bundle)
    assert result.summary["motion_fraction"] < 0.03 and result.summary["present_fraction"] > 0.8
    assert any("switches between antennas" in each for each in result.warnings)
    assert analyze("breathing", bundle).summary["median_bpm"] == pytest.approx(15, abs=1)


def test_movement_and_a_single_step_are_no_second_channel():
    assert checked(Bundle.of([sleeper(movements=((10, 40), (60, 63)))])).faults == ()
    time_s, csi = packets(sleeper())
    stepped = np.where((time_s > 40)[:, None, None, None], csi * np.linspace(0.5, 1.5, csi.shape[-1]), csi)
    assert len(checked(bundle_of(time_s, stepped)).links) == 1


def test_bursts_of_noise_are_left_out_and_the_sleeper_is_still_there():
    noisy = sleeper()
    for start_s in range(2, 90, 5):
        noisy = with_fault(noisy, "noise", start_s, start_s + 0.4, seed=1)
    bundle = Bundle.of([noisy])
    assert len(checked(bundle).faults_of("noise")) == 18
    summary = analyze("motion", bundle).summary
    assert summary["motion_fraction"] == 0 and summary["present_fraction"] > 0.85


def test_noise_that_never_stops_is_doubted():
    time_s, csi = packets(sleeper())
    noise = np.random.default_rng(0).normal(0, np.abs(csi).mean() / 2, csi.shape) * (csi != 0)
    result = analyze("motion", bundle_of(time_s, csi + noise))
    assert result.confidence == "low"
    assert any("so noisy" in each for each in result.warnings)


@pytest.mark.shared
def test_real_rooms_keep_their_packets_and_their_one_link():
    real = [capture("bedroom-esp32", f"{name}.csv.xz") for name in ("mov_01", "resp_6rpm", "c6-breathing")]
    for bundle in (*real, espectre("test_c3_64sc_20260329_130804.npz")):
        clean = checked(bundle)
        assert len(clean.links) == len(bundle.links) and clean.usable_share > 0.97
        assert len(clean.links[0].time_s) > 0.9 * len(bundle.links[0].time_s)


def test_a_latched_monitor_is_no_night():
    result = analyze("sleep", monitor(np.full(8 * HOUR, 15)))
    assert (result.summary["total_sleep_min"], result.coverage, result.confidence) == (None, 0, "low")
    assert set(result.series["stage"]) == {""}


@pytest.mark.parametrize(("lively_s", "shows_after_s"), [(0, 2400), (600, 600)])
def test_a_stream_finds_a_latched_rate_sooner_if_it_used_to_vary(lively_s, shows_after_s):
    rate = np.append(np.random.default_rng(0).normal(14, 0.3, lively_s), np.full(HOUR, 15))
    clean = streamed(monitor(rate[at : at + 60], first_s=at) for at in range(0, len(rate), 60))
    blind = [each for each in clean if not each.usable_share]
    assert [each.start_s for each in blind] == list(range(lively_s + shows_after_s, len(rate), 60))
    assert blind[0].faults_of("stuck")[0].start_s == lively_s


def test_a_steady_breather_in_whole_numbers_and_an_empty_bed_are_no_fault():
    steady = np.repeat(np.tile([14, 15], 12), 20 * 60)
    assert checked(monitor(np.concatenate([steady, np.zeros(HOUR), np.full(HOUR, np.nan)]))).faults == ()


def test_a_rate_that_stands_while_motion_goes_on_is_only_doubted():
    result = analyze("breathing", monitor(np.full(HOUR, 15), np.random.default_rng(0).uniform(0, 0.1, HOUR)))
    assert (result.summary["median_bpm"], result.confidence) == (15, "low")
    assert "may be stuck" in result.warnings[-1]


def test_a_gap_that_could_hide_a_bed_exit_shows_in_the_summary_too():
    night = SCENES[[scene.analysis for scene in SCENES].index("sleep")]
    result = analyze("sleep", Bundle((with_fault(night.bundle.vitals[0], "hole", 9000, 9300),)))
    assert (night.sound.confidence, result.confidence, result.summary["confidence"]) == (
        "good",
        "fair",
        "fair",
    )


def test_a_waveform_that_stops_is_a_pause_at_first_and_then_a_gap():
    time_s = np.arange(6000) / 10

    def flat_for(seconds):
        chest = np.sin(time_s * np.pi / 2) * ((time_s < 200) | (time_s > 200 + seconds))
        return analyze("breathing", Bundle((VitalsRecording(format="test", time_s=time_s, breathing=chest),)))

    assert flat_for(30).summary["pauses"] == 1
    assert flat_for(200).summary["pauses"] == 0 and any(
        "stopped changing" in each for each in flat_for(200).warnings
    )


@pytest.mark.parametrize("header", ["breaths_per_min,motion", "breaths_per_min", "breathing"])
def test_a_file_of_empty_cells_is_no_data_and_not_an_empty_bed(header):
    rows = "".join(f"{second}{',' * len(header.split(','))}\n" for second in range(HOUR))
    result = analyze("sleep", Bundle.of(read_bytes(f"time_s,{header}\n{rows}".encode())))
    assert (result.summary["total_sleep_min"], result.coverage) == (None, 0)
    assert "absent" not in result.series["stage"]


def test_a_clipped_waveform_is_doubted_and_a_coarse_one_is_not():
    time_s, chest = breathing_chest(600, 15, seed=1)
    chest = (chest - chest.mean()) / chest.std()
    clipped, coarse = (
        analyze("breathing", Bundle((VitalsRecording(format="test", time_s=time_s, breathing=each),)))
        for each in (chest.clip(-1, 1), np.round(3 * chest))
    )
    assert (clipped.confidence, coarse.confidence) == ("fair", "good")
    assert "clipped" in clipped.warnings[-1]


@pytest.mark.parametrize(("motion", "usable"), [(0.01, 1), (0.7, 0)])
def test_motion_that_never_varies_is_stuck_unless_it_is_a_floor(motion, usable):
    assert checked(monitor(np.full(HOUR, np.nan), motion)).usable_share == usable


def test_a_monitor_that_falls_to_zeros_is_in_doubt():
    result = analyze(
        "motion", monitor(np.append(np.random.default_rng(0).normal(14, 0.3, 600), np.zeros(600)))
    )
    assert result.confidence == "fair" and "cannot be told" in result.warnings[0]
