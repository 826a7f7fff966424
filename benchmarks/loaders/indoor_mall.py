"""Phone walks in shopping malls, with floorplans and waypoints (XYZ10, Indoor Location Competition 2.0)."""

import json
import lzma
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from benchmarks.common import DATA, truth
from sensing.arrays import Floats
from sensing.recording import ImuRecording
from sensing.tracking.geojson import Feature

_FOLDER = "indoor-mall"
_TYPES = ("TYPE_ACCELEROMETER", "TYPE_GYROSCOPE", "TYPE_MAGNETIC_FIELD", "TYPE_ROTATION_VECTOR")


@dataclass(frozen=True, eq=False)
class MallWalk:
    """`waypoint_s` counts from the recording's first sample. The first waypoint is the start."""

    floor: str
    imu: ImuRecording
    waypoint_s: Floats
    waypoints_m: Floats


@cache
def walks() -> list[MallWalk]:
    rows = truth(_FOLDER)
    found = []
    for file, floor in dict.fromkeys((row["file"], row["floor"]) for row in rows):
        marks = np.array(
            [[row["time_ms"], row["x_m"], row["y_m"]] for row in rows if row["file"] == file], float
        )
        imu = _read_imu(file)
        found.append(MallWalk(floor, imu, marks[:, 0] / 1000 - imu.time_s[0], marks[:, 1:]))
    return found


def _read_imu(file: str) -> ImuRecording:
    rows: dict[str, list[list[str]]] = {name: [] for name in _TYPES}
    with lzma.open(DATA / _FOLDER / file, "rt", encoding="utf-8") as lines:
        for cells in (line.split("\t") for line in lines):
            if len(cells) > 4 and cells[1] in rows:
                rows[cells[1]].append([cells[0], *cells[2:5]])
    tables = [np.array(each, dtype=np.float64) for each in rows.values()]
    time_ms = np.unique(tables[0][:, 0])
    ordered = [table[np.argsort(table[:, 0], kind="stable")] for table in tables]
    acc, gyr, mag, vector = (
        table[np.minimum(np.searchsorted(table[:, 0], time_ms), len(table) - 1), 1:] for table in ordered
    )
    quat = np.column_stack([np.sqrt(np.maximum(1 - np.sum(vector**2, axis=1), 0)), vector])
    return ImuRecording(
        format="indoor-mall",
        name=file,
        time_s=time_ms / 1000,
        acc_m_s2=acc,
        gyr_rad_s=gyr,
        mag_ut=mag,
        quat=quat,
    )


@cache
def floorplan(floor: str) -> dict[str, Any]:
    """The floor as GeoJSON in metres. Shops are obstacles."""
    size = json.loads((DATA / _FOLDER / floor / "floor_info.json").read_bytes())["map_info"]
    source = json.loads(lzma.decompress((DATA / _FOLDER / floor / "geojson_map.json.xz").read_bytes()))
    shapes = [shapely.geometry.shape(each["geometry"]) for each in source["features"]]
    corner, far = np.reshape(shapes[0].bounds, (2, 2))
    scale = np.array([size["width"], size["height"]]) / (far - corner)
    in_metres = shapely.transform(shapes, lambda lonlat: (lonlat - corner) * scale)
    features = [Feature("obstacle" if index else "floor", "", shape) for index, shape in enumerate(in_metres)]
    return {"type": "FeatureCollection", "features": [each.to_geojson() for each in features]}
