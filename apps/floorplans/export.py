"""Plans and tracks as GeoJSON."""

import json
from typing import Any

import numpy as np
from django.core.exceptions import BadRequest
from django.http import HttpResponseBase

from apps.core.downloads import Download
from apps.floorplans.models import Revision, Track
from apps.presentation.charts import column, values
from apps.recordings.models import Result
from apps.recordings.results import read_events, read_table
from sensing.arrays import runs
from sensing.result import Series
from sensing.tracking.geojson import read_features
from sensing.tracking.lonlat import to_lonlat
from sensing.tracking.plan import Plan

MEDIA_TYPE = "application/geo+json"
COORDINATES = ("metres", "lonlat")


def plan_geojson(revision: Revision, coordinates: str = "metres") -> dict[str, Any]:
    if not _in_degrees(coordinates):
        return dict(revision.geojson)
    return to_lonlat(Plan.parse(revision.geojson), _origin(revision))


def track_geojson(result: Result, coordinates: str = "metres") -> dict[str, Any]:
    """A `track` result: a line for each unbroken stretch, corrected and raw, and a point for each event."""
    track = Track.objects.filter(result=result).select_related("revision").first()
    revision, session, series = track.revision if track else None, result.session, read_table(result)
    features = [*_lines(series, "track", ""), *_lines(series, "raw", "raw_"), *_events(result, series)]
    if _in_degrees(coordinates):
        _turn_to_degrees(features, _origin(revision))
    about = {
        "format_version": 1,
        "coordinates": coordinates,
        "session": session.pk,
        "started_at": session.started_at.isoformat() if session.start_known else None,
        "floorplan": revision and revision.floorplan_id,
        "revision": revision and revision.number,
        "simulated": session.simulated,
        **{name: getattr(result, name) for name in ("method", "version", "coverage", "confidence")},
    }
    return {"type": "FeatureCollection", "wardwave": about, "features": features}


def attachment(document: dict[str, Any], name: str) -> HttpResponseBase:
    return Download(f"{name}.geojson", MEDIA_TYPE, json.dumps(document).encode()).response()


def _in_degrees(coordinates: str) -> bool:
    if coordinates not in COORDINATES:
        raise BadRequest("coordinates must be metres or lonlat.")
    return coordinates == "lonlat"


def _origin(revision: Revision | None) -> tuple[float, float]:
    if revision is None or revision.origin is None:
        raise BadRequest("Longitude and latitude need a floorplan with an origin; give the plan one first.")
    return revision.origin[0], revision.origin[1]


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _lines(series: Series, kind: str, prefix: str) -> list[dict[str, Any]]:
    points = np.column_stack([column(series, f"{prefix}{axis}_m") for axis in "xy"]).astype(np.float64)
    names = ("time_s",) if prefix else ("time_s", "uncertainty_m")
    return [
        _feature(
            "LineString",
            points[start:stop].round(3).tolist(),
            {"kind": kind, **{name: values(column(series, name)[start:stop]) for name in names}},
        )
        for start, stop in runs(np.isfinite(points.sum(axis=1)))
        if stop - start > 1
    ]


def _events(result: Result, series: Series) -> list[dict[str, Any]]:
    points = []
    for event in read_events(result):
        row = int(np.searchsorted(series["time_s"], event["start_s"]))
        place = values(np.concatenate([column(series, name)[row : row + 1] for name in ("x_m", "y_m")]))
        if place and None not in place:
            points.append(_feature("Point", place, event))
    return points


def _turn_to_degrees(features: list[dict[str, Any]], origin: tuple[float, float]) -> None:
    """The projection is linear, so projecting one diagonal line gives its offset and scale."""
    diagonal = read_features(_feature("LineString", [[0, 0], [1, 1]], {"kind": "wall"}))
    zero, one = np.array(to_lonlat(Plan(diagonal), origin)["features"][0]["geometry"]["coordinates"])
    for geometry in (each["geometry"] for each in features):
        degrees = zero + np.array(geometry["coordinates"]) * ((one - zero + 180) % 360 - 180)
        degrees[..., 0] = (degrees[..., 0] + 180) % 360 - 180
        geometry["coordinates"] = degrees.round(8).tolist()
