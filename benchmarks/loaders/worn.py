"""The phone and waist sets, as recordings with their truth beside them. Answer columns are left unread."""

import io
import lzma
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import DATA, truth
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import ImuRecording

Labelled = Iterator[tuple[ImuRecording, dict[str, str]]]

# The first column of each unit in a daily-sports file.
SPORTS_UNITS = {"torso": 0, "right arm": 9, "left arm": 18, "right leg": 27, "left leg": 36}


def _table(folder: str, file: str, **options: Any) -> Floats:
    text = lzma.decompress((DATA / folder / file).read_bytes()).decode().replace(";", "")
    return np.loadtxt(io.StringIO(text.strip()), **{"delimiter": ",", **options})


def _imu(
    name: str, time_s: Floats, acc: Floats, gyr: Floats | None = None, has_gravity: bool = True
) -> ImuRecording:
    return ImuRecording(
        format="benchmark",
        name=name,
        time_s=np.maximum.accumulate(time_s - time_s[0]),
        acc_m_s2=acc,
        gyr_rad_s=gyr,
        has_gravity=has_gravity,
    )


def _clock(rows: Floats, rate_hz: float) -> Floats:
    return np.arange(len(rows)) / rate_hz


def oxford() -> Labelled:
    for row in truth("oxford-steps"):
        columns = (0, 1, 2, 3) if row["file"].startswith("validation") else (0, 2, 3, 4)
        rows = _table("oxford-steps", row["file"], usecols=columns)
        yield _imu(row["file"], rows[:, 0] / 1e9, rows[:, 1:]), row


def brajdic() -> Labelled:
    for row in truth("brajdic-steps"):
        rows = _table("brajdic-steps", row["file"], usecols=range(7), skiprows=1)
        yield _imu(row["file"], rows[:, 0], rows[:, 1:4], rows[:, 4:]), row


def physics_toolbox() -> Labelled:
    for row in truth("physics-toolbox-steps"):
        rows = _table("physics-toolbox-steps", row["file"], usecols=range(4), skiprows=1)
        yield _imu(row["file"], rows[:, 0], rows[:, 1:], has_gravity=False), row


def stride_length() -> Labelled:
    for row in truth("phone-stride-length"):
        rows = _table("phone-stride-length", row["file"], usecols=(10, 1, 2, 3, 4, 5, 6), delimiter=None)
        yield _imu(row["file"], rows[:, 0] / 1e3, rows[:, 1:4], rows[:, 4:]), row


def mobilised() -> Iterator[tuple[ImuRecording, list[dict[str, str]]]]:
    """Each file, with the reference system's walking bouts."""
    bouts = truth("mobilised-lower-back")
    for file in dict.fromkeys(row["file"] for row in bouts):
        rows = _table("mobilised-lower-back", file, skiprows=1)
        imu = _imu(file, _clock(rows, 100), rows[:, 1:4] * GRAVITY_M_S2, np.radians(rows[:, 4:7]))
        yield imu, [row for row in bouts if row["file"] == file]


def ipol_back() -> Labelled:
    for row in truth("ipol-feet-back"):
        file = row["file"].replace(".json", "_lb.txt.xz")
        rows = _table("ipol-feet-back", file, usecols=range(7), skiprows=2, delimiter=None)
        yield _imu(file, rows[:, 0] / 100, rows[:, 1:4], rows[:, 4:]), row


def motionsense() -> Labelled:
    for row in truth("motionsense"):
        rows = _table("motionsense", row["file"], usecols=range(4, 13), skiprows=1)
        acc = -(rows[:, :3] + rows[:, 6:]) * GRAVITY_M_S2
        yield _imu(row["file"], _clock(rows, 50), acc, rows[:, 3:6]), row


def daily_sports() -> Labelled:
    """Each person's consecutive pieces of an activity joined, once for each `unit`."""
    trials: dict[str, list[dict[str, str]]] = {}
    for row in truth("daily-sports"):
        trials.setdefault(row["file"].rsplit("/", 1)[0], []).append(row)
    for name, pieces in trials.items():
        rows = np.vstack([_table("daily-sports", file) for file in sorted(each["file"] for each in pieces)])
        for unit, first in SPORTS_UNITS.items():
            acc, gyr = rows[:, first : first + 3], rows[:, first + 3 : first + 6]
            yield _imu(f"{name} {unit}", _clock(rows, 25), acc, gyr), {**pieces[0], "unit": unit}


def sisfall() -> Labelled:
    for row in truth("sisfall"):
        rows = _table("sisfall", row["file"], usecols=range(6))
        acc, gyr = rows[:, :3] * 32 / 8192 * GRAVITY_M_S2, np.radians(rows[:, 3:] * 4000 / 65536)
        yield _imu(row["file"], _clock(rows, 200), acc, gyr), row
