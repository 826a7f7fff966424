"""The research sets of foot-worn sensors, as recordings."""

import json
import lzma

import numpy as np
from scipy.io import loadmat

from benchmarks.common import DATA
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.bundle import load
from sensing.recording import FeetRecording, Foot, ImuRecording

GAITMAP_RATE_HZ = 204.8
IPOL_RATE_HZ = 100.0


def _lines(folder: str, name: str) -> list[str]:
    with lzma.open(DATA / folder / name, "rt", encoding="utf-8") as file:
        return file.read().splitlines()


def gaitmap_pair(name: str = "imu_sample.csv.xz") -> FeetRecording:
    lines = _lines("gaitmap-feet", name)
    columns = list(zip(lines[0].split(","), lines[1].split(","), strict=True))
    values = np.loadtxt(lines[2:], delimiter=",")

    def foot(side: str) -> Foot:
        acc, gyr = (
            values[:, [columns.index((f"{side}_sensor", f"{kind}_{axis}")) for axis in "xyz"]]
            for kind in ("acc", "gyr")
        )
        return Foot(acc_m_s2=acc, gyr_rad_s=np.radians(gyr))

    time_s = np.arange(len(values)) / GAITMAP_RATE_HZ
    return FeetRecording(format="gaitmap", time_s=time_s, left=foot("left"), right=foot("right"))


def gaitmap_sclerosis(side: str) -> ImuRecording:
    values = np.loadtxt(_lines("gaitmap-feet", f"imu_sample_ms_{side}.csv.xz")[1:], delimiter=",")
    return _imu(np.arange(len(values)) / 102.4, values[:, 2:5], np.radians(values[:, 5:8]))


def pyshoe(name: str) -> ImuRecording:
    content = loadmat(DATA / "pyshoe-foot" / name, variable_names=("imu_data", "timestamps_all"))
    return _imu(content["timestamps_all"].ravel(), content["imu_data"][:, :3], content["imu_data"][:, 3:6])


def xio_loop() -> ImuRecording:
    values = np.loadtxt(_lines("xio-foot-loop", "long_walk.csv.xz")[1:], delimiter=",")
    return _imu(values[:, 0], values[:, 4:7] * GRAVITY_M_S2, np.radians(values[:, 1:4]))


def ipol_sensor(trial: str, place: str) -> ImuRecording:
    """`place` is lf or rf for a foot, or lb for the lower back."""
    values = np.loadtxt(_lines("ipol-feet-back", f"{trial}_{place}.txt.xz")[2:], usecols=range(7))
    return _imu((values[:, 0] - values[0, 0]) / IPOL_RATE_HZ, values[:, 1:4], values[:, 4:7])


def ipol_swings_s(trial: str, side: str) -> Floats:
    """Rows of toe-off and heel strike."""
    marks = json.loads((DATA / "ipol-feet-back" / f"{trial}.json").read_text(encoding="utf-8"))
    return np.array(marks[f"{side.title()}FootEvents"]) / IPOL_RATE_HZ


def moticon(name: str) -> FeetRecording:
    """By the product's reader, which leaves the vendor's own events unread."""
    (recording,) = load([DATA / "moticon-insole" / name]).feet
    return recording


def _imu(time_s: Floats, acc_m_s2: Floats, gyr_rad_s: Floats) -> ImuRecording:
    return ImuRecording(
        format="research", time_s=time_s.astype(np.float64), acc_m_s2=acc_m_s2, gyr_rad_s=gyr_rad_s
    )
