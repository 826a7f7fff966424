"""What is worked out a block at a time must not show the blocks' edges."""

import numpy as np
import pytest

from sensing import Bundle, analyze
from sensing.arrays import mean_rate_hz, unbroken_spans, usual_interval_s
from sensing.recording import VitalsRecording
from sensing.sleep.analysis import signals_of
from sensing.sleep.irregularity import rate_quantiles
from sensing.sleep.signals import EPOCH_S, Signals


@pytest.mark.parametrize("gap_at", [2**17 - 1, 2**17, 2**17 + 1])
def test_a_gap_at_the_edge_of_a_block(gap_at):
    time_s = np.arange(300_000) / 50
    time_s[gap_at:] += 60
    assert unbroken_spans(time_s, 1) == [(0, gap_at), (gap_at, 300_000)]
    assert mean_rate_hz(time_s) == pytest.approx(50)


def test_the_usual_interval_is_the_median_or_the_floor():
    assert usual_interval_s(np.array([0.0, 4, 8, 100]), 0.5) == 4
    assert usual_interval_s(np.array([0.0, 0.1, 0.2, 100]), 0.5) == 0.5
    assert usual_interval_s(np.array([0.0]), 0.5) == 0.5


def test_slow_reports_are_held_across_the_hours():
    time_s = 49.0 * np.arange(200)
    rates = 10.0 + np.arange(200) % 9
    bundle = Bundle.of([VitalsRecording(format="test", time_s=time_s, breaths_per_min=rates)])
    found = analyze("breathing", bundle).series["breaths_per_min"]
    np.testing.assert_array_equal(found, np.repeat(rates, 49)[: len(found)])


def test_the_stager_gets_from_reports_what_the_two_analyses_show():
    rng = np.random.default_rng(0)
    rate = rng.choice([14.0, 16.0, 99.0, np.nan], 4000).astype(np.float32)
    motion = rng.choice([0.0, 0.5, 7.0, np.nan], 4000).astype(np.float32)
    rate[3589:3611], motion[3580:3620] = [15, *[0] * 20, 15], 0
    bundle = Bundle.of(
        [VitalsRecording(format="test", time_s=np.arange(4000.0), breaths_per_min=rate, motion=motion)]
    )
    signals = signals_of(bundle)
    series = analyze("breathing", bundle).series | analyze("motion", bundle).series
    for name in ("breaths_per_min", "moving", "present"):
        np.testing.assert_array_equal(getattr(signals, name), series[name])
    np.testing.assert_array_equal(signals.has_data, series["recorded"])
    assert signals.pauses == [(3590, 3610)]


def test_rate_quantiles_reach_across_blocks():
    rate = np.random.default_rng(0).uniform(10, 20, 600 * EPOCH_S)
    found = rate_quantiles(Signals(breaths_per_min=rate, has_data=rate > 0), np.ones(600, bool))
    for epoch in (5, 239, 240, 480, 594):
        assert found[1, epoch] == np.median(rate[(epoch - 5) * EPOCH_S : (epoch + 6) * EPOCH_S : 2])
