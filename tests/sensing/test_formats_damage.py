"""Any truncation or corruption gives data with a warning, or a clear error."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sensing.errors import InputError
from sensing.formats import read_bytes
from tests.sensing import csi_files as make
from tests.sensing.csi_files import everything

pytestmark = pytest.mark.filterwarnings("error")
RECORDS = make.each_format()
VENDORS = {name: start + b"".join(parts) for name, (start, parts) in RECORDS.items()}
ARRAYS = {"carrier_mhz": 5180, "time_s": np.arange(12) / 100, "csi": make.values(12, (1, 1, 8))}
CHECKSUMMED = {
    "npz": make.npz(**ARRAYS),
    "compressed npz": make.npz(True, **ARRAYS),
    "gzip": gzip.compress(VENDORS["intel5300"], mtime=0),
}
FILES = VENDORS | CHECKSUMMED


def outcome(data):
    try:
        (recording,) = read_bytes(data, name="file")
    except InputError as error:
        assert str(error).startswith("file")
        assert "\n" not in str(error)
        return None
    assert (np.diff(recording.time_s) >= 0).all()
    for link in recording.links:
        block = everything(link)
        assert block.shape == (len(link.time_s), *link.shape)
        assert np.isfinite(block).all()
    return recording


@pytest.mark.parametrize("name", FILES)
@given(st.data())
def test_truncation(name, data):
    whole = FILES[name]
    cut = whole[: data.draw(st.integers(0, len(whole) - 1))]
    if recording := outcome(cut):
        kept = everything(recording.links[0])
        assert_array_equal(kept, everything(outcome(whole).links[0])[: len(kept)])
        if not recording.warnings:
            start, parts = RECORDS[name]
            assert cut.rstrip(b'"\n') == (start + b"".join(parts[: len(kept)])).rstrip(b'"\n')


@pytest.mark.parametrize("name", FILES)
@given(st.data())
def test_corruption(name, data):
    whole = FILES[name]
    at = data.draw(st.integers(0, len(whole) - 1))
    junk, replaced = data.draw(st.binary(max_size=12)), data.draw(st.integers(0, 12))
    recording = outcome(whole[:at] + junk + whole[at + replaced :])
    if name in VENDORS and at > 24:
        assert recording.samples >= 10
    if recording and not recording.warnings:
        assert recording.samples == 12
        if name in CHECKSUMMED:
            assert_array_equal(everything(recording.links[0]), everything(outcome(whole).links[0]))
    assert not recording or recording.duration_s < 61


@pytest.mark.parametrize("name", RECORDS)
def test_reading_resumes_after_a_record_that_lost_its_end(name):
    start, parts = RECORDS[name]
    recording = outcome(start + b"".join([*parts[:4], parts[4][:-40], *parts[5:]]))
    expected = np.delete(everything(outcome(VENDORS[name]).links[0]), 4, axis=0)
    assert_array_equal(everything(recording.links[0]), expected)
    assert recording.warnings[0].startswith("dropped 1 damaged")
