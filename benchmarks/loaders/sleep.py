"""The scored nights, in the three stages that Wardwave uses."""

import csv
import gzip
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.common import DATA, truth
from sensing import load
from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.recording import VitalsRecording
from sensing.sleep.signals import EPOCH_S, NO_DATA, NREM, REM, WAKE, Stages, is_asleep

_MARGIN_EPOCHS = 60


@dataclass(frozen=True, eq=False)
class AirflowNight:
    """`airflow` has one sample a second, and `stages` one per 30 s."""

    airflow: Floats
    stages: Stages

    def bundle(self) -> Bundle:
        time_s = np.arange(len(self.airflow), dtype=np.float64)
        return Bundle.of([VitalsRecording(format="vitals-csv", time_s=time_s, breathing=self.airflow)])

    def cropped(self) -> "AirflowNight":
        """From 30 minutes before the first sleep to 30 minutes after the last."""
        asleep = np.flatnonzero(is_asleep(self.stages))
        first, last = asleep[0] - _MARGIN_EPOCHS, asleep[-1] + 1 + _MARGIN_EPOCHS
        return AirflowNight(self.airflow[first * EPOCH_S : last * EPOCH_S], self.stages[first:last])


def _rows(name: str) -> list[dict[str, str]]:
    with gzip.open(DATA / name, "rt", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _stage(label: str) -> str:
    return {"W": WAKE, "R": REM}.get(label, NREM)


@cache
def airflow_night() -> AirflowNight:
    """Sleep-EDF record SC4001. Its chin EMG leaks the label, and is not read."""
    rows = _rows("sleep-breathing-night/SC4001.csv.gz")
    return AirflowNight(
        np.array([float(row["airflow"]) for row in rows]),
        np.array([_stage(row["stage"]) for row in rows[::EPOCH_S]]),
    )


@dataclass(frozen=True, eq=False)
class CpapNight:
    """The rate and the apnoeas are the machine's own, not an expert's."""

    name: str
    bundle: Bundle
    median_bpm: float
    apnoeas: list[tuple[float, ...]]


@cache
def cpap_night(number: int) -> CpapNight:
    row = truth("cpap-nights")[number - 1]
    return CpapNight(
        row["file"].partition(".")[0],
        load([DATA / "cpap-nights" / row["file"]]),
        float(row["machine_median_bpm"]),
        [tuple(map(float, each.split(":"))) for each in row["apnoeas"].split()],
    )


@cache
def hmc_hypnograms() -> list[Stages]:
    nights = defaultdict(list)
    for row in _rows("hmc-hypnograms/hypnograms.csv.gz"):
        nights[row["person"]].append(_stage(row["stage"]))
    return [np.array(stages) for stages in nights.values()]


@cache
def dod_hypnograms() -> list[list[Stages]]:
    """For each night, the hypnograms of its five scorers."""
    names = {"-1": NO_DATA, "0": WAKE, "4": REM}
    nights = defaultdict(list)
    for row in _rows("dod-hypnograms/hypnograms.csv.gz"):
        nights[row["record"]].append([names.get(row[f"scorer_{n}"], NREM) for n in range(1, 6)])
    return [list(np.array(epochs).T) for epochs in nights.values()]
