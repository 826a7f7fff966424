"""A small plan, pictures of it, and tracks that are stored without running the tracker."""

import io
from datetime import timedelta

import numpy as np
from PIL import Image, ImageDraw

import sensing
from apps.floorplans import editing
from apps.floorplans.models import Floorplan, Placement
from apps.pipeline import results
from apps.recordings import results as stored
from apps.recordings.models import Session


def feature(kind, shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"kind": kind, **properties}, "geometry": geometry}


def box(kind, west, south, east, north, **properties):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return feature(kind, "Polygon", [ring], **properties)


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


TWO_ROOMS = collection(
    box("floor", 0, 0, 10, 4),
    box("room", 0, 0, 4, 4, name="Hall"),
    box("room", 4, 0, 10, 4, name="Store"),
    box("zone", 4, 0, 10, 4, name="Store"),
    feature("start", "Point", [1, 2], name="Armchair", heading_deg=90),
)


def picture_bytes(kind="PNG", size=(400, 200), **options):
    image, file = Image.new("RGB", size, "white"), io.BytesIO()
    ImageDraw.Draw(image).rectangle((20, 20, size[0] - 20, size[1] - 20), outline="black", width=3)
    image.save(file, kind, **options)
    return file.getvalue()


def stored_plan(facility, geojson=TWO_ROOMS, name="Ground", **changes):
    plan = Floorplan(facility=facility, name=name)
    editing.save(plan, None, geojson=geojson, **changes)
    return plan


def stored_track(subject, plan, started_at, *, uncertainty_m=0.5, gap_s=(0, 0), start_known=True):
    """80 s eastwards across TWO_ROOMS at 0.1 m/s: 30 s in the hall, then 50 s in the store."""
    session = Session.objects.create(
        facility=subject.facility,
        subject=subject,
        started_at=started_at,
        ended_at=started_at + timedelta(seconds=80),
        start_known=start_known,
        status="done",
        simulated=True,
    )
    Placement.objects.create(facility=subject.facility, session=session, revision=plan.newest(), start=[1, 2])
    time_s = np.arange(0, 80.5, 0.5)
    known = np.where((time_s >= gap_s[0]) & (time_s < gap_s[1]), np.nan, 1)
    x_m, y_m = (1 + time_s / 10) * known, 2 * known
    stays = [("room", "Hall", 0, 30), ("room", "Store", 30, 80), ("zone", "Store", 30, 80)]
    result = sensing.Result(
        analysis="track",
        method="particles",
        version=1,
        summary={
            "distance_m": 8.0,
            "on_plan": True,
            "median_uncertainty_m": uncertainty_m,
            "room_s": {"Store": 50, "Hall": 30},
            "zone_entries": 1,
        },
        series={
            "time_s": time_s,
            "x_m": x_m,
            "y_m": y_m,
            "raw_x_m": x_m,
            "raw_y_m": y_m + time_s / 80,
            "uncertainty_m": uncertainty_m * known,
        },
        events=[dict(zip(("kind", "name", "start_s", "end_s"), each, strict=True)) for each in stays],
        coverage=1.0,
        confidence="good",
        evidence="simulation",
    )
    row = stored.store(session, result, stored.pack(result))
    results.publish(session, session.started_at, session.ended_at, wait=True)
    return row.track
