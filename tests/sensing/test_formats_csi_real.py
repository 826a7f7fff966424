import lzma

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.common import DATA, truth
from sensing.formats import read_file
from tests.sensing.csi_files import everything

pytestmark = pytest.mark.shared
FORMATS = DATA / "formats"


def link_values(path):
    (link,) = read_file(path)[0].links
    return everything(link)


def csiread_values(reader, path, *arguments):
    capture = getattr(pytest.importorskip("csiread"), reader)(str(path), *arguments, if_report=False)
    capture.read()
    return capture


def test_every_sample_file_opens_with_the_right_count():
    for row in truth("formats"):
        (recording,) = read_file(FORMATS / row["file"])
        malformed = "not every line is well formed" in row["note"]
        assert (recording.format, recording.samples) == (row["format"], int(row["csi_records"]) - malformed)
        assert any("damaged" in warning for warning in recording.warnings) == malformed
        assert recording.duration_s < 125
        assert all(np.abs(everything(link)).max() > 0 for link in recording.links)


def test_the_longer_intel_header_and_the_c5():
    (robot,) = read_file(DATA / "moving-receiver-intel5300/LOS_Set_A_L8/csi_rx_2021-06-27_195701.dat")
    assert [round(len(link.time_s) / robot.duration_s, -1) for link in robot.links] == [120] * 3
    assert robot.has_unix_time
    assert "28 bytes" in robot.warnings[0]
    amplitudes = np.abs(everything(robot.links[0])).mean(axis=(0, 2, 3))
    assert amplitudes[0] > 4 * amplitudes[1:].max()
    c5 = link_values(DATA / "motion-esp32c5/static/CSI_20250220_210623.csv.xz")
    assert np.flatnonzero(~c5.any(axis=(0, 1, 2))).tolist() == [57, 58, 59]


@pytest.mark.parametrize("name", ["sample_0x5_64_3000.dat", "walking9.dat", "log.all_csi.6.7.6.dat"])
def test_intel_matches_csiread(name):
    theirs = csiread_values("Intel", FORMATS / "intel5300" / name, 3, 3)
    for link in read_file(FORMATS / "intel5300" / name)[0].links:
        expected = theirs.csi[theirs.Ntx == link.shape[1]].transpose(0, 2, 3, 1)[:, :, : link.shape[1]]
        assert_array_equal(everything(link), expected)


@pytest.mark.parametrize(
    ("name", "reader"), [("ath_csi_1.dat", "Atheros"), ("sample_bigEndian.dat", "AtherosPull10")]
)
def test_atheros_matches_csiread_but_for_its_naming_of_antennas(name, reader):
    ours = link_values(FORMATS / "atheros" / name)
    theirs = csiread_values(reader, FORMATS / "atheros" / name, 3, 2).csi
    assert_array_equal(ours, theirs.reshape(-1, 56, 2, 3).transpose(0, 3, 2, 1))

    # The streams of one receive antenna share its gain, which shows which naming is right.
    def shared_gain(csi):
        power = np.log((np.abs(csi) ** 2).mean(axis=3))
        return min(np.corrcoef(power[:, antenna].T)[0, 1] for antenna in range(3))

    assert shared_gain(ours) > 0.95
    assert shared_gain(theirs.transpose(0, 2, 3, 1)) < 0.5


@pytest.mark.parametrize(
    ("name", "chip", "bandwidth", "in_use"),
    [
        ("example_43455c0.pcap", "43455c0", 80, 241),
        ("40mhz_1600085286.pcap", "43455c0", 40, 113),
        ("example_4358.pcap", "4358", 80, 242),
        ("example_4366c0.pcap", "4366c0", 80, 242),
    ],
)
def test_nexmon_matches_csiread(name, chip, bandwidth, in_use):
    theirs = np.fft.fftshift(csiread_values("Nexmon", FORMATS / "nexmon" / name, chip, bandwidth).csi, axes=1)
    ours = link_values(FORMATS / "nexmon" / name).reshape(theirs.shape)
    used = ours.any(axis=0)
    assert used.sum() == in_use
    assert_array_equal(ours[:, used], theirs[:, used])


def test_esp32_matches_csiread(tmp_path):
    packed = FORMATS / "esp32-csi-tool/example_100hz_pitraffic.csv.xz"
    lines = lzma.decompress(packed.read_bytes()).splitlines(keepends=True)
    (tmp_path / "clean.csv").write_bytes(b"".join(line for line in lines if line.count(b" ") == 128))
    theirs = csiread_values("ESP32", tmp_path / "clean.csv").csi
    assert_array_equal(np.fft.ifftshift(link_values(packed)[:, 0, 0], axes=1)[:, 2:], theirs[:, 2:])


def test_picoscenes_matches_csiread():
    path = FORMATS / "picoscenes/rx_by_qca9300.csi"
    theirs = csiread_values("Picoscenes", path, {"CSI": (56, 3, 1)}).raw["CSI"]["CSI"]
    assert_array_equal(link_values(path), theirs.transpose(0, 2, 3, 1))
