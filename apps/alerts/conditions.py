"""The timed rules, one row each: something that raises an alert once it has lasted its kind's minutes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from apps.accounts.models import Facility
from apps.alerts.kinds import Kind, Limits
from apps.alerts.raising import Source
from apps.alerts.tracker import Run, Second, Tracker
from apps.core.clock import from_unix
from apps.presentation.words import duration
from sensing.sensors import BEDSIDE_SENSORS

_UNTOLD_S = 5 * 60


@dataclass(frozen=True)
class Condition:
    """A row gives `counts`, or else `run` if the tracker already keeps a count that serves.

    `counts` is asked about each settled second at a bedside: True adds it to the run, False ends the run, and
    None leaves the run as it is. `words` is formatted with `lasted`, `tracker` and `limits`.
    """

    kind: Kind
    words: str
    counts: Callable[[Second, Tracker], bool | None] | None = None
    run: Callable[[Tracker, Limits], Run | None] | None = None
    if_worn: str = ""


def _is_out_of_bed(second: Second, tracker: Tracker) -> bool | None:
    if second.there is None:
        # Or the turns of a sleeper whom the link cannot show would add up over a night.
        return False if tracker.untold_s >= _UNTOLD_S and not tracker.was_empty else None
    return True if not second.resting else False if tracker.is_calm else None


CONDITIONS = (
    Condition(
        Kind.OUT_OF_BED,
        "Nobody had been seen resting in bed for {lasted}.",
        counts=_is_out_of_bed,
    ),
    Condition(
        Kind.NO_MOVEMENT,
        "No movement had been seen for {lasted}.",
        run=lambda tracker, limits: tracker.still if tracker.stayed else None,
        if_worn=" The sensor may have been taken off.",
    ),
    Condition(
        Kind.BREATHING,
        "About {tracker.odd_bpm:.0f} breaths a minute, after {lasted} mostly outside the range of "
        "{limits.low_bpm} to {limits.high_bpm}.",
        run=lambda tracker, limits: (
            Run(tracker.odd.since_s, 60 * limits.minutes) if tracker.odd_held else None
        ),
    ),
)
_COUNTED = [(row.kind.value, row.counts) for row in CONDITIONS if row.counts]


def count(second: Second, tracker: Tracker) -> None:
    """Call after the tracker has taken the second."""
    for kind, counts in _COUNTED:
        if counted := counts(second, tracker):
            tracker.runs.setdefault(kind, Run()).add(second.unix_s)
        elif counted is False:
            tracker.runs.pop(kind, None)


def holding(
    tracker: Tracker, source: Source, limits: dict[str, Limits]
) -> Iterator[tuple[str, datetime, str]]:
    """Kind, beginning and words of each condition that has lasted its limit within its rule's hours."""
    at = from_unix(tracker.until_s)
    for row in CONDITIONS:
        rule = limits[row.kind]
        run, limit_s = row.run(tracker, rule) if row.run else tracker.runs.get(row.kind), 60 * rule.minutes
        if not rule.enabled or run is None or run.since_s is None or run.seconds < limit_s:
            continue
        began_at = from_unix(run.since_s)
        if not rule.all_day:
            since = rule.watched_since(at, Facility.objects.get(pk=source.facility_id).zone)
            if since is None or (at - since).total_seconds() < limit_s:
                continue
            began_at = max(began_at, since)
        lasted = duration(max((at - began_at).total_seconds(), limit_s))
        words = row.words.format(lasted=lasted, tracker=tracker, limits=rule)
        yield row.kind, began_at, words + ("" if source.sensor in BEDSIDE_SENSORS else row.if_worn)
