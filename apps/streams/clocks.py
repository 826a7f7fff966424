"""Which clock a chunk was stamped by, and how far that clock is from the server's.

A session keeps the device's own times and one shift for all of them. So a correction moves the session as a
whole, and never splits it. A clock that is set in mid-stream starts a new session.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from apps.streams.models import Part
from sensing import InputError

# A clock this near the server's counts as right: the difference may be only the network's delay.
TOLERANCE_S = 5.0
_EARLIEST_S = 1e9
_PAUSE_S = 60.0
_GUESSED_PAUSE_S = 6 * 3600.0


@dataclass(frozen=True, kw_only=True)
class Stamps:
    """A chunk's times, and its arrival. `offset_s` is the server's clock minus the device's, if stated."""

    number: int
    start_s: float
    end_s: float
    now_s: float
    offset_s: float | None = None

    def possible_with(self, shift_s: float) -> bool:
        return self.start_s + shift_s >= _EARLIEST_S and self.end_s + shift_s <= self.now_s + TOLERANCE_S


@dataclass(frozen=True)
class Clock:
    """`parts` are those of the stream that this clock has stamped."""

    shift_s: float
    guessed: bool
    parts: Sequence[Part] = ()


def clock_of(stamps: Stamps, parts: Sequence[Part]) -> Clock:
    alone = _judged_alone(stamps)
    nearest_first = sorted(parts, key=lambda part: (_numbers_apart(stamps, part), -part.pk))
    known = next((part for part in nearest_first if _same_clock(stamps, alone, part)), None)
    if known is None:
        if stamps.start_s < _EARLIEST_S and any(_starts_over(stamps, part) for part in parts):
            raise InputError("time_s starts over in each chunk; it must run on, in Unix time")
        return alone
    family = [part for part in parts if abs(part.shift_s - known.shift_s) <= TOLERANCE_S]
    # Nothing is captured after it arrives, so the shift was too large.
    best = Clock(known.shift_s, known.shift_guessed) if stamps.possible_with(known.shift_s) else alone
    return Clock(best.shift_s, best.guessed, family)


def _judged_alone(stamps: Stamps) -> Clock:
    stated_s = stamps.offset_s if stamps.offset_s and abs(stamps.offset_s) > TOLERANCE_S else 0.0
    for shift_s in (stated_s, 0.0):
        if stamps.possible_with(shift_s):
            return Clock(shift_s, False)
    return Clock(stamps.now_s - stamps.end_s, True)


def _numbers_apart(stamps: Stamps, part: Part) -> int:
    return max(part.first_number - stamps.number, stamps.number - part.last_number, 0)


def _starts_over(stamps: Stamps, part: Part) -> bool:
    return part.chunk_count == 1 and stamps.start_s == part.start_s and stamps.end_s > stamps.start_s


def _same_clock(stamps: Stamps, alone: Clock, part: Part) -> bool:
    if not alone.guessed and abs(alone.shift_s - part.shift_s) <= TOLERANCE_S:
        return True
    if stamps.number > part.last_number:
        gap_s, in_order = stamps.start_s - part.end_s, stamps.end_s > part.end_s
    elif stamps.number < part.first_number:
        gap_s, in_order = part.start_s - stamps.end_s, stamps.start_s < part.start_s
    else:
        return part.start_s - _PAUSE_S <= stamps.start_s <= part.end_s + _PAUSE_S
    usual_s = (part.end_s - part.start_s) / (part.last_number - part.first_number + 1)
    missing_s = 2 * max(usual_s, stamps.end_s - stamps.start_s, 1) * (_numbers_apart(stamps, part) - 1)
    if stamps.offset_s is not None and not alone.guessed:
        # The stated clock disagrees. If the times run on all the same, the request was only held up.
        return in_order and -2 <= gap_s <= missing_s + 2
    return in_order and gap_s <= missing_s + (_GUESSED_PAUSE_S if part.shift_guessed else _PAUSE_S)
