"""Axivity, GENEActiv and ActiGraph files: their values, clocks, sleep and damage."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import logger_files as make
from benchmarks.common import DATA
from sensing import Bundle, InputError, Settings
from sensing.arrays import GRAVITY_M_S2 as G
from sensing.formats import read_bytes, read_file

pytestmark = pytest.mark.filterwarnings("error")
WALL_S = 1_782_907_200  # Noon on 1 July 2026.
ACC_G = np.random.default_rng(0).uniform(-1.9, 1.9, (1200, 3))
GYR_DEG_S = np.random.default_rng(1).uniform(-900, 900, (1200, 3))


def gt3x(*log, rate_hz=100, **info):
    file = io.BytesIO()
    make.write_gt3x(file, log, rate_hz, **info)
    return file.getvalue()


FILES = {
    "AX3 packed": make.cwa_header() + make.cwa_blocks(ACC_G, WALL_S),
    "AX3 unpacked": make.cwa_header() + make.cwa_blocks(ACC_G, WALL_S, packed=False),
    "AX6": make.cwa_header() + make.cwa_blocks(ACC_G, WALL_S, gyr_deg_s=GYR_DEG_S),
    "GENEActiv": make.geneactiv_header(4) + make.geneactiv_pages(ACC_G, WALL_S),
    "ActiGraph": gt3x(make.gt3x_seconds(ACC_G, WALL_S)),
    "ActiGraph packed": gt3x(make.gt3x_seconds(ACC_G, WALL_S, packed=True)),
}


def read(data, **settings):
    (recording,) = read_bytes(data, Settings.parse({"time_zone": "Europe/London", **settings}), "file")
    return recording


@pytest.mark.parametrize("name", FILES)
def test_values_and_times(name):
    recording = read(FILES[name])
    assert_allclose(recording.acc_m_s2 / G, ACC_G, atol=0.0021)
    hours_ahead = -4 if name.startswith("ActiGraph") else 1
    assert_allclose(recording.time_s - WALL_S + 3600 * hours_ahead, np.arange(1200) / 100, rtol=0, atol=1e-4)
    assert recording.warnings == ()
    if name == "AX6":
        assert_allclose(np.degrees(recording.gyr_rad_s), GYR_DEG_S, atol=0.016)


def test_packed_samples_beyond_2_g_keep_their_exponent():
    assert_allclose(
        read(make.cwa_header() + make.cwa_blocks(8 * ACC_G, WALL_S)).acc_m_s2 / G, 8 * ACC_G, atol=0.034
    )


def test_an_axivity_sensor_that_runs_slow_is_timed_by_the_clock():
    recording = read(make.cwa_header() + make.cwa_blocks(ACC_G, WALL_S + 0.3, rate_hz=96.5))
    assert_allclose(recording.time_s - WALL_S + 3600, 0.3 + np.arange(1200) / 96.5, rtol=0, atol=1e-3)


def test_a_loggers_clock_does_not_follow_the_clocks_going_back():
    before_s = 1_792_893_595  # 01:59:55 on 25 October 2026, in summer time.
    recording = read(make.cwa_header() + make.cwa_blocks(ACC_G, before_s))
    assert_allclose(recording.time_s[[0, -1]], [before_s - 3600, before_s - 3600 + 11.99], rtol=0, atol=1e-3)


def test_a_local_clock_is_never_taken_as_utc():
    recording = read(FILES["AX6"], time_zone=None)
    assert (recording.time_s[0], "set time_zone" in recording.warnings[0]) == (0, True)
    assert "never set" in read(make.cwa_header() + make.cwa_blocks(ACC_G, 946_684_900)).warnings[0]


def test_the_placement_in_the_file_is_used_unless_one_is_given():
    files = [
        make.cwa_header("_p=right+wrist&_sc=26") + make.cwa_blocks(ACC_G, WALL_S),
        make.geneactiv_header(4, worn="left wrist") + make.geneactiv_pages(ACC_G, WALL_S),
        gt3x(make.gt3x_seconds(ACC_G, WALL_S), Limb="Wrist"),
    ]
    for data in files:
        assert Bundle.of([read(data)]).settings.placement == "wrist"
        assert Bundle.of([read(data)], Settings(placement="waist")).settings.placement == "waist"


@pytest.mark.parametrize("lost", [0, 7])
@pytest.mark.parametrize(
    ("name", "at", "rows"), [("AX3 packed", 2600, (360, 480)), ("GENEActiv", 6000, (300, 600))]
)
def test_a_damaged_block_is_a_gap(name, at, rows, lost):
    recording = read(FILES[name][:at] + b"?" + FILES[name][at + 1 + lost :])
    kept = np.delete(np.arange(1200), slice(*rows))
    assert_allclose(recording.acc_m_s2 / G, ACC_G[kept], atol=0.0021)
    assert_allclose(recording.time_s - recording.time_s[0], kept / 100, atol=1e-3)
    assert recording.warnings[0].startswith("dropped 1 damaged")


def test_a_cut_geneactiv_file_keeps_what_it_has():
    recording = read(FILES["GENEActiv"][:-5000])
    assert_allclose(recording.acc_m_s2 / G, ACC_G[: recording.samples], atol=0.0021)
    assert 700 < recording.samples < 900


def event(code, second):
    return make.gt3x_record(3, WALL_S + second, bytes([code]))


def seconds(acc_g, first):
    return make.gt3x_seconds(acc_g, WALL_S + first)


STILL_G = np.tile([0, 0.5, 0.75], (200, 1))


def test_idle_sleep_repeats_the_last_sample():
    recording = read(
        gt3x(
            seconds(ACC_G, 0),
            event(8, 12),
            event(9, 40),
            seconds(ACC_G, 40),
            b"\0\0",
            event(8, 52),
            event(2, 60),
        )
    )
    start_s = recording.time_s[0]
    assert_allclose(np.array(recording.idle_s) - start_s, [[12, 40], [52, 60]])
    assert_allclose(recording.time_s - start_s, np.arange(6000) / 100, atol=1e-6)
    assert (recording.acc_m_s2[1200:4000] == recording.acc_m_s2[1199]).all()
    assert recording.warnings == ()


@pytest.mark.parametrize(
    ("before", "between", "is_sleep"),
    [
        (STILL_G, b"", True),
        (ACC_G[:200], b"", False),
        (STILL_G, make.gt3x_record(26, WALL_S + 3, b"Z"), False),
        (STILL_G, seconds(ACC_G, 2)[:300], False),
        (STILL_G, event(8, 2) + b"damage", False),
    ],
    ids=["unmarked", "moving", "plugged in", "cut record", "waking lost"],
)
def test_only_sleep_fills_a_gap(before, between, is_sleep):
    recording = read(gt3x(seconds(before, 0), between, seconds(ACC_G, 30)))
    assert (recording.samples, bool(recording.idle_s)) == (4200 if is_sleep else 1400, is_sleep)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(name.replace("_", "."), data)
    return file.getvalue()


def test_the_oldest_actigraph_format():
    info = f"Serial Number: NEO1\nSample Rate: 30\nStart Date: {WALL_S * 10**7 + 621_355_968_000_000_000}"
    recording = read(
        zipped(info_txt=info, activity_bin=make.twelve_bits(np.round(ACC_G[:1001] * 341).astype(int)))
    )
    assert_allclose(recording.acc_m_s2 / G, ACC_G[:1001], atol=0.0015)
    assert_allclose(recording.time_s - WALL_S + 3600, np.arange(1001) / 30, rtol=0, atol=1e-5)


def test_actigraph_samples_that_need_the_files_calibration():
    stated = {"isCalibrated": False, "calibrationMethod": 2}
    stated |= {f"offset{axis}_100": 32 for axis in "XYZ"}
    stated |= {f"sensitivity{a}{b}_100": 12_800 * (a == b) for a, b in ("XX", "YY", "ZZ", "XY", "XZ", "YZ")}
    members = {"info_txt": "Sample Rate: 100", "log_bin": seconds(ACC_G, 0)}
    recording = read(zipped(**members, calibration_json=json.dumps(stated)))
    assert_allclose(recording.acc_m_s2 / G, 2 * ACC_G - 0.25, atol=0.004)
    with pytest.raises(InputError, match="not calibrated"):
        read(zipped(**members, calibration_json=json.dumps(stated | {"calibrationMethod": 3})))
    with pytest.raises(InputError, match="how many counts"):
        read(zipped(**members))


@pytest.mark.parametrize("name", ["AX3 packed", "AX6", "GENEActiv", "log.bin"])
@examples(max_examples=40)
@given(st.data())
def test_any_damage_gives_sound_samples_or_a_clear_error(name, data):
    whole = FILES.get(name) or seconds(ACC_G, 0)
    at = data.draw(st.integers(0, len(whole) - 1))
    spoilt = (
        whole[:at]
        + data.draw(st.binary(max_size=12))
        + whole[at + data.draw(st.sampled_from([1, 5, 10**6])) :]
    )
    try:
        recording = read(spoilt if name in FILES else gt3x(spoilt))
    except InputError as error:
        assert str(error).startswith("file: ")
        return
    assert (np.diff(recording.time_s) > 0).all()
    assert np.isfinite(recording.acc_m_s2).all()
    assert recording.duration_s < 80


def theirs(path):
    series = pytest.importorskip("actfast").read(path)["timeseries"]
    found = series.get("high_frequency") or series["acceleration"]
    return found | {"time_s": found["datetime"] / 1e9}


@pytest.mark.parametrize("name", ["AX3 packed", "AX3 unpacked", "AX6"])
def test_actfast_reads_the_same_from_the_files_written_here(name, tmp_path):
    (tmp_path / "file").write_bytes(FILES[name])
    ours, other = read(FILES[name]), theirs(tmp_path / "file")
    assert_allclose(ours.acc_m_s2 / G, other["acceleration"], atol=1e-5)
    if name == "AX6":
        assert_allclose(np.degrees(ours.gyr_rad_s), other["gyroscope"], atol=1e-3)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "samples", "hours_ahead", "within_s"),
    [("ax3_testfile.cwa", 17_400, 0, 0.03), ("GENEActiv_testfile.bin", 5031, 1, 0.002)],
)
def test_real_files_match_actfast(name, samples, hours_ahead, within_s):
    path = DATA / "logger-files" / name
    (ours,), other = read_file(path, Settings(time_zone="UTC")), theirs(path)
    assert ours.samples == samples
    assert_allclose(ours.acc_m_s2 / G, other["acceleration"], atol=1e-5)
    assert_allclose(ours.time_s + 3600 * hours_ahead, other["time_s"], rtol=0, atol=within_s)


@pytest.mark.shared
def test_a_real_file_that_sleeps_matches_pygt3x():
    path = DATA / "logger-files" / "TAS1H30182785_2019-09-17.gt3x"
    with pytest.importorskip("pygt3x.reader").FileReader(str(path)) as reader:
        time_s, counts, asleep = (
            reader.acceleration[:, 0],
            reader.acceleration[:, 1:4],
            reader.acceleration[:, 4],
        )
        acc_g = reader.calibrate_acceleration(counts)
    (ours,) = read_file(path)
    assert_allclose(ours.acc_m_s2 / G, acc_g, atol=1e-5)
    assert_allclose(ours.time_s - 4 * 3600, time_s, rtol=0, atol=1e-5)
    assert 100 * np.diff(ours.idle_s).sum() == pytest.approx(asleep.sum())
