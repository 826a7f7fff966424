"""Acted falls and hours of ordinary wear, with the people who were set aside marked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.common import DATA, truth
from benchmarks.loaders import daily_gait, worn
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import ImuRecording

# The rule was designed without these people, and then corrected after they had been scored.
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


def wrist_day() -> Iterator[Trial]:
    for imu, row in daily_gait.wrist_day():
        yield Trial(imu, "wrist-day", "", "wrist", row["activity"])


def parkinsons() -> Iterator[Trial]:
    """The trunk's sensor during the experiment. Before and after it, the sensor is put on and taken off."""
    for imu, _ in daily_gait.freezing():
        yield Trial(imu, "parkinsons-freezing", imu.name[:3], "waist", "freezing")


def lower_back() -> Iterator[Trial]:
    for imu in [imu for imu, _ in worn.mobilised()] + [imu for imu, _ in daily_gait.slow_gait()]:
        yield Trial(imu, "lower back", "", "waist", "walk")


def phone_walks() -> Iterator[Trial]:
    """Plain walks, before and after which the phone is handled and put away."""
    for source, walks in (("oxford-steps", worn.oxford()), ("brajdic-steps", worn.brajdic())):
        for imu, row in walks:
            yield Trial(imu, source, row.get("person", ""), "", "walk")
