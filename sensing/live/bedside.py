"""Movement and breathing as they come: from WiFi, or from a bedside monitor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensing.bundle import Bundle
from sensing.formats.pieces import is_revised
from sensing.live.estimator import SHOWN, Estimator
from sensing.live.splicing import merged_table
from sensing.live.stretch import SERIES, Stretch, since
from sensing.live.tail import Tail
from sensing.radio.bedside.follower import REPLAY_S, SETTLED_AFTER_S, BedsideFollower, Evidence
from sensing.radio.breathing import series_of
from sensing.recording import Recording
from sensing.result import Result, Series
from sensing.sleep.presence import presence
from sensing.sleep.vitals import MOVING_FROM

# The longest that the check of quality waits before it calls a rate stuck.
_STUCK_AFTER_S = 3700.0
# Whether somebody has left is judged on the breathing of this long before.
_LEAVING_S = 720.0
_ROUND_S = 30
_RELAYED = {
    "moving": "motion",
    "present": "judged_present",
    "breaths_per_min": "breaths_per_min",
    "breathes": "judged_breathing",
    "strength": "judged_strength",
    "sway": "judged_sway",
}


def estimator(sensor: str, memory: dict[str, Any]) -> Estimator:
    return _Wifi(sensor, memory) if sensor == "csi" else _Monitor(sensor, memory)


class _Wifi(Estimator):
    """Each packet is reduced once, so it needs no tail."""

    back_s, ahead_s = REPLAY_S - SETTLED_AFTER_S, SETTLED_AFTER_S

    def __init__(self, sensor: str, memory: dict[str, Any]) -> None:
        super().__init__(sensor, memory)
        self._follower = BedsideFollower(Evidence(**memory.get("evidence", {})))

    def needs_from_s(self, end_s: float) -> float:
        return math.inf

    def add(self, new: Bundle, tail: Tail, analyses: Sequence[str]) -> list[Stretch]:
        seen = self._follower.add(new.links if new.usable_share else [], until_s=new.end_s)
        self.memory["evidence"] = vars(self._follower.evidence)
        # Seconds with no usable packets get rows too, as in an upload.
        seen = seen.over(
            min(seen.first_s, new.seconds.start) if len(seen) else new.seconds.start, new.seconds.stop
        )
        time_s = seen.time_s
        motion = {
            "time_s": time_s,
            "statistic": seen.statistic,
            "moving": seen.moving,
            "present": seen.present,
        }
        breathing = series_of(seen)
        shown = {name: values for name, values in (motion | breathing).items() if name in ("time_s", *SHOWN)}
        shown |= {"breathes": seen.breathes, "sway": seen.sway}
        return [
            Stretch("motion", "adaptive", {SERIES: motion}, shown=since(shown, new.start_s - self.ahead_s)),
            Stretch("breathing", "combined", {SERIES: breathing, "waveform": seen.waveform()}),
        ]


def relayed(rows: Recording) -> Series:
    """What `_Wifi` would show, from the rows of a gateway that has done its work."""
    seconds = np.floor(rows.time_s).astype(int)
    shown = {"time_s": np.arange(seconds[0], seconds[-1] + 1, dtype=np.float64)}
    for name, column in _RELAYED.items():
        shown[name] = np.full(len(shown["time_s"]), np.nan)
        if (values := getattr(rows, column)) is not None:
            shown[name][seconds - seconds[0]] = values
    shown["moving"] = np.where(np.isnan(shown["moving"]), np.nan, shown["moving"] >= MOVING_FROM)
    return shown


class _Monitor(Estimator):
    # A pause in breathing is known only once it has ended.
    back_s, ahead_s = 150.0, 150.0

    def __init__(self, sensor: str, memory: dict[str, Any]) -> None:
        super().__init__(sensor, memory)
        self._seconds: Series = {"time_s": np.empty(0)}
        self._round_s: float | None = None

    def add(self, new: Bundle, tail: Tail, analyses: Sequence[str]) -> list[Stretch]:
        """A gateway's rows reach the rules as `relayed`. Only stored results need them here: once a round."""
        if not is_revised(new.recordings[0]):
            return super().add(new, tail, analyses)
        round_s = new.end_s // _ROUND_S * _ROUND_S
        if round_s == self._round_s:
            return []
        # A long piece may be a replay, and what follows that may be a late chunk that no round has had.
        self._round_s = round_s if new.end_s - new.start_s < _ROUND_S else None
        stretches = super().add(new, tail, analyses)
        # This round's rows are given again with the next, since a process that died may not have given them.
        for key, table in self._given.items():
            self._given[key] = {name: it[table["time_s"] < round_s] for name, it in table.items()}
        return stretches

    def replay_s(self, sample: Bundle) -> float:
        """A rate that does not change may be stuck, and only a long past tells."""
        vitals = sample.vitals[0]
        rate = vitals.breaths_per_min
        if rate is not None and rate[0] > 0 and np.all(rate == rate[0]):
            return _STUCK_AFTER_S
        return _LEAVING_S if vitals.judged_present is None else super().replay_s(sample)

    def _stretch(self, result: Result, new: Bundle) -> Stretch:
        if (result.analysis, result.method) == ("motion", "reported"):
            result = replace(
                result, series=self._with_absence(since(result.series, new.start_s - self.ahead_s - 1))
            )
        return super()._stretch(result, new)

    def _with_absence(self, fresh: Series) -> Series:
        """Somebody who was seen to leave stays away until a sign of life, however long ago that was."""
        held = self._seconds = merged_table([since(self._seconds, fresh["time_s"][0] - _LEAVING_S), fresh])
        time_s, alive, watched = held["time_s"], held["present"] == 1, np.isfinite(held["moving"])
        present = presence(held["moving"] == 1, alive, watched).astype(np.float64)
        left_s = self.memory.get("left_s", np.inf)
        returned_s = time_s[alive & (time_s >= left_s)].min(initial=np.inf)
        present[(time_s >= left_s) & (time_s < returned_s) & watched] = 0
        if left_s == np.inf or returned_s < np.inf:
            away = (present == 0) & (time_s > time_s[alive].max(initial=-np.inf))
            self.memory["left_s"] = float(time_s[away].min(initial=np.inf))
        return {**fresh, "present": present[-len(fresh["time_s"]) :]}
