"""A fictional care home: its plan, and the ways that people take through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from sensing.arrays import Floats
from sensing.tracking.geojson import Feature
from sensing.tracking.plan import Plan

_Point = tuple[float, float]
_Box = tuple[float, float, float, float]

_SPACING_M = 0.05
_MIN_CLEARANCE_M = 0.22
# The middle lines of the long corridor, which runs east, and of the wing, which runs north from it.
_CORRIDOR_Y_M = 6.1
_WING_X_M = 23.1


@dataclass(frozen=True)
class _Room:
    name: str
    box: _Box
    door: _Point
    inward: _Point
    rest: _Point
    furniture: tuple[tuple[str, _Box], ...] = ()
    door_width_m: float = 1.0


def _bedroom(name: str, west: float, north_side: bool) -> _Room:
    wall, way = (7.2, 1) if north_side else (5.0, -1)

    def box(left: float, near: float, right: float, far: float) -> _Box:
        low, high = sorted((wall + way * near, wall + way * far))
        return west + left, low, west + right, high

    furniture = (("Bed", box(2.4, 3.2, 4.4, 4.3)), ("Wardrobe", box(3.8, 0, 4.4, 1.4)))
    rest = (west + 2.7, wall + way * 2.4)
    return _Room(name, box(0, 0, 4.4, 5), (west + 1.1, wall), (0, way), rest, furniture)


BEDROOMS = tuple(
    f"{flower} room"
    for flower in ("Aster", "Bluebell", "Clover", "Daisy", "Fern", "Heather", "Iris", "Jasmine")
)
RESTRICTED_ROOM = "Medicine room"

_BATH = (("Bath", (19.8, 11.3, 22, 12.2)),)
_DESK = (("Desk", (18.2, 0.8, 20.6, 1.6)),)
_CABINET = (("Cabinet", (17.6, 12.8, 18.2, 17)),)
_SOFAS = (("Sofa", (32.1, 1.6, 33, 4.4)), ("Sofa", (27.2, 0, 30.4, 0.9)), ("Piano", (31.4, 7.9, 33, 8.6)))
_TABLES = tuple(("Table", (x, y, x + 2, y + 1)) for x in (26, 29.8) for y in (10.2, 15))
_SHARED = {
    room.name: room
    for room in (
        _Room("Bathroom", (17.6, 7.2, 22, 12.2), (19, 7.2), (0, 1), (19.8, 10), _BATH),
        _Room("Nurses' station", (17.6, 0, 21.2, 5), (19.4, 5), (0, -1), (19.4, 2.6), _DESK, 1.6),
        _Room("Entrance hall", (21.2, 0, 24.2, 5), (23.1, 5), (0, -1), (22.7, 1.2), (), 1.6),
        _Room("Lounge", (24.2, 0, 33, 8.6), (24.2, 6.1), (1, 0), (29.6, 3.2), _SOFAS, 1.6),
        _Room("Dining room", (24.2, 8.6, 33, 17.6), (24.2, 13.1), (1, 0), (29.4, 13.4), _TABLES, 1.6),
        _Room(RESTRICTED_ROOM, (17.6, 12.2, 22, 17.6), (22, 15.6), (-1, 0), (19.2, 14.8), _CABINET),
    )
}


def _rooms(bedrooms: Sequence[str]) -> dict[str, _Room]:
    further = (len(bedrooms) - len(BEDROOMS)) // 2
    own = [
        _bedroom(name, 4.4 * (index // 2 - further), index % 2 == 0) for index, name in enumerate(bedrooms)
    ]
    return {room.name: room for room in own} | _SHARED


_ROOMS = _rooms(BEDROOMS)
ROOMS = tuple(_ROOMS)


def care_home_plan(bedrooms: Sequence[str] = BEDROOMS, floor: str = "Ground floor") -> dict[str, Any]:
    """A floor as GeoJSON in metres, with a `start` point named after each room.

    `bedrooms` come in pairs, from the west. The last eight stand where BEDROOMS do, so routes fit them.
    """
    rooms = _rooms(bedrooms)
    west_m = round(rooms[bedrooms[0]].box[0], 3)
    corridor = shapely.union(shapely.box(west_m, 5, 24.2, 7.2), shapely.box(22, 5, 24.2, 17.6)).simplify(0)
    areas = {"Corridor": corridor} | {name: _snapped(shapely.box(*room.box)) for name, room in rooms.items()}
    walls = shapely.line_merge(shapely.union_all([area.boundary for area in areas.values()]))
    features = [Feature("floor", floor, shapely.union_all(list(areas.values())).simplify(0))]
    features += [Feature("room", name, area) for name, area in areas.items()]
    features += [Feature("zone", RESTRICTED_ROOM, areas[RESTRICTED_ROOM])]
    features += [Feature("wall", "", wall) for wall in shapely.get_parts(walls)]
    for name, room in rooms.items():
        half = np.array(room.inward[::-1]) * room.door_width_m / 2
        features += [Feature("obstacle", label, _snapped(shapely.box(*box))) for label, box in room.furniture]
        features += [Feature("door", "", _snapped(shapely.LineString([room.door - half, room.door + half])))]
        features += [Feature("start", name, _snapped(shapely.Point(room.rest)))]
    for name in bedrooms:
        bed = rooms[name].furniture[0][1]
        place = shapely.Point(bed[2] - 0.3, bed[3] + 0.35 if bed[1] > _CORRIDOR_Y_M else bed[1] - 0.35)
        features += [Feature("device", f"{name} sensor", _snapped(place))]
    return Plan(tuple(features)).to_geojson()


def _snapped(shape: Any) -> Any:
    return shapely.transform(shape, lambda points: points.round(3))


def route(rooms: Sequence[str], seed: int = 0) -> Floats:
    """A walk from the first room's start point through each of the others: points × (x, y), 5 cm apart.

    Each leg keeps to its own side of the corridor, weaves, and takes doors off centre, so that a
    tracker gains nothing by assuming the middle.
    """
    if len(rooms) < 2 or any(one == other for one, other in pairwise(rooms)):
        raise ValueError("a route needs two or more rooms, each different from the last")
    plan = Plan.parse(care_home_plan())
    barriers = shapely.multilinestrings(shapely.linestrings(plan.barriers))
    random = np.random.default_rng(seed)
    corners = [np.array(_ROOMS[rooms[0]].rest)]
    for one, other in pairwise(rooms):
        while True:
            leg = _leg(_ROOMS[one], _ROOMS[other], random)
            if shapely.LineString(_rounded([corners[-1], *leg])).distance(barriers) > _MIN_CLEARANCE_M:
                break
        corners += leg
    return _rounded(corners)


def _leg(one: _Room, other: _Room, random: np.random.Generator) -> list[Floats]:
    leaving, entering = _doorway(one, random), _doorway(other, random)[::-1]
    ends = [leaving[-1], entering[0]]
    in_wing = [room.door[1] > _CORRIDOR_Y_M + 2 for room in (one, other)]
    if in_wing[0] != in_wing[1]:
        ends.insert(1, np.array([_WING_X_M, _CORRIDOR_Y_M]) + random.uniform(-0.5, 0.5, 2))
    along: list[Floats] = []
    side_m = random.uniform(-0.6, 0.6, 2)
    for start, end in pairwise(ends):
        count = int(np.linalg.norm(end - start) // 4)
        between = np.linspace(start, end, count + 2)[1:-1]
        along += [*(between + random.normal(side_m, 0.12, between.shape)), end]
    return [*leaving, *along, *entering[1:], *_turning_round(other, entering[-1], random)]


def _turning_round(room: _Room, entry: Floats, random: np.random.Generator) -> list[Floats]:
    """Two points either side of the room's start point: turning back takes a small loop."""
    east, north = (room.rest - entry) / np.linalg.norm(room.rest - entry)
    across = np.array([north, -east]) * random.choice([-0.4, 0.4])
    middle = room.rest + random.uniform(-0.2, 0.2, 2)
    return [middle + across, middle - across]


