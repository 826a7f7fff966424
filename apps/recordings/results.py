"""Storing results, and reading back a stretch of one."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from django.db.models import QuerySet

import sensing
from apps.presentation.view import ResultView, between
from apps.recordings import blocks
from apps.recordings.models import Block, Result, Session
from sensing.result import Series, jsonable

BLOCK_S = 3600
SERIES, EVENTS = "series", "events"


def row_values(result: sensing.Result) -> dict[str, Any]:
    names = ("method", "version", "summary", "warnings", "coverage", "confidence", "evidence")
    return {name: jsonable(getattr(result, name)) for name in names}


def pack(result: sensing.Result) -> list[Block]:
    """Unsaved blocks. Compressing is kept apart from `store`, so that no lock is held meanwhile."""
    tables = {SERIES: result.series, **result.details}
    packed = [block for name, series in tables.items() for block in series_blocks(name, series)]
    return [*packed, *event_blocks(result.events)]


def series_blocks(table: str, series: Series) -> Iterator[Block]:
    time_s = series["time_s"]
    cuts = np.flatnonzero(np.diff(time_s // BLOCK_S)) + 1
    for start, stop in zip([0, *cuts], [*cuts, len(time_s)], strict=True):
        if stop > start:
            data = blocks.pack_series({name: values[start:stop] for name, values in series.items()})
            yield _block(table, time_s[start], time_s[stop - 1], data)


def event_blocks(events: list[dict[str, Any]]) -> Iterator[Block]:
    in_order = sorted(events, key=lambda event: event["start_s"])
    for _, group in groupby(in_order, lambda event: event["start_s"] // BLOCK_S):
        part = list(group)
        yield _block(
            EVENTS, part[0]["start_s"], max(event["end_s"] for event in part), blocks.pack_events(part)
        )


def _block(table: str, start_s: float, end_s: float, data: bytes) -> Block:
    return Block(
        table=table,
        start_s=float(start_s),
        end_s=float(end_s),
        format_version=blocks.FORMAT_VERSION,
        data=data,
    )


def store(session: Session, result: sensing.Result, packed: list[Block]) -> Result:
    """Replace the session's result for this analysis. The row keeps its id, so links to it keep working."""
    row, _ = Result.objects.update_or_create(
        facility_id=session.facility_id,
        session=session,
        analysis=result.analysis,
        defaults=row_values(result),
    )
    row.blocks.all().delete()
    for block in packed:
        block.result = row
    Block.objects.bulk_create(packed, batch_size=100)
    return row


def _stored(result: Result, from_s: float, to_s: float) -> QuerySet[Block]:
    found = Block.objects.filter(result=result).order_by("start_s", "pk")
    found = found.filter(end_s__gte=from_s) if math.isfinite(from_s) else found
    return found.filter(start_s__lte=to_s) if math.isfinite(to_s) else found


def read_table(
    result: Result, table: str = SERIES, from_s: float = -math.inf, to_s: float = math.inf
) -> Series:
    """A table's rows between two times. With none stored there, it has only an empty `time_s`."""
    stored = _stored(result, from_s, to_s).filter(table=table)
    parts = [blocks.unpack_series(bytes(block.data), block.format_version) for block in stored]
    if not parts:
        return {"time_s": np.empty(0)}
    return between({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, from_s, to_s)


def read_events(result: Result, from_s: float = -math.inf, to_s: float = math.inf) -> list[dict[str, Any]]:
    stored = _stored(result, from_s, to_s).filter(table=EVENTS)
    events = (
        event for block in stored for event in blocks.unpack_events(bytes(block.data), block.format_version)
    )
    return [event for event in events if event["end_s"] >= from_s and event["start_s"] <= to_s]


def view_of(result: Result, from_s: float = -math.inf, to_s: float = math.inf) -> ResultView:
    """The result as the charts take it."""
    session = result.session
    return ResultView(
        summary=result.summary,
        table=lambda name: read_table(result, name, from_s, to_s),
        events=read_events(result, from_s, to_s),
        started_at=session.started_at.astimezone(session.facility.zone) if session.start_known else None,
        plan=result.track.geojson if result.analysis == "track" and hasattr(result, "track") else None,
    )
