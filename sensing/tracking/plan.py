"""A floor of a building, in metres with y north: where one can walk, and what each place is called."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from sensing.arrays import Bools, Floats, Ints
from sensing.errors import InputError
from sensing.tracking.geojson import Feature, read_features

MAX_BYTES = 10 * 2**20
MAX_EXTENT_M = 2000.0
# A door opens any wall this near to its line, so that it need not be drawn exactly on the wall.
DOOR_REACH_M = 0.3
# No building is this small, but every building in degrees is.
_MIN_EXTENT_M = 0.1


@dataclass(frozen=True, eq=False)
class Plan:
    """Walls, obstacles and the floor's outline block the way. Rooms and zones only name places."""

    features: tuple[Feature, ...]

    def __post_init__(self) -> None:
        drawn = [each.shape for each in self.features if each.kind not in ("start", "device")]
        if drawn and np.ptp(shapely.get_coordinates(drawn), axis=0).max() < _MIN_EXTENT_M:
            raise InputError(
                "the floorplan is less than 10 cm across; if it is in longitude and latitude, "
                "import it as such to get a plan in metres"
            )
        west, south, east, north = self.bounds
        if (extent_m := max(east - west, north - south)) > MAX_EXTENT_M:
            raise InputError(
                f"the floorplan is {extent_m:,.0f} m across, and may be {MAX_EXTENT_M:,.0f}; "
                "check that it is in metres"
            )

    @classmethod
    def parse(cls, document: Any) -> Self:
        """Check GeoJSON in metres, given parsed or as text. Raises `InputError`."""
        return cls(read_features(decode(document)))

    @classmethod
    def load(cls, source: str | PathLike[str] | Mapping[str, Any]) -> Self:
        """The `floorplan` setting: a file's path, or GeoJSON already parsed."""
        if isinstance(source, Mapping):
            return cls.parse(source)
        path = Path(source)
        try:
            with path.open("rb") as file:
                return cls.parse(file.read(MAX_BYTES + 1))
        except OSError as error:
            raise InputError(f"the floorplan cannot be read: {error.strerror}", path.name) from None
        except InputError as error:
            raise InputError(error.cause, path.name) from None

    def to_geojson(self) -> dict[str, Any]:
        return {"type": "FeatureCollection", "features": [each.to_geojson() for each in self.features]}

    def of_kind(self, kind: str) -> list[Feature]:
        return [each for each in self.features if each.kind == kind]

    def _union(self, kind: str) -> Any:
        return shapely.union_all([each.shape for each in self.of_kind(kind)])

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north; zeros for an empty plan."""
        if not self.features:
            return 0.0, 0.0, 0.0, 0.0
        west, south, east, north = shapely.total_bounds([each.shape for each in self.features]).tolist()
        return west, south, east, north

    @cached_property
    def _floor(self) -> Any:
        floor = self._union("floor")
        shapely.prepare(floor)
        return floor

    @cached_property
    def _solid(self) -> Any:
        solid = self._union("obstacle")
        shapely.prepare(solid)
        return solid

    @cached_property
    def barriers(self) -> Floats:
        """Every straight piece that cannot be crossed, with doors cut out: pieces × 2 ends × (x, y)."""
        shapes = [each.shape for each in self.of_kind("wall")]
        walls = shapely.union_all([each.boundary if each.area else each for each in shapes])
        doorways = [each.shape.buffer(DOOR_REACH_M, cap_style="flat") for each in self.of_kind("door")]
        outlines = [each.boundary for each in (self._floor, self._solid) if not each.is_empty]
        lines = shapely.get_parts([walls.difference(shapely.union_all(doorways)), *outlines])
        points, line = shapely.get_coordinates(lines, return_index=True)
        pieces = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
        return np.asarray(pieces[np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1) > 1e-6])

    @cached_property
    def _barrier_index(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self.barriers))

    def barriers_near(self, low: Floats, high: Floats) -> Floats:
        """The barriers that may touch the box between two corners, in a fixed order."""
        return np.asarray(self.barriers[np.sort(self._barrier_index.query(shapely.box(*low, *high)))])

    def walkable(self, points: ArrayLike) -> Bools:
        """Whether each (x, y) is on the floor and in no obstacle. With no floor drawn, all is floor."""
        x, y = np.asarray(points, dtype=np.float64).T
        on_floor = self._floor.is_empty or shapely.contains_xy(self._floor, x, y)
        return np.asarray(on_floor & ~shapely.intersects_xy(self._solid, x, y))

    def blocked(self, starts: ArrayLike, ends: ArrayLike) -> Bools:
        """Whether the straight way from each start to its end touches a barrier."""
        ways = np.stack(np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends)), axis=1)
        moving = np.flatnonzero(np.linalg.norm(ways[:, 1] - ways[:, 0], axis=1) > 0)
        touching = self._barrier_index.query(shapely.linestrings(ways[moving]), predicate="intersects")
        blocked = np.zeros(len(ways), dtype=bool)
        blocked[moving[touching[0]]] = True
        return blocked

    def areas(self, kind: str) -> dict[str, Any]:
        """Rooms or zones by name, smallest first. Shapes that share a name are one place."""
        parts: dict[str, list[Any]] = {}
        for number, each in enumerate(self.of_kind(kind), start=1):
            parts.setdefault(each.name or f"Unnamed {kind} {number}", []).append(each.shape)
        merged = {name: shapely.union_all(shapes) for name, shapes in parts.items()}
        return dict(sorted(merged.items(), key=lambda item: item[1].area))

    @cached_property
    def _rooms(self) -> dict[str, Any]:
        return self.areas("room")

    @property
    def room_names(self) -> list[str]:
        return list(self._rooms)

    def room_numbers(self, points: ArrayLike) -> Ints:
        """Each (x, y)'s index into `room_names`, or -1. Where rooms overlap, the smallest wins."""
        x, y = np.atleast_2d(np.asarray(points, dtype=np.float64)).T
        numbers = np.full(len(x), -1)
        for number, shape in enumerate(self._rooms.values()):
            west, south, east, north = shape.bounds
            near = np.flatnonzero((numbers < 0) & (x >= west) & (x <= east) & (y >= south) & (y <= north))
            numbers[near[shapely.intersects_xy(shape, x[near], y[near])]] = number
        return numbers


def decode(document: Any) -> Any:
    """JSON text or bytes as Python values. Anything else is taken to be parsed already."""
    if not isinstance(document, str | bytes):
        return document
    if len(document) > MAX_BYTES:
        raise InputError(f"the floorplan is larger than {MAX_BYTES // 2**20} MB")
    try:
        text = document.removeprefix("\ufeff") if isinstance(document, str) else document
        # NaN and Infinity are not JSON, and no database would store them.
        return json.loads(text, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        raise InputError(f"the floorplan is not GeoJSON: {error.msg} at line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("the floorplan is not GeoJSON: it cannot be read as JSON text") from None
