"""A breathing channel of an EDF file."""

import io
from datetime import date, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensing import InputError, Settings
from sensing.errors import MissingSettingError
from sensing.formats import read_bytes

WAVE = 100 * np.sin(np.arange(300) / 6)
RATE = np.where(np.arange(30) == 3, 0.0, 15.0)


def edf(labels=("EEG Fpz", "Thorax", "Nasal flow", "Resp rate"), additional=()):
    signals = [
        edfio.EdfSignal(RATE, 1, label=label)
        if "rate" in label
        else edfio.EdfSignal(WAVE * index, 10, label=label)
        for index, label in enumerate(labels, 1)
    ]
    recording = edfio.Recording(startdate=date(2024, 1, 1), additional=additional)
    file = io.BytesIO()
    edfio.Edf(signals, recording=recording, starttime=time(22), annotations=()).write(file)
    return file.getvalue()


NIGHT = edf()


def read(data, **settings):
    return read_bytes(data, Settings(**settings), "night.edf")[0]


def test_airflow_is_found_by_its_label():
    recording = read(NIGHT)
    np.testing.assert_allclose(recording.breathing, 3 * WAVE, atol=0.02)
    np.testing.assert_allclose(recording.time_s, np.arange(300) / 10)
    assert "'Nasal flow'" in recording.warnings[0]


def test_a_channel_can_be_chosen_and_a_rate_is_a_rate():
    np.testing.assert_allclose(read(NIGHT, channel="thorax").breathing, 2 * WAVE, atol=0.02)
    np.testing.assert_allclose(read(NIGHT, channel="rate").breaths_per_min[2:5], [15, np.nan, 15], atol=0.01)


@pytest.mark.parametrize("channel", [None, "Flow"])
def test_the_error_lists_the_channels(channel):
    with pytest.raises(MissingSettingError, match="'EEG', 'ECG'") as raised:
        read(edf(["EEG", "ECG"]), channel=channel)
    assert raised.value.setting == "channel"


def test_the_start_is_used_only_if_it_says_utc():
    assert not read(NIGHT).has_unix_time
    assert read(edf(additional=["UTC"])).time_s[0] == 1_704_146_400


def test_a_break_in_the_recording_stays_a_gap():
    recording = read(NIGHT.replace(b"EDF+C", b"EDF+D").replace(b"+29\x14\x14", b"+89\x14\x14"))
    assert recording.time_s[[289, 290]] == pytest.approx([28.9, 89])


def test_a_cut_file_gives_its_whole_records():
    recording = read(NIGHT[:-10])
    assert len(recording.time_s) == 290
    assert "length does not match" in recording.warnings[0]


@pytest.mark.filterwarnings("error")
@given(at=st.integers(0, 1700), junk=st.text("09-.e x\0", min_size=1, max_size=8), is_cut=st.booleans())
def test_damage_gives_sound_data_or_a_clear_error(at, junk, is_cut):
    try:
        recording = read(NIGHT[:at] + junk.encode() + (b"" if is_cut else NIGHT[at + len(junk) :]))
    except InputError as error:
        assert error.file == "night.edf"
    else:
        assert (np.diff(recording.time_s) > 0).all()


def test_a_local_start_is_read_in_the_given_zone():
    assert read(NIGHT, time_zone="Europe/Oslo").time_s[0] == 1_704_146_400 - 3600
    assert read(edf(additional=["UTC"]), time_zone="Europe/Oslo").time_s[0] == 1_704_146_400
    anonymous = read(NIGHT.replace(b"01-JAN-2024", b"X          "), time_zone="Europe/Oslo")
    assert not anonymous.has_unix_time
