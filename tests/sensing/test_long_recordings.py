"""A logger's long file, analysed in pieces, gives what it would if it were held whole."""

import io
import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import logger_files as make
from sensing import Bundle, InputError, Settings, analyses_for, analyze
from sensing.arrays import GRAVITY_M_S2
from sensing.formats import read_bytes
from sensing.formats.chunks import read_chunk
from sensing.formats.loggers import blocks
from sensing.long import pieces
from sensing.long.days import days_of
from sensing.recording import LongImuRecording, VitalsRecording
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from wardwave import cli
from wardwave.gateway.playback import replay

pytestmark = pytest.mark.filterwarnings("error")
# 23:45 on 1 July 2026, so that the first piece ends at midnight, in the middle of a walk.
WALL_S = 1_782_949_500
SETTINGS = Settings(placement="waist", time_zone="Europe/London")
SCRIPT = [
    *(Act("sit", 300), Act("march", 30), Act("sit", 530), Act("walk", 90), Act("sit", 600)),
    *(Act("walk", 20), Act("stand", 5), Act("fall", 1200), Act("walk", 30), Act("sit", 20)),
]


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr(blocks, "_HELD_S", 1000)
    monkeypatch.setattr(pieces, "PIECE_S", 900)


@cache
def acted():
    imu, truth = simulate_phone(SCRIPT, rate_hz=100, jitter=0)
    return imu.acc_m_s2[: len(imu.time_s) // 600 * 600] / GRAVITY_M_S2, truth


def cwa():
    return make.cwa_header() + make.cwa_blocks(acted()[0], WALL_S, packed=False)


def bundle_of(data, settings=SETTINGS):
    return Bundle.of(read_bytes(data, settings), settings)


def held(bundle):
    return replace(bundle, recordings=(bundle.long[0].piece(-np.inf, np.inf),), _cache={})


def test_gait_is_the_same_as_from_the_whole():
    bundle, shares = bundle_of(cwa()), []
    result, whole = analyze("gait", bundle, progress=shares.append), analyze("gait", held(bundle))
    assert analyses_for(bundle) == ["gait", "falls"]
    assert result.summary["steps"] == pytest.approx(len(acted()[1].steps), rel=0.1)
    for name in ("steps", "distance_m", "speed_m_s", "worn_s", "steps_on_the_spot"):
        assert result.summary[name] == pytest.approx(whole.summary[name], rel=1e-3), name
    assert [each["bout"] for each in result.events] == [each["bout"] for each in whole.events]
    assert_allclose(result.series["speed_m_s"], whole.series["speed_m_s"], atol=0.01)
    assert (result.confidence, result.coverage) == (whole.confidence, whole.coverage)
    assert (shares == sorted(shares), len(shares), shares[-1]) == (True, 5, 1)
    first, second = result.summary["days"]
    assert (first["date"], second["date"], first["worn_s"]) == ("2026-07-01", "2026-07-02", 900)
    assert first["steps"] + second["steps"] == result.summary["steps"]


def test_a_wrist_gives_no_distance_on_any_day():
    summary = analyze("gait", bundle_of(cwa(), replace(SETTINGS, placement="wrist"))).summary
    assert summary["steps"] > 100
    assert [each["distance_m"] for each in (summary, *summary["days"], *summary["bouts"][:1])] == [None] * 4


def test_a_fall_counts_once_and_is_followed_beyond_its_piece():
    bundle = bundle_of(cwa())
    result, whole = analyze("falls", bundle), analyze("falls", held(bundle))
    (event,) = result.events
    assert event == pytest.approx(whole.events[0], abs=0.1)
    assert event["down_s"] == pytest.approx(1200, abs=10)
    assert [day["falls"] for day in result.summary["days"]] == [0, 1]


def test_a_day_with_no_samples_is_unknown(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_S", 4 * 3600)
    acc_g = acted()[0][:12_000]
    bundle = bundle_of(
        make.cwa_header() + make.cwa_blocks(acc_g, WALL_S) + make.cwa_blocks(acc_g, WALL_S + 90_000)
    )
    result = analyze("falls", bundle)
    assert [day["falls"] for day in result.summary["days"]] == [0, None, 0]
    assert (result.confidence, result.coverage) == ("low", pytest.approx(240 / 90_120, rel=0.02))
    assert any("in 1 gap." in each for each in result.warnings)
    assert [day["steps"] for day in analyze("gait", bundle).summary["days"]] == [0, None, 0]


def test_idle_sleep_after_a_fall_hides_neither_the_fall_nor_the_time_down():
    acc_g, truth = acted()
    asleep_s, file = int(truth.falls_s[0]) + 12, io.BytesIO()
    log = [make.gt3x_seconds(acc_g[100 * (asleep_s - 40) : 100 * asleep_s], WALL_S)]
    log += [make.gt3x_record(3, WALL_S + at, bytes([code])) for at, code in ((40, 8), (1100, 9))]
    make.write_gt3x(file, log)
    result = analyze("falls", bundle_of(file.getvalue()))
    (event,) = result.events
    assert (event["afterwards"], event["down_s"]) == ("stayed_down", pytest.approx(1071, abs=3))
    assert (result.coverage, result.confidence, result.warnings) == (1, "good", [])


def test_a_bedside_sensor_beside_a_logger_is_analysed_as_usual():
    time_s = np.arange(600.0)
    vitals = VitalsRecording(format="", time_s=time_s, breaths_per_min=14 + np.sin(time_s / 9))
    bundle = Bundle.of([*read_bytes(cwa(), SETTINGS), vitals], SETTINGS)
    assert analyze("breathing", bundle).summary["median_bpm"] == pytest.approx(14, abs=0.2)
    with pytest.raises(InputError, match="logger's file of this length"):
        analyze("track", bundle)


def test_days_follow_the_clocks_going_back_and_a_logger_may_run_for_a_fortnight():
    noon_s = 1_792_839_600  # 24 October 2026, in London.
    logger = LongImuRecording(
        format="",
        time_s=noon_s + np.array([0, 14 * 86_400.0]),
        fetch=None,
        nominal_rate_hz=100,
        first_wall_s=noon_s + 3600,
        has_gyroscope=False,
    )
    for settings, hours in ((SETTINGS, [12, 25, 24]), (Settings(), [12, 24, 24])):
        days = days_of(Bundle.of([logger], settings), lambda *_: {})
        assert [(day["end_s"] - day["start_s"]) / 3600 for day in days[:3]] == hours


def test_a_long_file_can_be_replayed_but_is_no_chunk(tmp_path):
    acc_g = acted()[0][:1200]
    data = make.cwa_header() + make.cwa_blocks(acc_g, WALL_S) + make.cwa_blocks(acc_g, WALL_S + 10_790)
    (tmp_path / "week.cwa").write_bytes(data)
    playback = replay(
        tmp_path / "week.cwa", SETTINGS, SimpleNamespace(now=lambda: 0), fast=True, keep_time=True
    )
    played = []
    while not playback.finished:
        played += playback.read(SETTINGS)
    assert sum(each.samples for each in played) == 2400
    with pytest.raises(InputError, match="upload it as a session"):
        read_chunk(data, SETTINGS)


def test_the_command_line_shows_progress_and_a_row_for_each_day(tmp_path, capsys):
    (tmp_path / "week.cwa").write_bytes(cwa())
    arguments = ["analyze", "falls", str(tmp_path / "week.cwa"), "--set", "placement=waist"]
    cli.main(arguments)
    out, err = capsys.readouterr()
    assert ["Wed", "01", "Jul", "2026", "0", "15", "min"] in [line.split() for line in out.splitlines()]
    assert err.endswith("Analysing: 100%\n")
    cli.main([*arguments, "--json"])
    assert len(json.loads(capsys.readouterr().out)["summary"]["days"]) == 2