def _doorway(room: _Room, random: np.random.Generator) -> list[Floats]:
    """A point inside the door, one in it and one out in the corridor."""
    inward = np.array(room.inward, dtype=np.float64)
    middle = room.door + inward[::-1] * random.uniform(-0.5, 0.5) * (room.door_width_m - 0.6)
    return [middle + inward * random.uniform(0.6, 1.1), middle, middle - inward * random.uniform(0.6, 1.6)]


def _rounded(corners: list[Floats]) -> Floats:
    """Nobody turns on a point: corners are rounded over about a step."""
    points = _evenly_spaced(np.array(corners))
    reach = 30
    padded = np.pad(points, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    return _evenly_spaced(gaussian_filter1d(padded, 0.35 / _SPACING_M, axis=0)[reach:-reach])


def _evenly_spaced(points: Floats) -> Floats:
    walked = np.concatenate(([0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))))
    marks = np.linspace(0, walked[-1], round(walked[-1] / _SPACING_M) + 1)
    return np.column_stack([np.interp(marks, walked, column) for column in points.T])


def route_length_m(points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def initial_heading_deg(points: Floats) -> float:
    """The direction of a route's first half metre, clockwise from north."""
    east, north = points[min(round(0.5 / _SPACING_M), len(points) - 1)] - points[0]
    return float(np.degrees(np.arctan2(east, north)) % 360)
