"""Follows one stream second by second, in constant memory, and says for how long things have been so."""

from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from django.db import models

# A longer hole in the data starts every count afresh.
_GAP_S = 60
_RECENT_S = 15
# `calm_s` rises at rest and sinks otherwise, so that one dropout or stray reading changes no state.
_CALM_FROM_S, _CALM_MOST_S = 30, 60
_AWAY_AFTER_S = 45
_ASLEEP_AFTER_S = 10 * 60
_BREATH_FORGOTTEN_S = 120
_SMOOTHING = 1 / 120


class Activity(models.TextChoices):
    ASLEEP = "asleep", "Asleep"
    IN_BED = "in_bed", "In bed"
    MOVING = "moving", "Moving"
    AWAY = "away", "Away"
    STILL = "still", "Still"
    NOT_WORN = "not_worn", "Not worn"
    NO_READING = "no_reading", "No reading"


class Second(NamedTuple):
    """`there` is somebody in the room or, for a worn sensor, that it is worn. None is unknown."""

    unix_s: int
    moving: bool | None
    there: bool | None
    breaths_per_min: float | None

    @property
    def resting(self) -> bool:
        return bool(self.there) and not self.moving


@dataclass
class Run:
    """Only seconds that had data count."""

    since_s: int | None = None
    seconds: int = 0

    def add(self, unix_s: int) -> None:
        self.since_s = unix_s if self.since_s is None else self.since_s
        self.seconds += 1


@dataclass
class Tracker:
    until_s: int = 0
    calm_s: float = 0.0
    # By kind, for the rows of conditions.py that count their own seconds.
    runs: dict[str, Run] = field(default_factory=dict)
    # Not moving; breathing out of range.
    still: Run = field(default_factory=Run)
    odd: Run = field(default_factory=Run)
    # Seen at rest since the last movement. Nobody leaves a room without moving.
    stayed: bool = False
    odd_held: bool = False
    odd_bpm: float = 0.0
    breath_at_s: int = 0
    mean_bpm: float = 0.0
    unevenness_bpm: float = 0.0
    breath_share: float = 0.0
    # For how long it could not be told whether anybody is there.
    untold_s: int = 0
    # The bed was judged empty, and nobody has been seen since.
    was_empty: bool = False

    def add(self, second: Second, bedside: bool, range_bpm: tuple[int, int], odd_limit_s: int) -> None:
        if second.unix_s - self.until_s > _GAP_S:
            vars(self).update(vars(Tracker()))
        self.until_s = second.unix_s
        if bedside:
            self.calm_s = min(max(self.calm_s + (1 if second.resting else -0.5), 0), _CALM_MOST_S)
            self.untold_s = self.untold_s + 1 if second.there is None else 0
            self.was_empty = self.was_empty if second.there is None else not second.there
            self._follow_breathing(second, range_bpm, odd_limit_s)
        if second.moving or (not bedside and second.there is False):
            self.still, self.stayed = Run(), False
        elif second.moving is False:
            self.still.add(second.unix_s)
            rested = bool(second.there) and self.is_calm and self.still.seconds >= _CALM_FROM_S
            self.stayed = self.stayed or rested or not bedside

    @property
    def is_calm(self) -> bool:
        return self.calm_s >= _CALM_FROM_S

    def _follow_breathing(self, second: Second, range_bpm: tuple[int, int], limit_s: int) -> None:
        rate = None if second.moving else second.breaths_per_min
        self.breath_share += _SMOOTHING * ((rate is not None) - self.breath_share)
        if second.unix_s - self.breath_at_s > _BREATH_FORGOTTEN_S:
            self.odd, self.odd_held, self.mean_bpm = Run(), False, rate or 0.0
        if rate is None:
            return
        self.breath_at_s = second.unix_s
        self.mean_bpm += _SMOOTHING * (rate - self.mean_bpm)
        self.unevenness_bpm += _SMOOTHING * (abs(rate - self.mean_bpm) - self.unevenness_bpm)
        if range_bpm[0] <= rate <= range_bpm[1]:
            self.odd.seconds -= 2
            if self.odd.seconds <= 0:
                self.odd, self.odd_held = Run(), False
        else:
            self.odd.add(second.unix_s)
            self.odd.seconds, self.odd_bpm = min(self.odd.seconds, limit_s), rate
            self.odd_held = self.odd_held or self.odd.seconds >= limit_s

    def activity(self, seconds: list[Second], bedside: bool) -> Activity:
        """What the board shows. `seconds` are the newest, provisional ones among them."""
        newest = seconds[-1]
        recent = [each for each in seconds if each.unix_s > newest.unix_s - _RECENT_S]
        if not bedside and newest.there is False:
            return Activity.NOT_WORN
        if sum(bool(each.moving) for each in recent) >= 2:
            return Activity.MOVING
        if not bedside:
            return Activity.NO_READING if newest.moving is None else Activity.STILL
        fresh = [each for each in seconds if each.unix_s > self.until_s]
        moved = any(each.moving for each in fresh)
        resting = sum(each.resting for each in recent) >= 5
        if resting or (self.stayed and not moved and self.calm_s >= _CALM_MOST_S - 10):
            regular = self.breath_share >= 0.8 and self.unevenness_bpm <= 0.1 * self.mean_bpm
            asleep = regular and not moved and self.still.seconds >= _ASLEEP_AFTER_S
            return Activity.ASLEEP if asleep else Activity.IN_BED
        left = not self.stayed and not moved and self.still.seconds + len(fresh) >= _AWAY_AFTER_S
        return Activity.AWAY if left and newest.there is False else Activity.NO_READING


def breathing_now(seconds: list[Second]) -> float | None:
    recent = [each for each in seconds if each.unix_s > seconds[-1].unix_s - _RECENT_S]
    rates = [each.breaths_per_min for each in recent if each.breaths_per_min is not None]
    return round(median(rates), 1) if len(rates) >= 3 else None
