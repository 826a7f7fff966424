"""Plans to and from longitude and latitude (WGS 84).

The earth is taken as flat around an origin, with the ellipsoid's radii of curvature there. At middle
latitudes that is true to a centimetre over 200 m, and the way back is exact.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from sensing.arrays import Floats
from sensing.errors import InputError
from sensing.tracking.geojson import Feature, read_features
from sensing.tracking.plan import Plan, decode

# The longitude and latitude, in degrees, of the plan's point 0, 0.
Origin = tuple[float, float]

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_MAX_LATITUDE_DEG = 85.0
_MAX_BUILDING_DEG = 0.1
_MAX_FROM_ORIGIN_M = 10_000.0


def looks_like_lonlat(document: Any) -> bool:
    """Whether GeoJSON is in degrees: within their range, and too small to be a building in metres."""
    points = _points(read_features(decode(document)))
    return (
        len(points) > 1
        and _in_range(points)
        and np.abs(_east_of(points, points[0])).max() < _MAX_BUILDING_DEG
    )


def from_lonlat(document: Any, origin: Origin | None = None) -> tuple[Plan, Origin]:
    """The plan in metres, and its origin: by default the south-west corner. Raises `InputError`."""
    features = read_features(decode(document))
    points = _points(features)
    if not _in_range(points):
        raise InputError("the floorplan's coordinates are not longitude and latitude, in that order")
    if origin is None:
        if not len(points):
            raise InputError("the floorplan is empty, so it gives no origin")
        west, south = _east_of(points, points[0]).argmin(axis=0)
        origin = float(points[west, 0]), float(points[south, 1])
    corner, scale = np.array(origin), _metres_per_degree(origin)
    plan = Plan(_moved(features, lambda lonlat: _east_of(lonlat, corner) * scale))
    if (away_m := max(abs(edge) for edge in plan.bounds)) > _MAX_FROM_ORIGIN_M:
        raise InputError(f"the floorplan lies {away_m / 1000:,.0f} km from its origin; check both")
    return plan, origin


def to_lonlat(plan: Plan, origin: Origin) -> dict[str, Any]:
    """The plan as standard GeoJSON, for any mapping program."""
    scale = _metres_per_degree(origin)
    features = _moved(plan.features, lambda metres: _east_of(metres / scale + origin, np.zeros(2)))
    return {"type": "FeatureCollection", "features": [each.to_geojson() for each in features]}


def _points(features: Iterable[Feature]) -> Floats:
    return np.asarray(shapely.get_coordinates([each.shape for each in features]))


def _in_range(lonlat: Floats) -> bool:
    return bool(np.all(np.abs(lonlat) <= (180, _MAX_LATITUDE_DEG)))


def _east_of(lonlat: Floats, origin: Floats) -> Floats:
    """Degrees east and north of `origin`, the short way round."""
    offset = lonlat - origin
    offset[:, 0] -= 360 * np.round(offset[:, 0] / 360)
    return offset


def _metres_per_degree(origin: Origin) -> Floats:
    if not _in_range(np.array(origin)):
        raise InputError(
            f"the origin needs a longitude within ±180 and a latitude within ±{_MAX_LATITUDE_DEG:g}"
        )
    latitude = math.radians(origin[1])
    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across_m = _EQUATOR_RADIUS_M / math.sqrt(flattening)
    meridian_m = across_m * (1 - _ECCENTRICITY_SQUARED) / flattening
    return np.array([across_m * math.cos(latitude), meridian_m]) * math.pi / 180


def _moved(features: Iterable[Feature], move: Callable[[Floats], Floats]) -> tuple[Feature, ...]:
    return tuple(replace(each, shape=shapely.transform(each.shape, move)) for each in features)
