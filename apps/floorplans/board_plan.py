"""The ward board on the floorplans: each room in the state of those who live in it."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

from apps.alerts.board_pages import Board
from apps.alerts.tile import BREATHING_UNWATCHED, SHORT_NAME_LETTERS, URGENCY_WORDS, Tile
from apps.floorplans.display import newest_revisions
from apps.floorplans.models import Floorplan, Revision
from apps.subjects.names import room_key

# Drawings are in centimetres, with y down.
_Ring = list[tuple[int, int]]
_MARGIN_CM = 20
# Furniture is left out: its lines would cross the names.
_UNDER, _OVER = ("floor",), ("zone", "wall", "door")
# A letter's width and a line's height, as shares of the type's size.
_LETTER, _LINE = 0.62, 1.25
_LARGEST_TYPE_CM = 70


@dataclass(frozen=True)
class _Room:
    name: str
    path: str
    # The middle and size of the space for its words.
    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class _Drawing:
    view_box: str
    under: list[tuple[str, str]]
    rooms: list[_Room]
    over: list[tuple[str, str]]


def _parts(geometry: dict[str, Any], north_deg: float) -> Iterator[list[_Ring]]:
    """The rings of each line or polygon, turned as the editor shows them."""
    sin, cos = 100 * math.sin(math.radians(north_deg)), 100 * math.cos(math.radians(north_deg))
    kind, coordinates = geometry["type"], geometry["coordinates"]
    for part in () if "Point" in kind else coordinates if "Multi" in kind else [coordinates]:
        rings = part if "Polygon" in kind else [part]
        yield [[(round(x * cos + y * sin), round(x * sin - y * cos)) for x, y, *_ in ring] for ring in rings]


def _path(rings: list[_Ring]) -> str:
    return "".join("M" + "L".join(f"{x} {y}" for x, y in ring) for ring in rings)


def _room(name: str, rings: list[_Ring]) -> _Room:
    # Imported here, so that loading the site does not load it.
    from shapely import LineString, Polygon, make_valid

    shape = make_valid(Polygon(rings[0], rings[1:]))
    middle = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
    left, top, right, bottom = shape.bounds
    across = LineString([(left, middle.y), (right, middle.y)]).intersection(shape).length
    down = LineString([(middle.x, top), (middle.x, bottom)]).intersection(shape).length
    return _Room(name, _path(rings), round(middle.x), round(middle.y), round(across), round(down))


@lru_cache(maxsize=32)
def _drawing(revision_id: int, created_at: datetime) -> _Drawing:
    """A revision never changes. Its time is in the key because a restored database may use an id again."""
    revision = Revision.objects.get(pk=revision_id)
    paths: dict[str, str] = defaultdict(str)
    rooms, points = [], []
    for feature in revision.geojson["features"]:
        kind, geometry = feature["properties"]["kind"], feature["geometry"]
        for rings in _parts(geometry, revision.north_deg):
            points += rings[0]
            if kind == "room" and "Polygon" in geometry["type"]:
                rooms.append(_room(feature["properties"].get("name", ""), rings))
            else:
                paths[kind] += _path(rings)
    xs, ys = zip(*points or [(0, 0)], strict=True)
    left, top = min(xs) - _MARGIN_CM, min(ys) - _MARGIN_CM
    under, over = ([(kind, paths[kind]) for kind in kinds if paths[kind]] for kinds in (_UNDER, _OVER))
    return _Drawing(
        f"{left} {top} {max(xs) + _MARGIN_CM - left} {max(ys) + _MARGIN_CM - top}", under, rooms, over
    )


def _lines(room: _Room, tiles: Sequence[Tile]) -> list[tuple[str, str]]:
    """Each line's class and words. The first tile is the most pressing."""
    if not tiles:
        return [("number", room.name)]
    first = tiles[0]
    alert = first.headline
    state = textwrap.wrap(alert.get_kind_display() if alert else first.label, SHORT_NAME_LETTERS)
    after = [URGENCY_WORDS[first.pressing.urgency] if first.pressing else first.lasted]
    if BREATHING_UNWATCHED in first.detail and not first.pressing:
        after = ["Not watching", "breathing"]
    return [
        ("number", room.name),
        *(("who", tile.short_name) for tile in tiles),
        *(("state", line) for line in state),
        *(("after", line) for line in after),
    ]


def _labelled(room: _Room, tiles: Sequence[Tile]) -> dict[str, Any]:
    lines = _lines(room, tiles)
    letters = max(SHORT_NAME_LETTERS, *(len(words) for _, words in lines))
    size = min(room.width / (_LETTER * letters), room.height / (_LINE * (len(lines) + 0.5)), _LARGEST_TYPE_CM)
    top = room.y + size * (0.35 - _LINE * (len(lines) - 1) / 2)
    return {
        "room": room,
        "tile": tiles[0] if tiles else None,
        "size": round(size),
        "lines": [
            (style, words, round(top + _LINE * size * row)) for row, (style, words) in enumerate(lines)
        ],
    }


class BoardPlan(Board):
    """A drawn room is the home's room of the same name."""

    view = "plan"
    template_name = "floorplans/board.html"

    def context(self) -> dict[str, Any]:
        found = super().context()
        living = defaultdict(list)
        for tile in (each for each in found["tiles"] if each.room):
            living[room_key(tile.room)].append(tile)
        floors, drawn = [], set()
        revisions = newest_revisions(self.rows(Floorplan)).values_list("pk", "created_at", "floorplan__name")
        for pk, created_at, name in revisions:
            drawing = _drawing(pk, created_at)
            keys = [room_key(room.name) for room in drawing.rooms]
            if occupied := living.keys() & set(keys):
                drawn |= occupied
                rooms = [
                    _labelled(room, living.get(key, []))
                    for room, key in zip(drawing.rooms, keys, strict=True)
                ]
                floors.append({"pk": pk, "name": name, "drawing": drawing, "rooms": rooms})
        # A room is too small for an alert's details and its button.
        beside = [each for each in found["tiles"] if each.headline or room_key(each.room) not in drawn]
        return {**found, "floors": floors, "beside": beside}
