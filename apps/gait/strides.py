"""Reading single steps and strides, and the signal under them, back from the stored results."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta, tzinfo
from typing import Any

from apps.gait.models import Bout
from apps.presentation import strides as charts
from apps.presentation.strides import Stride
from apps.recordings import blocks
from apps.recordings.models import Block, Result
from apps.recordings.results import EVENTS, read_table


def strides_of(bouts: Sequence[Bout], zone: tzinfo) -> list[Stride]:
    """The events of these bouts in order of time, in one query. `bout` is the id of each one's bout."""
    by_session: dict[int, list[Bout]] = defaultdict(list)
    for bout in sorted(bouts, key=lambda each: each.start_s):
        by_session[bout.session_id].append(bout)
    if not bouts:
        return []
    stored = Block.objects.filter(
        result__session__in=list(by_session),
        result__analysis="gait",
        table=EVENTS,
        end_s__gte=min(each.start_s for each in bouts),
        start_s__lte=max(each.end_s for each in bouts),
    )
    paths = {bout.pk: bout.get_absolute_url() for bout in bouts}
    found = []
    for session_id, data, version in stored.values_list("result__session_id", "data", "format_version"):
        own = by_session[session_id]
        starts_s = [bout.start_s for bout in own]
        for event in blocks.unpack_events(bytes(data), version):
            middle_s = (event["start_s"] + event["end_s"]) / 2
            bout = own[bisect_right(starts_s, middle_s) - 1]
            if bout.start_s <= middle_s <= bout.end_s:
                event["bout"], event["link"] = bout.pk, f"{paths[bout.pk]}?at={middle_s:.2f}"
                event["at"] = bout.started_at + timedelta(seconds=event["start_s"] - bout.start_s)
                event["duration_s"] = event["end_s"] - event["start_s"]
                found.append(event)
    return [
        {**each, "at": each["at"].astimezone(zone)} for each in sorted(found, key=lambda each: each["at"])
    ]


def result_of(row: Any, analysis: str = "gait") -> Result | None:
    """The result behind a bout or a fall. None during a new analysis, or after retention has deleted it."""
    found = Result.objects.filter(session_id=row.session_id, analysis=analysis)
    return found.select_related("session__facility").first()


def pressure_charts(result: Result | None, bout: Bout) -> dict[str, Any] | None:
    if result is None or not (maps := result.summary.get("pressure_map")):
        return None
    centre = read_table(result, "centre_of_pressure", bout.start_s, bout.end_s)
    return {
        "bout": bout,
        "map": charts.pressure_map(maps),
        "path": charts.pressure_path(maps, centre),
        "is_assumed": any(each["layout"] == "assumed" for each in maps.values()),
    }


def sides(strides: Sequence[Stride]) -> list[tuple[str, str, str]]:
    """Rows of a label and the two feet's means, for what was measured on either."""
    labels = {
        "length_m": "Stride length, m",
        "duration_s": "Stride time, s",
        "stance_s": "Stance, s",
        "swing_s": "Swing, s",
    }

    def mean(name: str, foot: str) -> str:
        known = [each[name] for each in strides if each["foot"] == foot and each.get(name) is not None]
        return f"{sum(known) / len(known):.2f}" if known else ""

    rows = [(label, mean(name, "left"), mean(name, "right")) for name, label in labels.items()]
    return [row for row in rows if row[1] or row[2]]
