from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sensing.errors import InputError
from sensing.formats import read_bytes
from sensing.formats.pieces import cut, join
from sensing.formats.plain_writer import plain_bytes, plain_suffix
from sensing.recording import (
    CsiLink,
    CsiRecording,
    FeetRecording,
    Foot,
    ImuRecording,
    RssiRecording,
    VitalsRecording,
)
from tests.sensing.csi_files import UNIX_S, everything, values

TIME_S = UNIX_S + np.arange(200) / 50 + 1e-6
COMMON = {"format": "test", "time_s": TIME_S, "simulated": True}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.3, (200, *shape))


def with_holes(channel):
    return np.where(np.arange(200) % 9 == 4, np.nan, channel)


ACC = noise(3) + np.array([0, 0, 9.81])
FOOT = Foot(acc_m_s2=ACC, gyr_rad_s=noise(3, seed=1), pressure=np.abs(noise(4)))
CSI = CsiRecording.from_links(
    [
        CsiLink.from_array(TIME_S, values(200, (2, 1, 8)), carrier_mhz=5180, transmitter="bed"),
        CsiLink.from_array(TIME_S[::4], values(50, (1, 2, 4)), transmitter="door"),
    ],
    format="test",
    simulated=True,
)
IMU = ImuRecording(**COMMON, acc_m_s2=ACC, gyr_rad_s=noise(3, seed=1), quat=np.tile([1.0, 0, 0, 0], (200, 1)))
FEET = FeetRecording(**COMMON, left=FOOT, right=replace(FOOT, gyr_rad_s=noise(3, seed=2)))
RSSI = RssiRecording(**COMMON, rssi_dbm=with_holes(noise() - 60))
VITALS = VitalsRecording(**COMMON, breaths_per_min=with_holes(noise() + 15), motion=np.abs(noise()) / 2)
each_kind = pytest.mark.parametrize("recording", [CSI, IMU, FEET, RSSI, VITALS], ids=lambda each: each.sensor)


def assert_same(actual, expected):
    assert type(actual) is type(expected)
    for name, value in vars(expected).items():
        if isinstance(value, Foot):
            assert_same(getattr(actual, name), value)
        elif isinstance(value, np.ndarray):
            assert_allclose(getattr(actual, name), value, rtol=0, atol=5e-6 if name != "time_s" else 3e-7)
    for ours, theirs in zip(getattr(actual, "links", ()), getattr(expected, "links", ()), strict=True):
        assert (ours.transmitter, ours.carrier_mhz) == (theirs.transmitter, theirs.carrier_mhz)
        assert_array_equal(ours.time_s, theirs.time_s)
        assert_array_equal(everything(ours), everything(theirs))


@each_kind
def test_plain_formats_read_back(recording):
    data = plain_bytes(recording)
    (back,) = read_bytes(data)
    assert_same(back, recording)
    assert back.simulated
    assert data.startswith({".npz": b"PK", ".csv": b"# simulated\ntime_s,"}[plain_suffix(recording)])


def test_unknown_is_an_empty_cell():
    lines = plain_bytes(replace(RSSI, simulated=False)).splitlines()
    assert (lines[0], lines[5]) == (b"time_s,rssi_dbm", b"1800000000.080001,")


@each_kind
def test_parts_in_any_order_join_to_the_whole(recording):
    spans = [(3, 9), (0, 1), (0.5, 2.2), (1, 2), (2.2, 3.1), (0, 1)]
    joined = join([cut(recording, UNIX_S + start, UNIX_S + end) for start, end in spans])
    assert_same(joined, recording)
    assert (joined.samples, joined.warnings) == (recording.samples, ())


@each_kind
def test_a_cut_has_its_start_and_not_its_end(recording):
    part = cut(recording, TIME_S[10], TIME_S[20])
    assert_array_equal(np.unique(part.time_s), TIME_S[10:20])
    assert cut(recording, 0, TIME_S[0]) is None


def test_csi_parts_are_read_only_when_asked_for():
    asked = []

    def part(number):
        def read(start, stop):
            asked.append(number)
            return np.full((stop - start, 1, 1, 1), number, np.complex64)

        link = CsiLink(time_s=number + np.array([0, 0.5]), shape=(1, 1, 1), read=read)
        return CsiRecording.from_links([link], format="test")

    (link,) = join([part(number) for number in reversed(range(3000))]).links
    assert link.read(2001, 2004).ravel().tolist() == [1000, 1001, 1001]
    assert asked == [1000, 1001]


def test_a_channel_missing_from_some_parts():
    middle = TIME_S[100]
    vitals = join([replace(cut(VITALS, 0, middle), motion=None), cut(VITALS, middle, np.inf)])
    assert np.isnan(vitals.motion[:100]).all()
    assert_array_equal(vitals.motion[100:], VITALS.motion[100:])
    imu = join([cut(IMU, 0, middle), replace(cut(IMU, middle, np.inf), gyr_rad_s=None)])
    assert imu.gyr_rad_s is None
    assert imu.quat.shape == (200, 4)
    assert "gyroscope is missing" in imu.warnings[0]
    assert_same(join([replace(FEET, left=None), replace(FEET, right=None)]), FEET)


def test_a_part_without_a_carrier_joins_its_link():
    start, rest = cut(CSI, 0, TIME_S[100]), cut(CSI, TIME_S[100], np.inf)
    bare = replace(start, links=tuple(replace(link, carrier_mhz=None) for link in start.links))
    assert_same(join([bare, rest]), CSI)


def test_other_sensors_do_not_join():
    with pytest.raises(InputError, match="imu and rssi"):
        join([IMU, RSSI])
