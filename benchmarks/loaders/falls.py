"""Acted falls and hours of ordinary wear, with the people who were set aside marked."""

import lzma
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.common import DATA, truth
from benchmarks.loaders import worn
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import ImuRecording

# No constant was chosen with these people in view.
SET_ASIDE = {
    "fallalld": ("05", "13", "14"),
    "falls-wrist": ("U04", "U08", "U13", "U22", "U27", "U30"),
    "sisfall": ("SA03", "SE02", "SE07", "SE12"),
    "parkinsons-freezing": ("S06",),
}
_COUNTS_PER_G = 250


@dataclass(frozen=True, eq=False)
class Trial:
    """`recovers` marks a fall after which the person gets up again."""

    imu: ImuRecording
    source: str
    person: str
    placement: str
    activity: str
    fall: bool = False
    recovers: bool = False

    @property
    def set_aside(self) -> bool:
        return self.person in SET_ASIDE.get(self.source, ())


def _imu(name: str, time_s: Floats, acc_g: Floats) -> ImuRecording:
    return ImuRecording(format="benchmark", name=name, time_s=time_s, acc_m_s2=acc_g * GRAVITY_M_S2)


def _packed(source: str) -> Iterator[tuple[ImuRecording, dict[str, str]]]:
    rows = truth(source)
    for file in dict.fromkeys(row["file"] for row in rows):
        with np.load(DATA / source / file) as arrays:
            for row in (each for each in rows if each["file"] == file):
                acc_g = arrays[row["trial"]].T / _COUNTS_PER_G
                time_s = np.arange(len(acc_g)) / float(row["rate_hz"])
                yield _imu(f"{file} {row['trial']}", time_s, acc_g), row


def fallalld() -> Iterator[Trial]:
    for imu, row in _packed("fallalld"):
        placement = "pendant" if row["position"] == "neck" else row["position"]
        fall, recovers = row["fall"] == "1", row["recovers"] == "1"
        yield Trial(imu, "fallalld", row["person"], placement, row["activity"], fall, recovers)


def falls_wrist() -> Iterator[Trial]:
    for imu, row in _packed("falls-wrist"):
        yield Trial(imu, "falls-wrist", row["person"], "wrist", row["code"], row["fall"] == "1")


def sisfall() -> Iterator[Trial]:
    for imu, row in worn.sisfall():
        bare = replace(imu, gyr_rad_s=None)
        yield Trial(bare, "sisfall", row["person"], "waist", row["code"], row["fall"] == "1")


def _numbers(source: str, file: str) -> Floats:
    with lzma.open(DATA / source / file, "rt") as text:
        return np.loadtxt(text, delimiter=",", skiprows=1)


def wrist_day() -> Iterator[Trial]:
    for row in truth("wrist-day"):
        rows = _numbers("wrist-day", row["file"])
        imu = _imu(row["file"], np.maximum.accumulate(rows[:, 0]) / 1e3, rows[:, 1:4] / 8192)
        yield Trial(imu, "wrist-day", "", "wrist", row["activity"])


def parkinsons() -> Iterator[Trial]:
    """The sensor on the trunk."""
    for row in truth("parkinsons-freezing"):
        rows = _numbers("parkinsons-freezing", row["file"])
        imu = _imu(row["file"], rows[:, 0] / 1e3, rows[:, 7:10] / 1e3)
        yield Trial(imu, "parkinsons-freezing", row["person"], "waist", "freezing")


def phone_walks() -> Iterator[Trial]:
    """Plain walks, before and after which the phone is handled and put away."""
    for source, walks in (("oxford-steps", worn.oxford()), ("brajdic-steps", worn.brajdic())):
        for imu, row in walks:
            yield Trial(imu, source, row.get("person", ""), "", "walk")
