"""Walks as they come, and whether a worn sensor moves and is worn."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sensing.analyses import analyze
from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.inertial.phone import wear
from sensing.inertial.phone.blocks import blocks, fast_enough
from sensing.live.estimator import SHOWN_S, Estimator
from sensing.live.stretch import SERIES, Stretch, since
from sensing.live.tail import Tail
from sensing.result import Result, Series

# Steps from a motion sensor raise no alert, so they are counted only this often.
_COUNT_EVERY_S = 20
# A walk is analysed from its start each time. A longer one than this is cut in two.
_LONGEST_WALK_S = 120
# More than breathing and the sensor's noise, and less than reaching for a cup.
_MOVING_M_S2 = 0.25
_SHOWN_WEAR_S = 60


class Walking(Estimator):
    back_s, ahead_s = 15.0, 10.0

    def __init__(self, sensor: str, memory: dict[str, Any]) -> None:
        super().__init__(sensor, memory)
        # Walks before `_open_s` are final. No analysis reaches back past `_cut_s`, where a long walk was cut.
        self._open_s = self._cut_s = self._counted_s = -math.inf
        self._stillness = _Stillness()

    @property
    def _window_s(self) -> float:
        return max(self._open_s - self.back_s, self._cut_s)

    def replay_s(self, sample: Bundle) -> float:
        return super().replay_s(sample) + _COUNT_EVERY_S

    def needs_from_s(self, end_s: float) -> float:
        return min(self._window_s, end_s - self.back_s)

    def add(self, new: Bundle, tail: Tail, analyses: Sequence[str]) -> list[Stretch]:
        stretches = []
        if new.imu:
            seen = self._stillness.add(tail.since(new.start_s - self.back_s), new.start_s - SHOWN_S)
            stretches.append(Stretch("gait", "", shown=seen))
            if new.end_s // _COUNT_EVERY_S == self._counted_s // _COUNT_EVERY_S:
                return stretches
        window, self._counted_s = tail.since(self._window_s), new.end_s
        from_s, self._open_s = max(self._open_s, window.start_s), max(new.end_s - self.ahead_s, self._cut_s)
        with suppress(InputError):
            stretches.append(self._walks(analyze("gait", window), from_s, new))
        return stretches

    def _walks(self, result: Result, from_s: float, new: Bundle) -> Stretch:
        bouts = [bout for bout in result.summary["bouts"] if bout["end_s"] > from_s]
        from_s = min([from_s, *(bout["start_s"] for bout in bouts)])
        if walk := next((bout for bout in bouts if bout["end_s"] >= self._open_s), None):
            self._open_s = min(self._open_s, walk["start_s"])
            if new.end_s - walk["start_s"] > _LONGEST_WALK_S:
                self._open_s = self._cut_s = bouts[-1]["end_s"]
        tables = {name: since(table, from_s) for name, table in result.details.items() if name != "travel"}
        series, seen = since(result.series, math.floor(from_s)), {}
        if result.method == "steps":
            series = self._stillness.corrected(series)
        if not new.imu:
            speed = result.series["speed_m_s"]
            moving = np.where(np.isnan(speed), np.nan, speed > 0)
            seen = {"time_s": result.series["time_s"], "worn": result.series["worn"], "moving": moving}
        events = [each for each in result.events if each["start_s"] >= from_s]
        seen = seen and since(seen, new.start_s - SHOWN_S)
        return Stretch(
            "gait", result.method, {SERIES: series, **tables}, from_s, new.end_s, events, bouts, seen
        )


class _Stillness:
    """Each second's `wear.stillness`, for as far back as it takes to tell that a sensor was put down."""

    def __init__(self) -> None:
        self._states: Floats = np.empty(0)
        self._stop = 0
        self._off_until_s = -math.inf

    def add(self, window: Bundle, from_s: float) -> Series:
        """Take the seconds since `from_s`, and give their `worn` and `moving`."""
        seconds = window.seconds
        states, moving = np.full((2, len(seconds)), np.nan)
        for block in blocks(window.imu[0]) if fast_enough(window.imu[0]) else ():
            own, state = wear.stillness(block)
            states[np.clip(own.astype(int) - seconds.start, 0, len(states) - 1)] = state
            _, index, counts = np.unique(np.floor(block.time_s), return_inverse=True, return_counts=True)
            means = np.column_stack([np.bincount(index, axis) for axis in block.acc.T]) / counts[:, None]
            spread = np.sqrt(np.bincount(index, np.square(block.acc - means[index]).sum(axis=1)) / counts)
            places = np.clip(block.time_s.astype(int) - seconds.start, 0, len(states) - 1)
            moving[places] = (spread > _MOVING_M_S2)[index]
        count, most = seconds.stop - max(seconds.start, math.ceil(from_s)), 2 * wear.WEAR.min_off_s
        gap = np.full(min(seconds.stop - self._stop, most) if len(self._states) else count, np.nan)
        self._states, self._stop = np.concatenate([self._states, gap])[-max(most, count) :], seconds.stop
        self._states[-count:] = states[-count:]
        # For the rules, stillness means a table only if the sensor lies level: it may be somebody who is ill.
        recent = self._states[-max(count, _SHOWN_WEAR_S) :]
        worn = wear.worn_seconds(recent, replace(wear.WEAR, min_lifeless_s=wear.WEAR.min_off_s))
        worn[(worn == 1) & (wear.worn_seconds(recent) == 0)] = np.nan
        worn = worn[-count:]
        time_s = np.arange(seconds.stop - count, seconds.stop, dtype=np.float64)
        return {"time_s": time_s, "worn": worn, "moving": np.where(worn == 0, np.nan, moving[-count:])}

    def corrected(self, series: Series) -> Series:
        """With `worn` judged on all that is held, and reaching back to when the sensor was put down."""
        worn = wear.worn_seconds(self._states)
        time_s = np.arange(self._stop - len(worn), self._stop, dtype=np.float64)
        first_s = min([series["time_s"][0], *time_s[(worn == 0) & (time_s > self._off_until_s)][:1]])
        self._off_until_s = max([self._off_until_s, *time_s[worn == 0][-1:]])
        table = since({"time_s": time_s, "worn": worn}, first_s)
        speed = np.interp(table["time_s"], series["time_s"], np.nan_to_num(series["speed_m_s"]), left=0)
        return {**table, "speed_m_s": np.where(table["worn"] == 1, speed, np.nan)}
