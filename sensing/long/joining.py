"""The results of a long session's pieces as one result, with a row of figures for each day."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from sensing.bundle import Bundle
from sensing.gait.bouts import MAX_PAUSE_S, TIMING_FIGURES, Footfall, bout_figures, combine
from sensing.long.days import days_of
from sensing.result import Confidence, Result, Series

_GRADES: tuple[Confidence, ...] = ("low", "fair", "good")
_DAILY_GAIT = ("steps", "distance_m", "walking_s", "speed_m_s", "cadence_spm", "worn_s", "not_worn_s")
# A sensor that shows as being on a wrist for this share of its steps is on a wrist throughout.
_WRIST_SHARE = 0.25


def joined(parts: list[Result], bundle: Bundle) -> Result:
    """Pieces that gave no reading say nothing of the others: the gaps are judged for the whole."""
    telling = [each for each in parts if each.coverage > 0] or parts
    names = dict.fromkeys(name for each in parts for name in each.details)
    common = replace(
        telling[0],
        series=_on_every_second([each.series for each in parts], bundle),
        details={
            name: _end_to_end([each.details[name] for each in parts if name in each.details])
            for name in names
        },
        events=[event for each in parts for event in each.events],
        confidence=min((each.confidence for each in telling), key=_GRADES.index),
        warnings=_once_each([each.warnings for each in telling]),
    )
    return JOINERS[common.analysis](common, parts, bundle)


def _end_to_end(tables: list[Series]) -> Series:
    """Empties the tables as it goes, so that no column is held twice."""
    whole = {}
    for name in [name for name in tables[0] if all(name in each for each in tables)]:
        whole[name] = np.empty(sum(len(each[name]) for each in tables), tables[0][name].dtype)
        at = 0
        for each in tables:
            part = each.pop(name)
            whole[name][at : at + len(part)], at = part, at + len(part)
    return whole


def _on_every_second(tables: list[Series], bundle: Bundle) -> Series:
    known = _end_to_end(tables)
    rows = known.pop("time_s").astype(np.intp) - bundle.seconds.start
    series: Series = {"time_s": np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64)}
    for name, values in known.items():
        series[name] = np.full(len(bundle.seconds), np.nan)
        series[name][rows] = values
    return series


def _once_each(of_pieces: list[list[str]]) -> list[str]:
    """Warnings that differ only in their figures are said once. Those figures are of one piece."""
    alike: dict[str, list[str]] = {}
    for warnings in of_pieces:
        for warning in dict.fromkeys(warnings):
            alike.setdefault(re.sub(r"\d[\d.,]*", "#", warning), []).append(warning)
    return [_said_of(said, len(of_pieces)) for said in alike.values()]


def _said_of(said: list[str], pieces: int) -> str:
    if said.count(said[0]) == pieces:
        return said[0]
    example = ", for example" if len(set(said)) > 1 else ""
    return f"In {len(said)} of the recording's {pieces} parts{example}: {said[0]}"


def _gait(common: Result, parts: list[Result], bundle: Bundle) -> Result:
    at_wrist = [each for each in parts if each.summary.get("placement") == "wrist"]
    placements = Counter(each.summary.get("placement") for each in parts for _ in range(1 + len(each.events)))
    counts_only = bool(at_wrist) and placements["wrist"] >= _WRIST_SHARE * placements.total()
    _number_bouts(parts)
    series, unknown = common.series, dict.fromkeys(("time_variability", "asymmetry") if counts_only else ())
    if counts_only:
        series["speed_m_s"][:] = np.nan
        for event in common.events:
            event["length_m"] = None
    bouts = [
        bout_figures(list(map(_footfall, events))) | unknown
        for _, events in groupby(common.events, itemgetter("bout"))
    ]

    def figures(start_s: float, end_s: float, seconds: slice) -> dict[str, Any]:
        worn, own = series["worn"][seconds], [bout for bout in bouts if start_s <= bout["start_s"] < end_s]
        totals = combine(own) | {"worn_s": int((worn == 1).sum()), "not_worn_s": int((worn == 0).sum())}
        if not own and not totals["worn_s"]:
            return totals | dict.fromkeys(("steps", "distance_m", "walking_s"))
        return totals | {"distance_m": None} if counts_only else totals

    def daily(start_s: float, end_s: float, seconds: slice) -> dict[str, Any]:
        totals = figures(start_s, end_s, seconds)
        return {name: totals[name] for name in _DAILY_GAIT}

    summary = common.summary | figures(-np.inf, np.inf, slice(None))
    summary |= {"bouts": bouts, "days": days_of(bundle, daily), "walking_s": summary["walking_s"] or 0.0}
    for name, counts in common.details.get("set_aside", {}).items():
        if name in summary:
            summary[name] = round(float(counts.sum()))
    if "placement" in summary:
        summary["placement"] = "wrist" if counts_only else placements.most_common(1)[0][0]
    return replace(common, summary=summary, coverage=summary["worn_s"] / len(bundle.seconds))


def _number_bouts(parts: list[Result]) -> None:
    """In place, as a week's steps are many. A bout runs on from one piece into the next."""
    bout, end_s = -1, -np.inf
    for part in parts:
        before = None
        for event in part.events:
            bout += int(event["start_s"] - end_s > MAX_PAUSE_S if before is None else event["bout"] != before)
            before, event["bout"], end_s = event["bout"], bout, max(end_s, event["end_s"])


def _footfall(event: dict[str, Any]) -> Footfall:
    timing = {name: event[name] for name in TIMING_FIGURES if name in event}
    return Footfall(event["kind"], event["start_s"], event["end_s"], event["length_m"], event["foot"], timing)


def _falls(common: Result, parts: list[Result], bundle: Bundle) -> Result:
    watched = np.isfinite(common.series["peak_g"])

    def figures(start_s: float, end_s: float, seconds: slice) -> dict[str, Any]:
        falls = sum(start_s <= event["impact_s"] < end_s for event in common.events)
        return {"falls": falls if watched[seconds].any() else None, "watched_s": int(watched[seconds].sum())}

    summary = common.summary | figures(-np.inf, np.inf, slice(None)) | {"days": days_of(bundle, figures)}
    return replace(common, summary=summary, coverage=float(watched.mean()))


JOINERS: dict[str, Callable[[Result, list[Result], Bundle], Result]] = {"gait": _gait, "falls": _falls}
