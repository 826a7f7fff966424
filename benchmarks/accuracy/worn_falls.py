"""Falls from a waist sensor, on SisFall."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import Table
from benchmarks.loaders import worn
from sensing import Bundle, analyze
from sensing.arrays import GRAVITY_M_S2
from sensing.recording import ImuRecording

Detector = Callable[[ImuRecording], bool]


@cache
def _trials() -> list[tuple[ImuRecording, dict[str, str]]]:
    return list(worn.sisfall())


def default(imu: ImuRecording, every: int = 1) -> bool:
    thinned = replace(imu, time_s=imu.time_s[::every], acc_m_s2=imu.acc_m_s2[::every], gyr_rad_s=None)
    return bool(analyze("falls", Bundle.of([thinned])).summary["falls"])


def _bare_threshold(imu: ImuRecording) -> bool:
    return bool(np.linalg.norm(imu.acc_m_s2, axis=1).max() > 3 * GRAVITY_M_S2)


def verdicts(detect: Detector) -> tuple[list[bool], list[bool]]:
    """Whether it fired, on each fall and on each other movement."""
    fired = [(detect(imu), row["fall"] == "1") for imu, row in _trials()]
    return [each for each, fall in fired if fall], [each for each, fall in fired if not fall]


def tables() -> list[Table]:
    detectors: dict[str, Detector] = {
        "Impact and posture (default)": default,
        "The same, thinned to 50 Hz": lambda imu: default(imu, 4),
        "The same, thinned to 20 Hz": lambda imu: default(imu, 10),
        "A bare 3 g threshold": _bare_threshold,
    }
    rows = [
        [name, *(f"{sum(each)} of {len(each)} ({np.mean(each):.1%})" for each in verdicts(detect))]
        for name, detect in detectors.items()
    ]
    return [
        Table(
            "Falls, worn (sisfall)",
            ["Method", "Falls found", "Other movements flagged", "Target"],
            [[*row, "95% found, at most 2% false" if row is rows[0] else ""] for row in rows],
            "A file counts as flagged if it gives at least one fall. The thresholds were set with these "
            "files in view. The falls are acted, by three young adults and one older judo expert, so real "
            "falls of frail people will be found less often. Dropped phones are checked only in simulation.",
        )
    ]
