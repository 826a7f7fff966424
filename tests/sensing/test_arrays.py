"""The quick helpers give what NumPy's general functions give."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from sensing.arrays import median, padded, quantiles, windows


@pytest.mark.parametrize("count", [1, 2, 7, 40])
def test_quantiles_and_median(count):
    values = np.random.default_rng(count).normal(size=count)
    assert quantiles(values, 0, 0.1, 0.5, 1) == pytest.approx(np.quantile(values, [0, 0.1, 0.5, 1]))
    assert median(np.append(values, np.nan)) == np.median(values)


def test_no_median_without_a_number():
    assert median(np.array([np.nan])) is None


def test_padded_and_windows():
    values = np.arange(60.0).reshape(3, 20)[:, 2:-1]
    assert np.array_equal(padded(values), np.pad(values, ((1, 1), (0, 0))))
    assert np.array_equal(
        windows(values, 6, 4), sliding_window_view(values, 6, axis=1)[:, ::4].swapaxes(0, 1)
    )
