import numpy as np
import pytest

from sensing import Bundle, InputError, analyze
from sensing.recording import VitalsRecording
from sensing.sleep.chest import search_chest
from sensing.sleep.presence import stored_presence

pytestmark = pytest.mark.filterwarnings("error")
NOON = 1_780_000_000.0


def vitals(time_s, **columns):
    return VitalsRecording(format="vitals-csv", time_s=np.asarray(time_s, dtype=float), **columns)


def breaths(bpm, rate_hz, seconds=600, pauses=(), noise=0.03):
    time_s = np.arange(0, seconds, 1 / rate_hz)
    wave = np.sin(2 * np.pi * bpm / 60 * time_s)
    for start, end in pauses:
        wave[(time_s >= start) & (time_s < end)] = 0
    return time_s, wave + np.random.default_rng(0).normal(0, noise, len(time_s))


def breathing_of(time_s, **columns):
    return analyze("breathing", Bundle.of([vitals(time_s, **columns)]))


@pytest.mark.parametrize(("bpm", "rate_hz"), [(6, 1), (14, 1), (26, 1), (9, 4), (17, 25), (42, 100)])
def test_the_rate_of_a_waveform_is_found_whatever_its_unit_and_drift(bpm, rate_hz):
    time_s, wave = breaths(bpm, rate_hz)
    result = breathing_of(time_s, breathing=1e-4 * (wave + 50 + time_s / 100))
    assert result.summary["median_bpm"] == pytest.approx(bpm, abs=0.2)
    assert result.summary["coverage"] > 0.9
    assert result.events == []


def test_a_strong_second_harmonic_does_not_double_the_rate():
    time_s, wave = breaths(12, 10)
    result = breathing_of(time_s, breathing=wave + 0.8 * breaths(24, 10)[1])
    assert result.summary["median_bpm"] == pytest.approx(12, abs=0.2)


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_noise_drift_and_a_flat_line_give_no_rate(rate_hz):
    time_s = np.arange(0, 1800, 1 / rate_hz)
    noise = np.random.default_rng(1).normal(size=len(time_s))
    for wave in (noise, noise.cumsum(), noise * 0, noise * 0 + 7, time_s, noise * np.nan):
        assert breathing_of(time_s, breathing=wave).summary["coverage"] < 0.01


def test_pauses_of_ten_seconds_or_more_are_events_and_have_no_rate():
    time_s, wave = breaths(15, 10, pauses=[(100, 106), (200, 212), (300, 360)])
    result = breathing_of(time_s, breathing=wave)
    found = [(event["start_s"], event["end_s"]) for event in result.events]
    assert np.array(found) == pytest.approx(np.array([(200, 212), (300, 360)]), abs=1.5)
    assert np.isnan(result.series["breaths_per_min"][302:358]).all()
    assert search_chest(time_s, wave, np.zeros(0)).pauses == found
    assert search_chest(time_s, wave, np.array([330.0])).pauses == found[:1]


def test_gaps_shallower_breaths_and_a_lost_sensor_are_not_pauses():
    time_s, wave = breaths(15, 10, seconds=1500, pauses=[(600, 900), (1450, 1500)], noise=0.002)
    wave[(time_s > 200) & (time_s < 220)] = np.nan
    wave[(time_s > 1100) & (time_s < 1200)] *= 0.12
    kept = (time_s < 400) | (time_s > 425)
    result = breathing_of(time_s[kept], breathing=wave[kept])
    assert result.events == []
    assert np.isnan(result.series["breaths_per_min"][[210, 410, 750]]).all()


def test_a_rate_shows_a_pause_only_by_reporting_zero():
    rate = np.full(600, 14.0)
    rate[100:130] = np.nan
    assert breathing_of(np.arange(600), breaths_per_min=rate).summary["pauses"] is None
    rate[300:320], rate[400:404], rate[500:] = 0, 0, 0
    result = breathing_of(np.arange(600), breaths_per_min=rate)
    assert result.events == [{"kind": "pause", "start_s": 300, "end_s": 320}]
    assert np.nanmin(result.series["breaths_per_min"]) == 14


def test_impossible_values_are_left_out_with_a_warning():
    recording = vitals(range(3), breaths_per_min=np.array([15, 255, -1.0]), motion=np.array([0.1, 40, 0.6]))
    breathing, motion = (analyze(name, Bundle.of([recording])) for name in ("breathing", "motion"))
    assert (breathing.summary["median_bpm"], motion.summary["motion_fraction"]) == (15, 0.5)
    assert "2 s with a rate outside" in breathing.warnings[0]
    assert "1 s with motion outside" in motion.warnings[0]


def test_presence_is_movement_or_breathing():
    recording = vitals(
        range(4),
        breaths_per_min=np.array([15, np.nan, np.nan, np.nan]),
        motion=np.array([0.15, 0.4, 0, np.nan]),
    )
    series = analyze("motion", Bundle.of([recording])).to_json()["series"]
    assert series["moving"] == [False, True, False, None]
    assert series["present"] == [True, True, None, None]


@pytest.mark.parametrize(("moving_s", "read_every", "gone"), [(20, 1, True), (6, 1, False), (20, 3, False)])
def test_nobody_is_gone_until_clear_breathing_ends_in_getting_up(moving_s, read_every, gone):
    second, random = np.arange(900), np.random.default_rng(0)
    rate = np.where((second < 300) & (second % read_every == 0), random.normal(14, 0.3, 900), np.nan)
    motion = random.uniform(0, 0.1, 900) + 0.6 * ((second >= 300) & (second < 300 + moving_s))
    series = analyze("motion", Bundle.of([vitals(second, breaths_per_min=rate, motion=motion)])).series
    expected = np.full(570, 0 if gone else np.nan)
    np.testing.assert_array_equal(series["present"][330:], expected)
    # A stream's slices forget the leaving, and version 1 wrote zero for any silence.
    for method, version, silence in (("reported", 2, np.nan), ("adaptive", 1, 0)):
        stored = np.where(series["present"] == 1, 1, silence)
        np.testing.assert_array_equal(
            stored_presence(method, version, series["moving"], stored)[330:], expected
        )


def test_sparse_reports_hold_until_the_next_but_not_across_an_outage():
    time_s = np.r_[0:300:10, 600:900:10]
    rate = breathing_of(time_s, breaths_per_min=np.full(60, 14.0)).series["breaths_per_min"]
    assert np.array_equal(np.flatnonzero(np.isnan(rate)), np.arange(291, 600))


def test_the_tail_of_a_stream_gives_the_values_of_the_whole():
    time_s, wave = breaths(15, 4, seconds=4200, pauses=[(3590, 3615)], noise=0.08)
    motion = np.random.default_rng(2).random(len(time_s)) * np.where(time_s > 3900, 0.6, 0.2)

    def result(analysis, start):
        recording = vitals(NOON + time_s[start:], breathing=wave[start:], motion=motion[start:])
        return analyze(analysis, Bundle.of([recording], origin_unix_s=NOON))

    for analysis in ("breathing", "motion"):
        whole, tail = result(analysis, 0), result(analysis, 3301 * 4 + 1)
        assert tail.to_json()["events"] == whole.to_json()["events"]
        assert len(whole.events) == (analysis == "breathing")
        for name, values in whole.series.items():
            np.testing.assert_allclose(tail.series[name][-800:], values[-800:], rtol=1e-6)


def test_a_waveform_too_slow_for_breathing_is_refused():
    with pytest.raises(InputError, match="at least one sample a second"):
        breathing_of(np.arange(0, 600, 5), breathing=np.ones(120))
