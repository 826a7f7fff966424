"""Puts a freshly analysed stretch into a session's stored results, at a cost that does not grow with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sensing
from apps.presentation.view import between
from apps.recordings import results
from apps.recordings.models import Block, Result, Session
from sensing.arrays import Floats
from sensing.gait.bouts import combine
from sensing.result import Series, jsonable
from sensing.sleep.analysis import result_of
from sensing.sleep.presence import stored_presence
from sensing.sleep.signals import SHORTEST_RECORD_S, WAVEFORM_COLUMNS, Signals

_PROVISIONAL = "While the stream runs, this is worked out from the stored breathing and motion."


@dataclass(frozen=True)
class Splice:
    """Worked out beforehand, so that `save` holds the database only briefly."""

    row: Result
    replaced_ids: list[int]
    blocks: list[Block]

    def save(self) -> None:
        Block.objects.filter(pk__in=self.replaced_ids).delete()
        Block.objects.bulk_create(self.blocks)
        self.row.save(update_fields=["summary", "coverage", "confidence", "warnings"])


def splice(row: Result, fresh: sensing.Result, from_s: float, to_s: float) -> Splice:
    """Take everything between two times from `fresh`, and the rest from what is stored."""
    bouts = [*row.summary.get("bouts", []), *fresh.summary.get("bouts", [])]
    from_s, to_s = _clear_of(bouts, from_s, to_s)
    # Whole blocks are rewritten, and a block never crosses an hour.
    first_s = from_s // results.BLOCK_S * results.BLOCK_S
    stop_s = (to_s // results.BLOCK_S + 1) * results.BLOCK_S
    tables = {results.SERIES: fresh.series, **fresh.details}
    blocks: list[Block] = []
    series = _mixed(results.read_table(row), fresh.series, from_s, to_s, every_second=True)
    for name, table in tables.items():
        mixed = series
        if name != results.SERIES:
            mixed = _mixed(results.read_table(row, name, first_s, stop_s), table, from_s, to_s)
        blocks += results.series_blocks(name, between(mixed, first_s, math.nextafter(stop_s, 0)))
    events = _mixed_spans(results.read_events(row), fresh.events, from_s, to_s)
    if "bouts" in fresh.summary:
        bouts = _mixed_spans(row.summary["bouts"], fresh.summary["bouts"], from_s, to_s)
        row.summary |= {**combine(bouts), "bouts": bouts}
        starts_s = np.array([bout["start_s"] for bout in bouts]) - 1e-3
        for event in events:
            event["bout"] = max(0, int(np.searchsorted(starts_s, event["start_s"])) - 1)
    blocks += results.event_blocks([each for each in events if first_s <= each["start_s"] < stop_s])
    for block in blocks:
        block.result = row
    _sum_up(row, fresh, series, events)
    old = row.blocks.filter(table__in=[*tables, results.EVENTS], start_s__gte=first_s, start_s__lt=stop_s)
    return Splice(row, list(old.values_list("pk", flat=True)), blocks)


def _clear_of(bouts: Sequence[dict[str, Any]], from_s: float, to_s: float) -> tuple[float, float]:
    """Widened so that no walk is cut in two."""
    for bout in sorted(bouts, key=lambda each: -each["start_s"]):
        from_s = bout["start_s"] - 0.01 if bout["start_s"] < from_s <= bout["end_s"] else from_s
    for bout in sorted(bouts, key=lambda each: each["start_s"]):
        to_s = bout["end_s"] + 0.01 if bout["start_s"] < to_s <= bout["end_s"] else to_s
    return from_s, to_s


def _mixed(old: Series, new: Series, from_s: float, to_s: float, *, every_second: bool = False) -> Series:
    kept = (old["time_s"] < from_s) | (old["time_s"] > to_s)
    new = between(new, from_s, to_s)
    time_s = np.concatenate([old["time_s"][kept], new["time_s"]])
    # The seconds of an outage between the two have no rows yet.
    gaps_s = np.setdiff1d(np.arange(time_s.max(initial=-1) + 1), time_s) if every_second else np.empty(0)
    order = np.argsort(np.concatenate([time_s, gaps_s]), kind="stable")
    mixed: Series = {}
    for name, values in new.items():
        unknown = "" if values.dtype.kind == "U" else np.nan
        before = old[name][kept] if name in old else np.full(kept.sum(), unknown)
        filler = gaps_s if name == "time_s" else np.full(len(gaps_s), unknown)
        mixed[name] = np.concatenate([before, values, filler])[order]
    return mixed


def _mixed_spans(
    old: Sequence[dict[str, Any]], new: Sequence[dict[str, Any]], from_s: float, to_s: float
) -> list[dict[str, Any]]:
    kept = [each for each in old if not from_s <= each["start_s"] <= to_s]
    added = [each for each in new if from_s <= each["start_s"] <= to_s]
    return sorted([*kept, *added], key=lambda each: each["start_s"])


def _known(values: Floats | None) -> Floats:
    return np.empty(0) if values is None else values[np.isfinite(values)]


def _mean(values: Floats) -> float | None:
    return float(values.mean()) if len(values) else None


def _percentile(values: Floats, share: float) -> float | None:
    return float(np.percentile(values, share)) if len(values) else None


def _sum_up(row: Result, fresh: sensing.Result, series: Series, events: Sequence[dict[str, Any]]) -> None:
    """Work the summary out again from the whole series, which is quick beside analysing it."""
    moving, rate, worn = (_known(series.get(name)) for name in ("moving", "breaths_per_min", "worn"))
    watched = _known(series.get("peak_g", series.get("peak_speed_m_s")))
    covered = {"motion": len(moving), "breathing": len(rate), "gait": worn.sum(), "falls": len(watched)}
    coverage = float(covered[row.analysis]) / len(series["time_s"])
    figures: dict[str, Any] = {
        "motion_fraction": _mean(moving),
        "present_fraction": _mean(_known(series.get("present"))),
        **{f"{name}_bpm": _percentile(rate, at) for name, at in (("low", 10), ("median", 50), ("high", 90))},
        "strength": _percentile(_known(series.get("strength")), 50),
        "coverage": coverage,
        "worn_s": int(worn.sum()),
        "not_worn_s": int((worn == 0).sum()),
        "watched_s": len(watched),
    }
    for name, kind in (("falls", "fall"), ("pauses", "pause")):
        if row.summary.get(name) is not None or fresh.summary.get(name) is not None:
            figures[name] = sum(event["kind"] == kind for event in events)
    if row.analysis == "gait" and not events and not coverage:
        figures |= {"steps": None, "distance_m": None}
    row.summary = jsonable(
        row.summary | {name: figures[name] for name in figures.keys() & row.summary.keys()}
    )
    if coverage and not row.coverage:
        # What was said of having no reading no longer holds.
        row.warnings = fresh.warnings
    fair, good = {"breathing": (0.3, 0.7), "motion": (0.5, 0.9)}.get(row.analysis, (None, None))
    if fair and good:
        row.confidence = "good" if coverage >= good else "fair" if coverage >= fair else "low"
    row.coverage = jsonable(coverage)


def provisional_sleep(session: Session) -> sensing.Result | None:
    """Sleep is judged on the night as a whole, so it is staged from the series and not spliced."""
    rows = {row.analysis: row for row in session.results.filter(analysis__in=("motion", "breathing"))}
    if "breathing" not in rows:
        return None
    breathing = results.read_table(rows["breathing"])
    rate, moving, present, pauses = breathing["breaths_per_min"], None, None, None
    heard = np.isfinite(rate) | (breathing.get("recorded", np.zeros(len(rate))) > 0)
    if row := rows.get("motion"):
        motion = results.read_table(row)
        if len(moving := motion["moving"]) != len(rate):
            return None
        present = stored_presence(row.method, row.version, moving, motion["present"])
        heard |= np.isfinite(moving)
    if not heard.any() or len(rate) <= SHORTEST_RECORD_S:
        return None
    if rows["breathing"].summary.get("pauses") is not None:
        pauses = [(each["start_s"], each["end_s"]) for each in results.read_events(rows["breathing"])]
    columns = {name: breathing.get(name) for name in WAVEFORM_COLUMNS}
    staged = result_of(
        Signals(
            breaths_per_min=rate, has_data=heard, moving=moving, present=present, pauses=pauses, **columns
        )
    )
    staged = replace(staged, warnings=[*staged.warnings, _PROVISIONAL], simulated=session.simulated)
    if "csi" not in session.sensors:
        return staged
    return replace(
        staged,
        evidence="simulation",
        confidence="fair" if staged.confidence == "good" else staged.confidence,
        warnings=[
            *staged.warnings,
            "Disturbed breathing is counted in the night, and here once the stream ends.",
        ],
    )
