"""Runs a method on each piece of a long session, and keeps what lies in the piece's own span."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.faults import Fault
from sensing.long import pieces
from sensing.long.joining import JOINERS, joined
from sensing.quality import Watch
from sensing.quality.spans import as_faults, merged, spans_of
from sensing.result import Result, Series

Method = Callable[[Bundle], Result]


def analyze_in_pieces(
    analysis: str, method: Method, bundle: Bundle, progress: Callable[[float], None]
) -> tuple[Result, Bundle]:
    """The result, and the bundle with the faults that were found in it."""
    if analysis not in JOINERS:
        raise InputError(f"{analysis} cannot follow a logger's file of this length; use gait or falls")
    if bundle.settings.walked_distance_m is not None:
        raise InputError("setting walked_distance_m: calibrate on a file that holds only the measured walk")
    parts: list[Result] = []
    faults: list[Fault] = []
    for start_s, end_s in pieces.spans(bundle):
        progress((start_s - bundle.seconds.start) / len(bundle.seconds))
        result, found = _run(method, bundle, start_s, end_s)
        low_s, high_s = max(start_s, bundle.start_s), min(end_s, bundle.end_s)
        faults += [
            replace(each, start_s=max(each.start_s, low_s), end_s=min(each.end_s, high_s))
            for each in found
            if each.start_s < high_s and each.end_s >= low_s
        ]
        if result:
            part = _own(result, start_s, end_s)
            part.events[:] = [_followed(each, method, bundle, end_s) for each in part.events]
            parts.append(part)
    holes = as_faults("hole", merged(spans_of([each for each in faults if each.kind == "hole"])), "imu")
    others = [each for each in faults if each.kind != "hole"]
    whole = replace(bundle, faults=(*holes, *others), checked=True, _cache={})
    result = joined(parts, whole)
    progress(1.0)
    return result, whole


def _run(
    method: Method, bundle: Bundle, start_s: float, end_s: float
) -> tuple[Result | None, tuple[Fault, ...]]:
    piece = pieces.piece(bundle, start_s, end_s)
    if piece is None:
        return None, (Fault("hole", start_s, end_s, "imu"),)
    piece = Watch().check(piece)
    return method(piece), piece.faults


def _moment_s(event: dict[str, Any]) -> float:
    return float(event.get("impact_s", event["start_s"]))


def _own(result: Result, start_s: int, end_s: int) -> Result:
    def within(table: Series) -> Series:
        kept = (table["time_s"] >= start_s) & (table["time_s"] < end_s)
        return {name: np.asarray(values)[kept] for name, values in table.items()}

    return replace(
        result,
        summary={name: value for name, value in result.summary.items() if name != "bouts"},
        series=within(result.series),
        details={name: within(table) for name, table in result.details.items()},
        events=[each for each in result.events if start_s <= _moment_s(each) < end_s],
    )


def _followed(event: dict[str, Any], method: Method, bundle: Bundle, end_s: float) -> dict[str, Any]:
    """Somebody who is still down where the piece ends is followed through a piece that starts at the fall."""
    seen_to_s = end_s + pieces.MARGIN_S
    if (
        not event.get("down_s")
        or seen_to_s >= bundle.end_s
        or event["impact_s"] + event["down_s"] < seen_to_s - 60
    ):
        return event
    again, _ = _run(method, bundle, event["impact_s"], event["impact_s"] + pieces.piece_s(bundle))
    same = (each for each in (again.events if again else ()) if abs(_moment_s(each) - event["impact_s"]) < 1)
    return next(same, event)
