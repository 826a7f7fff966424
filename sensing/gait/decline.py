"""A sustained slowing, found in one person's daily walking speeds from one unchanged sensor.

Each day, the latest days are compared with the person's own earlier weeks. Only earlier days are used, so
the answer for a day is the one that was given on that day.
"""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isfinite, sqrt


@dataclass(frozen=True)
class Window:
    """The last `recent_days` against the `usual_days` that ended `skip_days` before them."""

    recent_days: int
    fewest_recent: int
    least_drop_m_s: float
    usual_days: int = 56
    skip_days: int = 0


@dataclass(frozen=True)
class Parameters:
    # The last window looks far back, for a slide so slow that the usual weeks would slide along with it.
    windows: tuple[Window, ...] = (
        Window(12, 5, 0.062),
        Window(28, 12, 0.07, usual_days=84, skip_days=42),
    )
    fewest_usual: int = 10
    # Those whose days scatter widely must drop further: by this many standard errors.
    standard_errors: float = 3.3
    # So must those whose weeks do: by this many times the scatter of their weekly means.
    weekly_scatters: float = 2.6
    scatter_weeks: int = 26
    trimmed_share: float = 0.2
    recovery_days: int = 10
    recovered_m_s: float = 0.03
    # By then the slower walk is the person's usual one, and a further drop should be news again.
    settles_days: int = 56


PARAMETERS = Parameters()


@dataclass(frozen=True)
class Slowing:
    """Days are numbered as they were given. It began about `since`, and held from `found` to `last`."""

    since: int
    found: int
    last: int
    usual_m_s: float
    recent_m_s: float


@dataclass(frozen=True)
class _History:
    days: list[int]
    speeds: list[float]

    def rows(self, last: int, length: int) -> slice:
        return slice(bisect_right(self.days, last - length), bisect_right(self.days, last))


def find_slowings(
    speeds_m_s: Iterable[tuple[int, float]], parameters: Parameters = PARAMETERS
) -> list[Slowing]:
    """Every spell of slower walking, oldest first, from pairs of a day's number and its speed."""
    known = sorted((day, speed) for day, speed in speeds_m_s if isfinite(speed))
    history = _History([day for day, _ in known], [speed for _, speed in known])
    found: list[Slowing] = []
    standing: Slowing | None = None
    for day in history.days:
        if standing and (standing := _continued(standing, history, day, parameters)):
            found[-1] = standing
            continue
        earliest = found[-1].since if found and _has_settled(found[-1], day, parameters) else None
        onsets = (_onset(history, day, window, earliest, parameters) for window in parameters.windows)
        if standing := next(filter(None, onsets), None):
            found.append(standing)
    return found


def _has_settled(slowing: Slowing, day: int, parameters: Parameters) -> bool:
    return day - slowing.found > parameters.settles_days and slowing.last - slowing.found > (
        parameters.settles_days - parameters.recovery_days
    )


def _onset(
    history: _History, day: int, window: Window, earliest: int | None, parameters: Parameters
) -> Slowing | None:
    """`earliest` keeps the days before a settled slowing out of the usual ones: it was told already."""
    recent = history.speeds[history.rows(day, window.recent_days)]
    before = history.rows(day - window.recent_days - window.skip_days, window.usual_days)
    first = before.start if earliest is None else max(before.start, bisect_right(history.days, earliest))
    usual = history.speeds[first : before.stop]
    if len(recent) < window.fewest_recent or len(usual) < parameters.fewest_usual:
        return None
    usual_m_s, recent_m_s = _typical(usual, parameters), _typical(recent, parameters)
    drop_m_s = usual_m_s - recent_m_s
    if drop_m_s < window.least_drop_m_s:
        return None
    if drop_m_s < parameters.standard_errors * _scatter(usual) * sqrt(1 / len(recent) + 1 / len(usual)):
        return None
    if drop_m_s < parameters.weekly_scatters * _weekly_scatter(history, day - window.recent_days, parameters):
        return None
    # A few days in bed with a cold pull the mean down too, but are over.
    latest = _typical(history.speeds[history.rows(day, parameters.recovery_days)], parameters)
    halfway_m_s = usual_m_s - drop_m_s / 2
    if (
        max(latest, sorted(recent[-3:])[1]) > halfway_m_s
        or _slow_days(recent, halfway_m_s) < window.fewest_recent
    ):
        return None
    since = _beginning(history, slice(before.stop, history.rows(day, 1).stop), halfway_m_s)
    return Slowing(since, day, day, usual_m_s, recent_m_s)


def _continued(slowing: Slowing, history: _History, day: int, parameters: Parameters) -> Slowing | None:
    """The usual speed stays as it was, so that the slow days cannot make themselves usual."""
    if day - slowing.found > parameters.settles_days:
        return None
    rows = history.rows(day, min(parameters.recovery_days, day - slowing.since + 1))
    # However many days are missing, it takes several to end it.
    recent_m_s = _typical(history.speeds[max(0, min(rows.start, rows.stop - 5)) : rows.stop], parameters)
    if slowing.usual_m_s - recent_m_s < parameters.recovered_m_s:
        return None
    return replace(slowing, last=day, recent_m_s=recent_m_s)


def _slow_days(speeds: list[float], limit_m_s: float) -> int:
    return sum(speed < limit_m_s for speed in speeds)


def _typical(speeds: list[float], parameters: Parameters) -> float:
    cut = int(len(speeds) * parameters.trimmed_share)
    kept = sorted(speeds)[cut : len(speeds) - cut]
    return sum(kept) / len(kept)


def _scatter(speeds: list[float]) -> float:
    """A standard deviation from the steps between days, which a slope does not inflate."""
    return sum(abs(later - earlier) for earlier, later in pairwise(speeds)) / (len(speeds) - 1) / 1.128


def _weekly_scatter(history: _History, last: int, parameters: Parameters) -> float:
    weeks = (history.speeds[history.rows(last - 7 * back, 7)] for back in range(parameters.scatter_weeks))
    means = [_typical(week, parameters) for week in weeks if len(week) >= 3]
    return _scatter(means) if len(means) >= 5 else 0.0


def _beginning(history: _History, rows: slice, halfway_m_s: float) -> int:
    """The day from which the speeds lie furthest below halfway, all told."""
    shortfall = 0.0
    best: tuple[float, int] = (0.0, history.days[rows.stop - 1])
    for row in reversed(range(rows.start, rows.stop)):
        shortfall += halfway_m_s - history.speeds[row]
        best = max(best, (shortfall, history.days[row]))
    return best[1]
