"""A watch worn for hours, very slow walkers and freezing of gait, as recordings with their truth."""

import io
import lzma
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.common import DATA, truth
from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import ImuRecording

Labelled = Iterator[tuple[ImuRecording, dict[str, str]]]
_SETTLING_ROWS = 200


def _lines(folder: str, file: str) -> list[str]:
    return lzma.decompress((DATA / folder / file).read_bytes()).decode().splitlines()


def _numbers(lines: list[str], columns: Sequence[int], delimiter: str = ",") -> Floats:
    rows = "\n".join(line for line in lines if line[:1].isdigit())
    return np.loadtxt(io.StringIO(rows), delimiter=delimiter, usecols=columns)


def _imu(name: str, time_s: Floats, acc: Floats, gyr: Floats | None = None) -> ImuRecording:
    time_s = np.maximum.accumulate(time_s - time_s[0])
    return ImuRecording(format="benchmark", name=name, time_s=time_s, acc_m_s2=acc, gyr_rad_s=gyr)


def wrist_day() -> Labelled:
    for row in truth("wrist-day"):
        rows = _numbers(_lines("wrist-day", row["file"]), range(4))
        yield _imu(row["file"], rows[:, 0] / 1e3, rows[:, 1:] / 8192 * GRAVITY_M_S2), row


def slow_gait(worn: str = "lower back") -> Labelled:
    for row in (each for each in truth("slow-gait") if each["worn"] == worn):
        lines = _lines("slow-gait", row["file"])
        if row["file"].startswith("stroke"):
            rows = _numbers(lines[9:], range(7))[_SETTLING_ROWS:-_SETTLING_ROWS]
            yield (
                _imu(row["file"], rows[:, 0] / 1e4, rows[:, 1:4] * GRAVITY_M_S2, np.radians(rows[:, 4:])),
                row,
            )
        else:
            names = next(line for line in lines if line.startswith("PacketCounter")).split("\t")
            rows = _numbers(
                lines, [names.index(f"{kind}_{axis}") for kind in ("Acc", "Gyr") for axis in "XYZ"], "\t"
            )
            yield _imu(row["file"], np.arange(len(rows)) / 100, rows[:, :3], rows[:, 3:]), row


def freezing(part: str = "trunk") -> Iterator[tuple[ImuRecording, list[tuple[float, float]]]]:
    """One sensor during the experiment, with the start and end of each marked freeze."""
    first = {"ankle": 1, "thigh": 4, "trunk": 7}[part]
    for row in truth("parkinsons-freezing"):
        rows = _numbers(_lines("parkinsons-freezing", row["file"]), range(11))
        rows = rows[rows[:, 10] > 0]
        spans = [each.split(":") for each in row["freezes"].split()]
        imu = _imu(row["file"], rows[:, 0] / 1e3, rows[:, first : first + 3] / 1e3 * GRAVITY_M_S2)
        yield imu, [(float(start), float(end)) for start, end in spans]
