"""Plans, tracks and days as the pages' scripts and charts take them."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
from django.db.models import F, QuerySet
from django.urls import reverse

from apps.core.clock import from_unix
from apps.floorplans.days import CELL_M
from apps.floorplans.models import Floorplan, LocationDay, Revision, Track, empty_geojson
from apps.presentation.charts import Panel, Timeline, column, label, values
from apps.presentation.track import changing_rows
from apps.recordings.results import read_table

_MAX_PLAYED_ROWS = 20_000
_COLUMNS = ("time_s", "x_m", "y_m", "raw_x_m", "raw_y_m", "uncertainty_m")


def newest_revisions(plans: QuerySet[Floorplan]) -> QuerySet[Revision]:
    revisions = Revision.objects.filter(floorplan__in=plans, number=F("floorplan__newest_number"))
    return revisions.select_related("floorplan").order_by("floorplan__level", "floorplan__name")


def sheet(revision: Revision | None, under: Track | None = None) -> dict[str, Any]:
    """What is drawn of a plan. Residents may not read plans, so `under` serves it through their track."""
    if revision is None:
        return {"geojson": empty_geojson(), "north_deg": 0, "picture": None}
    route, row = ("api-track-picture", under) if under else ("api-revision-picture", revision)
    return {
        "geojson": under.geojson if under else revision.geojson,
        "north_deg": revision.north_deg,
        "picture": revision.picture,
        "picture_url": reverse(route, args=[row.pk]),
    }


def played(track: Track) -> dict[str, Any]:
    series = read_table(track.result)
    rows = changing_rows(series, _MAX_PLAYED_ROWS)
    return {name: values(column(series, name)[rows], 2) for name in _COLUMNS}


def heat_maps(days: Iterable[LocationDay], tracks: QuerySet[Track]) -> list[dict[str, Any]]:
    """One for each floor; or more, if an edit turned, scaled or moved it. `tracks` are the resident's."""
    cells: dict[int, Counter[tuple[int, int]]] = {}
    for layer in (layer for day in days for layer in day.heat):
        cells.setdefault(layer["revision"], Counter()).update({(x, y): s for x, y, s in layer["cells"]})
    maps: dict[Any, dict[str, Any]] = {}
    for revision in Revision.objects.filter(pk__in=cells).select_related("floorplan"):
        if (frame := revision.frame()) not in maps:
            track = tracks.filter(revision=revision).first() or Track(pk=0)
            track.revision = revision
            drawn = sheet(revision, track) | ({} if track.pk else {"picture": None})
            maps[frame] = {"revision": revision, "sheet": drawn, "cells": Counter()}
        maps[frame]["cells"].update(cells[revision.pk])
    return [
        {
            "revision": each["revision"],
            "data": {
                "sheet": each["sheet"],
                "cell_m": CELL_M,
                "cells": [[*cell, seconds] for cell, seconds in each["cells"].items()],
            },
        }
        for each in maps.values()
    ]


def with_times(stays: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        each
        | {"start": from_unix(each["start_unix_s"]), "seconds": each["end_unix_s"] - each["start_unix_s"]}
        for each in stays
    ]


def room_names(rooms: list[dict[str, Any]]) -> dict[tuple[str, str], str]:
    """By floor and name. The floor is said only if there are several."""
    several = len({each["floor"] for each in rooms}) > 1
    return {
        (each["floor"], each["name"]): f"{each['name']} ({each['floor']})" if several else each["name"]
        for each in rooms
    }


def timeline(visits: list[dict[str, Any]], rooms: list[dict[str, Any]], zone: tzinfo) -> dict[str, Any]:
    """A row for each room, with a bar for each visit. The ticks keep a brief one in sight."""
    first_s, last_s = visits[0]["start_unix_s"], max(each["end_unix_s"] for each in visits)
    clock = Timeline(datetime.fromtimestamp(first_s, zone))
    names = {key: label(name) for key, name in room_names(rooms).items()}
    ends = [(each["start_unix_s"] - first_s, each["end_unix_s"] - first_s, np.nan) for each in visits]
    bars = {
        "x": clock.x(np.ravel(ends)),
        "y": [names[each["floor"], each["name"]] for each in visits for _ in range(3)],
        "mode": "lines+markers",
        "line": {"color": "var(--series-1)", "width": 16},
        "marker": {"symbol": "line-ns", "size": 12, "line": {"color": "var(--series-1)", "width": 2}},
        "hovertemplate": "%{y}, %{x|%a %H:%M:%S}<extra></extra>",
    }
    axis = {"type": "category", "categoryarray": list(names.values()), "range": [len(names) - 0.5, -0.5]}
    margin_s = 0.02 * (last_s - first_s)
    panel = Panel("", [bars], 30 * len(names), axis)
    figure = clock.figure([panel], (-margin_s, last_s - first_s + margin_s))
    figure["layout"] |= {"hovermode": "closest", "height": 30 * len(names) + 70}
    figure["layout"]["xaxis"]["nticks"] = 5
    return figure
