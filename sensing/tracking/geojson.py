"""Reading and checking a floorplan's GeoJSON (RFC 7946), feature by feature."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from sensing.errors import InputError

MAX_FEATURES = 5000
MAX_POINTS = 100_000
MAX_NAME_CHARS = 100
_MAX_COORDINATE = 1e7
_MAX_MENDED_SHARE = 0.01

# The geometry that each kind takes. Its Multi form is always allowed too.
KINDS = {
    "floor": ("Polygon",),
    "room": ("Polygon",),
    "obstacle": ("Polygon",),
    "zone": ("Polygon",),
    "wall": ("LineString", "Polygon"),
    "door": ("LineString",),
    "start": ("Point",),
    "device": ("Point",),
}


@dataclass(frozen=True, eq=False)
class Feature:
    """One shape of a plan. `properties` keeps whatever else the file said, for export."""

    kind: str
    name: str
    shape: Any
    properties: Mapping[str, Any] = field(default_factory=dict)

    def to_geojson(self) -> dict[str, Any]:
        named = {"name": self.name} if self.name else {}
        geometry = shapely.geometry.mapping(shapely.orient_polygons(self.shape))
        return {
            "type": "Feature",
            "properties": {**self.properties, "kind": self.kind, **named},
            "geometry": {"type": geometry["type"], "coordinates": _as_lists(geometry["coordinates"])},
        }


def _as_lists(value: Any) -> Any:
    return [_as_lists(item) for item in value] if isinstance(value, list | tuple) else value


def read_features(document: Any) -> tuple[Feature, ...]:
    """Raises `InputError`, naming the first feature that cannot be used."""
    if isinstance(document, Mapping) and document.get("type") == "Feature":
        document = {"features": [document]}
    entries = document.get("features") if isinstance(document, Mapping) else None
    if not isinstance(entries, list | tuple):
        raise InputError("a floorplan must be a GeoJSON FeatureCollection, with a list of features")
    if len(entries) > MAX_FEATURES:
        raise InputError(f"the floorplan has {len(entries):,} features, and may have {MAX_FEATURES:,}")
    features = []
    points = 0
    for number, entry in enumerate(entries, start=1):
        try:
            features.append(_read_feature(entry))
        except InputError as error:
            raise InputError(f"feature {number}{_label(entry)} {error.cause}") from None
        points += shapely.get_num_coordinates(features[-1].shape)
        if points > MAX_POINTS:
            raise InputError(f"the floorplan has more than {MAX_POINTS:,} points; simplify its shapes")
    return tuple(features)


def _properties(entry: Any) -> Mapping[str, Any]:
    properties = entry.get("properties") if isinstance(entry, Mapping) else None
    return properties if isinstance(properties, Mapping) else {}


def _label(entry: Any) -> str:
    kind, name = (_properties(entry).get(key) for key in ("kind", "name"))
    words = [kind] if isinstance(kind, str) and kind in KINDS else []
    if isinstance(name, str) and name.strip():
        words.append(repr(name.strip()[:40]))
    return f" ({' '.join(words)})" if words else ""


def _read_feature(entry: Any) -> Feature:
    if not isinstance(entry, Mapping):
        raise InputError("is not a GeoJSON Feature")
    others = dict(_properties(entry))
    given = others.pop("kind", None)
    kind = str(given).strip().lower()
    if kind not in KINDS:
        found = "no property 'kind'" if given is None else f"the kind {str(given)[:40]!r}"
        raise InputError(f"has {found}; the kinds are {', '.join(KINDS)}")
    name = _read_name(others.pop("name", None))
    if kind == "start" and others.get("heading_deg") is not None and not _is_number(others["heading_deg"]):
        raise InputError("has a heading_deg that is not a number")
    return Feature(kind, name, _read_shape(entry.get("geometry"), KINDS[kind]), others)


def _read_name(value: Any) -> str:
    if value is None:
        return ""
    name = " ".join(str(value).split())
    if not (isinstance(value, str) or _is_number(value)) or not _is_plain(name):
        raise InputError("has a name that is not plain text")
    if len(name) > MAX_NAME_CHARS:
        raise InputError(f"has a name of more than {MAX_NAME_CHARS} characters")
    return name


def _is_plain(name: str) -> bool:
    """Joiners, soft hyphens and direction marks are part of the spelling of Persian, Hindi and Hebrew."""
    return name.translate(
        dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u061c\u2060\xad"))
    ).isprintable()


def _read_shape(geometry: Any, allowed: tuple[str, ...]) -> Any:
    if not isinstance(geometry, Mapping):
        raise InputError("has no geometry")
    declared = str(geometry.get("type"))
    single = declared.removeprefix("Multi")
    if single not in allowed:
        raise InputError(f"must be a {' or '.join(allowed)}, not {declared[:40]!r}")
    read, gather = {
        "Point": (_point, shapely.MultiPoint),
        "LineString": (_line, shapely.MultiLineString),
        "Polygon": (_polygon, shapely.MultiPolygon),
    }[single]
    if declared == single:
        return read(geometry.get("coordinates"))
    shape = gather(list(shapely.get_parts([read(part) for part in _items(geometry.get("coordinates"))])))
    # Parts that touch or overlap are each sound, and plainly mean their union.
    return shape if shape.is_valid else shapely.union_all(shape.geoms)


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError("has coordinates that are missing or wrongly nested")
    if len(value) > MAX_POINTS:
        raise InputError(f"has more than {MAX_POINTS:,} points")
    return list(value)


def _is_number(value: Any) -> bool:
    plain = isinstance(value, int | float) and not isinstance(value, bool)
    return plain and abs(value) <= _MAX_COORDINATE and math.isfinite(value)


def _position(value: Any) -> tuple[float, float]:
    numbers = _items(value)
    if len(numbers) not in (2, 3, 4) or not all(_is_number(each) for each in numbers[:2]):
        raise InputError(f"has a point that is not two numbers within ±{_MAX_COORDINATE:,.0f}")
    return float(numbers[0]), float(numbers[1])


def _point(value: Any) -> Any:
    return shapely.Point(_position(value))


def _line(value: Any) -> Any:
    points = [_position(each) for each in _items(value)]
    if len(set(points)) < 2:
        raise InputError("has no length: a line needs two different points")
    return shapely.LineString(points)


def _polygon(value: Any) -> Any:
    rings = [[_position(each) for each in _items(ring)] for ring in _items(value)]
    if any(len(set(ring)) < 3 for ring in rings):
        raise InputError("has no area: an outline needs three different corners")
    shape = shapely.Polygon(rings[0], rings[1:])
    if shape.convex_hull.area == 0:
        raise InputError("has no area: its corners lie on one line")
    if not shape.is_valid:
        # Drawing programs leave slivers and outlines that touch themselves, whose meaning is plain.
        mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if abs(mended.area - shape.area) < _MAX_MENDED_SHARE * mended.area:
            return mended
        fault, _, place = shapely.is_valid_reason(shape).partition("[")
        x, y = np.array(place.rstrip("]").split()[:2], dtype=float)
        words = "its outline crosses itself" if "self-intersection" in fault.lower() else fault.lower()
        raise InputError(f"is not a valid shape: {words} near {x:.9g}, {y:.9g}")
    return shape
