"""Turns the timestamps of a capture into times that can be trusted."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, Ints
from sensing.recording import UNIX_RANGE_S

MICROSECONDS_32_BIT_S = 2**32 / 1e6
# Nobody knows how long a restart took. This is long enough that no estimator bridges it.
RESTART_GAP_S = 10.0

_JUMP_S = 1.0
_LONG_JUMP_S = 60.0
_CLOCK_SET_S = 7 * 86_400.0
_MAX_STRAY_RUN = 3


@dataclass(frozen=True)
class Timing:
    """`rows` are the packets to keep, in order of `time_s`."""

    rows: Ints
    time_s: Floats
    warnings: list[str]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def is_unix(time_s: Floats) -> Bools:
    return (time_s >= UNIX_RANGE_S[0]) & (time_s <= UNIX_RANGE_S[1])


def repair(stamps_s: Floats, wrap_s: float | None = None, host_unix_s: Floats | None = None) -> Timing:
    """For stamps in order of arrival: undo wraps and restarts, and drop the stamps that stray.

    `host_unix_s` is when a computer received each packet, or NaN. It is too jittery to time packets by, but
    it dates the device's clock, afresh after each restart.
    """
    rows = _numbers(np.abs(stamps_s) < 1e13)
    rows = rows[~_strays(stamps_s if len(rows) == len(stamps_s) else stamps_s[rows], wrap_s)]
    warnings = _dropped(len(stamps_s) - len(rows))
    if len(rows) == 0:
        return Timing(rows, np.empty(0), warnings)
    time_s = stamps_s[rows]
    steps = _elapsed(time_s[:-1], time_s[1:], wrap_s)
    breaks = ((steps < -_JUMP_S) | (steps > _CLOCK_SET_S)).nonzero()[0] + 1
    if len(breaks):
        # A calendar that steps back a little is still a calendar: those packets are sorted in instead.
        breaks = breaks[~is_unix(time_s[breaks]) | (np.abs(steps[breaks - 1]) > _CLOCK_SET_S)]
    if wrap_s:
        # In place, as a capture may have tens of millions of packets.
        steps += time_s[:-1]
        steps -= time_s[1:]
        steps /= wrap_s
        turns = np.cumsum(np.round(steps, out=steps), out=steps)
        time_s[1:] += np.multiply(turns, wrap_s, out=turns)
    if host_unix_s is not None and (dated := _dated(time_s, host_unix_s[rows], breaks)) is not None:
        time_s = dated
        if len(breaks):
            warnings.append(f"the device restarted {counted(len(breaks), 'time')}")
    elif len(breaks):
        time_s = _joined(time_s, breaks)
        warnings.append(
            f"the clock restarted or was set {counted(len(breaks), 'time')}; "
            f"each break is shown as a gap of {RESTART_GAP_S:g} s, as its true length is unknown"
        )
    return _sorted(rows, time_s, warnings)


def put_in_order(stamps_s: Floats) -> Timing:
    """For stamps whose order in the file means nothing: sort them, and drop those far from all others."""
    rows = _numbers(np.abs(stamps_s) < 1e20)
    ordered = _sorted(rows, stamps_s if len(rows) == len(stamps_s) else stamps_s[rows], [])
    keep = ~_strays(ordered.time_s, None)
    if len(rows) == len(stamps_s) and keep.all():
        return ordered
    warnings = _dropped(len(stamps_s) - int(keep.sum())) + ordered.warnings
    return Timing(ordered.rows[keep], ordered.time_s[keep], warnings)


def _numbers(kept: Bools) -> Ints:
    return np.arange(len(kept), dtype=np.int32)[kept]


def _dropped(count: int) -> list[str]:
    return [f"dropped {counted(count, 'packet')} with an impossible time"] if count else []


def _sorted(rows: Ints, time_s: Floats, warnings: list[str]) -> Timing:
    early = int(np.count_nonzero(time_s[1:] < time_s[:-1]))
    if not early:
        return Timing(rows, time_s, warnings)
    order = np.argsort(time_s, kind="stable")
    note = f"the times ran backwards in {counted(early, 'place')}, so the packets were put in order"
    return Timing(rows[order], time_s[order], [*warnings, note])


def _elapsed(earlier_s: Floats, later_s: Floats, wrap_s: float | None) -> Floats:
    """A counter that fell by nearly all its range has wrapped. One that fell by less was reset."""
    steps = later_s - earlier_s
    if wrap_s:
        steps[steps < _LONG_JUMP_S - wrap_s] += wrap_s
        steps[steps > wrap_s - _JUMP_S] -= wrap_s
    return steps


def _strays(time_s: Floats, wrap_s: float | None) -> Bools:
    """Marks the few packets whose times leap away from those before and after them."""
    stray = np.zeros(len(time_s), bool)
    steps = _elapsed(time_s[:-1], time_s[1:], wrap_s)
    if len(steps) < 2 or -_JUMP_S <= steps.min() <= steps.max() <= _JUMP_S:
        return stray
    middle = (len(steps) - 1) // 2
    sizes = np.abs(steps)
    usual_s = float(np.partition(sizes, middle)[middle])
    edges = np.concatenate(([0], (sizes > max(_JUMP_S, 20 * usual_s)).nonzero()[0] + 1, [len(time_s)]))
    lengths = edges[1:] - edges[:-1]
    if lengths.min() > _MAX_STRAY_RUN:
        return stray
    sound = np.repeat(lengths > min(_MAX_STRAY_RUN, lengths.max() - 1), lengths)
    anchors, doubtful = _numbers(sound), _numbers(~sound)
    place = np.searchsorted(anchors, doubtful)
    before, after = (
        time_s[anchors[np.maximum(place - 1, 0)]],
        time_s[anchors[np.minimum(place, len(anchors) - 1)]],
    )
    since, until = _elapsed(before, time_s[doubtful], wrap_s), _elapsed(time_s[doubtful], after, wrap_s)
    # Sparse traffic is no fault, so a lone packet stays if it is in order, and at either end if it is near.
    reach_s = max(_LONG_JUMP_S, 100 * usual_s) + 10 * _sparse_gap_s(steps)
    wrong = (since < 0) | (until < 0) | (since + until > _elapsed(before, after, wrap_s) + _JUMP_S)
    first, last = place == 0, place == len(anchors)
    if first.any():
        wrong[first] = _not_closing_in(until[first], reach_s)
    if last.any():
        wrong[last] = _not_closing_in(since[last][::-1], reach_s)[::-1]
    stray[doubtful] = wrong
    return stray


def _not_closing_in(distance_s: Floats, reach_s: float) -> Bools:
    """For the lone packets at one end of a capture, outermost first: each must be nearer than the last."""
    near = (distance_s >= 0) & (distance_s <= reach_s)
    nearest = np.minimum.accumulate(np.where(near, distance_s, np.inf))
    return ~near | (distance_s > nearest + _JUMP_S)


def _sparse_gap_s(steps: Floats) -> float:
    """How long the pauses of a capture are, if it pauses habitually."""
    pauses = steps[steps > _JUMP_S]
    habitual = len(pauses) >= max(8, 4 * int((steps < -_JUMP_S).sum()))
    return min(float(np.median(pauses)), 600.0) if habitual else 0.0


def _joined(time_s: Floats, breaks: Ints) -> Floats:
    """Lay the stretches between breaks end to end, on the clock of the longest dated one, or the first."""
    starts = np.concatenate(([0], breaks))
    lengths = np.diff(starts, append=len(time_s))
    first = np.minimum.reduceat(time_s, starts)
    spans = np.maximum.reduceat(time_s, starts) - first + RESTART_GAP_S
    begins = np.cumsum(spans) - spans
    anchor = int(np.argmax(lengths * is_unix(first)))
    new_first = begins - begins[anchor] + first[anchor]
    joined: Floats = time_s - np.repeat(first, lengths) + np.repeat(new_first, lengths)
    return joined


def _dated(time_s: Floats, host_unix_s: Floats, breaks: Ints) -> Floats | None:
    known = is_unix(host_unix_s)
    if not known.any():
        return None
    # A silence may hide whole turns of the counter, so each long one starts a new stretch too.
    silences = (
        np.flatnonzero((np.diff(host_unix_s) > _LONG_JUMP_S) & (np.diff(host_unix_s) < _CLOCK_SET_S)) + 1
    )
    lags = np.where(known, host_unix_s - time_s, np.nan)
    for cuts in (np.union1d(breaks, silences), breaks):
        stretches = [each[~np.isnan(each)] for each in np.split(lags, cuts)]
        lengths = np.diff([0, *cuts, len(time_s)])
        if all(len(each) > min(_MAX_STRAY_RUN, len(time_s) - 1) for each in stretches):
            dated: Floats = time_s + np.repeat([np.median(each) for each in stretches], lengths)
            return dated if np.ptp(dated) < _CLOCK_SET_S else None
    return None
