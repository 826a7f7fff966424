"""The results of a long session's pieces as one result, with a row of figures for each day."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sensing.bundle import Bundle
from sensing.gait.bouts import Footfall, combine
from sensing.gait.result import gait_result
from sensing.long.days import days_of
from sensing.result import Confidence, Result, Series

_GRADES: tuple[Confidence, ...] = ("low", "fair", "good")
_OF_EVERY_FOOTFALL = ("kind", "start_s", "end_s", "length_m", "foot", "bout")
_DAILY_GAIT = ("steps", "distance_m", "walking_s", "speed_m_s", "cadence_spm")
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
    names = [name for name in tables[0] if all(name in each for each in tables)]
    return {name: np.concatenate([each[name] for each in tables]) for name in names}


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
    footfalls = [
        Footfall(
            event["kind"],
            event["start_s"],
            event["end_s"],
            None if counts_only else event["length_m"],
            event["foot"],
            {name: value for name, value in event.items() if name not in _OF_EVERY_FOOTFALL},
        )
        for event in common.events
    ]
    # A bout also ends at a gap too short to be a pause, which only its piece has seen.
    ends = [
        (min(one["end_s"], other["start_s"] - 1e-3), other["start_s"])
        for part in parts
        for one, other in pairwise(part.events)
        if one["bout"] != other["bout"]
    ]
    for each in (common, *parts):
        each.events.clear()  # A week's steps are many, and need not be held twice.
    whole = gait_result(
        bundle,
        footfalls,
        worn=common.series["worn"],
        version=common.version,
        confidence=common.confidence,
        gaps=ends,
        counts_only=counts_only,
        details=common.details,
        warnings=common.warnings,
        evidence=common.evidence,
    )
    own = {name: value for name, value in common.summary.items() if name not in whole.summary}
    for name, counts in common.details.get("set_aside", {}).items():
        if name in own:
            own[name] = round(float(counts.sum()))
    if "placement" in own:
        own["placement"] = "wrist" if counts_only else placements.most_common(1)[0][0]

    def figures(start_s: float, end_s: float, seconds: slice) -> dict[str, Any]:
        worn = whole.series["worn"][seconds]
        totals = combine([bout for bout in whole.summary["bouts"] if start_s <= bout["start_s"] < end_s])
        if counts_only:
            totals["distance_m"] = None
        known = bool((worn == 1).any())
        return {name: totals[name] if known else None for name in _DAILY_GAIT} | {
            "worn_s": int((worn == 1).sum()),
            "not_worn_s": int((worn == 0).sum()),
        }

    return replace(whole, summary=whole.summary | own | {"days": days_of(bundle, figures)})


def _falls(common: Result, parts: list[Result], bundle: Bundle) -> Result:
    watched = np.isfinite(common.series["peak_g"])

    def figures(start_s: float, end_s: float, seconds: slice) -> dict[str, Any]:
        falls = sum(start_s <= event["impact_s"] < end_s for event in common.events)
        return {"falls": falls if watched[seconds].any() else None, "watched_s": int(watched[seconds].sum())}

    summary = common.summary | figures(-np.inf, np.inf, slice(None)) | {"days": days_of(bundle, figures)}
    return replace(common, summary=summary, coverage=float(watched.mean()))


JOINERS: dict[str, Callable[[Result, list[Result], Bundle], Result]] = {"gait": _gait, "falls": _falls}
