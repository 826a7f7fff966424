"""What is worked out a block at a time must not show the blocks' edges."""

import numpy as np
import pytest

from sensing import Bundle, analyze
from sensing.arrays import mean_rate_hz, unbroken_spans, usual_interval_s
from sensing.recording import VitalsRecording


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
