import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sensing.errors import InputError, MissingSettingError
from sensing.formats import read_bytes, read_file
from sensing.formats.plain_writer import write_plain
from sensing.recording import CsiLink, CsiRecording
from sensing.settings import Settings
from tests.sensing import csi_files as make
from tests.sensing.csi_files import UNIX_S, everything, values

pytestmark = pytest.mark.filterwarnings("error")
CSI = values(40, (2, 3, 8))
TIME_S = UNIX_S + np.arange(40) / 20


def read(settings=None, **changes):
    arrays = {"time_s": TIME_S, "csi": CSI, "carrier_mhz": 5180} | changes
    (recording,) = read_bytes(make.npz(**{k: v for k, v in arrays.items() if v is not None}), settings)
    return recording


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", ["<c8", "<c16", ">c8"])
@pytest.mark.parametrize("order", "CF")
def test_every_way_that_numpy_saves_it(tmp_path, compressed, dtype, order):
    data = make.npz(
        compressed, csi=CSI.astype(dtype, order=order), time_s=TIME_S, carrier_mhz=[5180.0], notes="x"
    )
    (tmp_path / "night").write_bytes(data)
    for (recording,) in (read_file(tmp_path / "night"), read_bytes(data)):
        (link,) = recording.links
        assert_array_equal(link.time_s, TIME_S)
        assert_array_equal(link.read(7, 99), CSI[7:])
        assert (link.read(5, 5).shape, link.read(0, 1).dtype) == ((0, 2, 3, 8), np.complex64)
        assert link.read(0, 1).flags.writeable
        assert (link.carrier_mhz, recording.warnings, recording.simulated) == (5180, (), False)


def test_transmitters_and_the_simulated_flag():
    recording = read(transmitter=np.array(["bed", "door", "bed", "bed"] * 10), simulated=True)
    assert [link.transmitter for link in recording.links] == ["bed", "door"]
    assert_array_equal(everything(recording.links[1]), CSI[1::4])
    assert recording.simulated


def test_settings_fill_in_only_what_the_file_lacks():
    settings = Settings(carrier_mhz=2437, rate_hz=10)
    assert (read(settings).links[0].carrier_mhz, read(settings).rate_hz) == (5180, pytest.approx(20))
    bare = read(settings, time_s=None, carrier_mhz=None)
    assert (bare.links[0].carrier_mhz, bare.rate_hz) == (2437, pytest.approx(10))
    assert read(carrier_mhz=None).links[0].carrier_mhz is None


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ({"time_s": None}, "rate_hz"),
        ({"time_s": TIME_S.astype("f4")}, "rate_hz"),
        ({"carrier_mhz": 5.18e9}, "carrier_mhz"),
    ],
)
def test_it_asks_for_what_it_cannot_tell(changes, setting):
    with pytest.raises(MissingSettingError) as caught:
        read(**changes)
    assert caught.value.setting == setting
    assert read(Settings(rate_hz=20, carrier_mhz=5180), **changes).rate_hz == pytest.approx(20)


def test_bad_packets_are_dropped_and_counted():
    csi, time_s = CSI.copy(), TIME_S.copy()
    csi[3, 1, 2, 7], csi[4, 0, 0, 0] = np.nan, 1j * np.float32(3e38)
    time_s[5], time_s[6] = np.nan, 0
    order = np.random.default_rng(0).permutation([*range(40), 20])
    recording = read(csi=csi[order], time_s=time_s[order])
    assert_array_equal(everything(recording.links[0]), np.delete(CSI, [3, 4, 5, 6], axis=0))
    said = " ".join(recording.warnings)
    assert all(
        each in said for each in ("2 packets with values", "2 packets with an", "in order", "1 repeated")
    )
    assert recording.samples == 41


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"csi": None}, "no array 'csi'"),
        ({"csi": CSI.real}, "complex"),
        ({"csi": CSI[:, 0]}, "axes"),
        ({"csi": CSI[:0]}, "empty"),
        ({"csi": CSI * np.nan}, "not finite"),
        ({"csi": np.array([None])}, "Python objects"),
        ({"time_s": TIME_S[1:]}, "40 packets"),
        ({"time_s": TIME_S.astype(str)}, "numbers"),
        ({"carrier_mhz": "high"}, "carrier_mhz"),
        ({"transmitter": [1, 2]}, "transmitter"),
        ({"link": np.arange(40), "link_shape": [[9, 9, 9]]}, "link_shape"),
    ],
)
def test_refusals_name_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        read(**changes)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_cut_off_file_gives_the_packets_that_it_has(compressed):
    data = make.npz(compressed, time_s=TIME_S, csi=CSI)
    (recording,) = read_bytes(data[: len(data) * 2 // 3])
    assert 20 <= recording.samples < 40
    assert_array_equal(everything(recording.links[0]), CSI[: recording.samples])
    assert f"dropped {40 - recording.samples} packets" in recording.warnings[0]


def test_memory_stays_level(tmp_path):
    def peak_bytes(packets):
        link = CsiLink(
            time_s=np.arange(packets) / 30,
            shape=(2, 3, 114),
            read=lambda start, stop: np.ones((stop - start, 2, 3, 114), np.complex64),
        )
        tracemalloc.start()
        with (tmp_path / "long.npz").open("wb") as file:
            write_plain(CsiRecording.from_links([link], format=""), file)
        assert (
            sum(len(block) for _, block in read_file(tmp_path / "long.npz")[0].links[0].blocks()) == packets
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(16_000) < 1.1 * peak_bytes(4000)
