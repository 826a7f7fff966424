"""A track on a floorplan, followed for as long as its stream runs.

It is the particle filter of `sensing.tracking`, with its cloud carried from chunk to chunk. Unlike an
upload's track, it cannot correct a place by the walk that follows.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sensing import quality
from sensing.arrays import Bools, Floats, Ints
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.formats.pieces import cut
from sensing.live.directions import Directions
from sensing.live.stretch import SERIES, Stretch
from sensing.live.tail import Tail
from sensing.recording import ImuRecording, Recording
from sensing.settings import Settings
from sensing.tracking import odometry
from sensing.tracking.analysis import clear_start, radius_m
from sensing.tracking.attitude import can_tell_turns, uses_gyroscope
from sensing.tracking.clearance import Clearance
from sensing.tracking.cloud import Cloud, Walker
from sensing.tracking.moves import TICK_S, Moves
from sensing.tracking.particles import FILTER, SAMPLES, follow_on, unknown_north_doubt_m
from sensing.tracking.plan import Plan
from sensing.tracking.visits import EVIDENCE, room_events, zone_events

REPLAY_S = 40.0
LOST = "For part of this stream the track was too uncertain to tell an entry into a zone."

# Steps are taken this long after they fall, and up to `_LATE_S` after if a walk is recognised late.
_LAG_S, _LATE_S = 3.0, 20.0
_STEP_S = 20.0
_RECENT_TICKS = 80
_LOST_RADIUS_M = 5.0
_SAVED_PARTICLES = 500


@dataclass
class _State:
    """Times count from `origin_s`. `now` is the walker after the last move, and `recent` each last tick."""

    origin_s: float
    now: dict[str, Any]
    recent: dict[str, Any] = field(default_factory=dict)
    rooms: list[dict[str, Any]] = field(default_factory=list)
    settled_s: float = 0.0
    moved_s: float = 0.0
    unseen_s: float = 0.0
    misfit: float = 0.0
    total_misfit: float = 0.0
    north_is_known: bool = True
    walked_m: float = 0.0
    can_turn: bool = True


class TrackFollower:
    """`settings` need a floorplan, and a start unless there is a `checkpoint`. Raises `InputError`.

    After a checkpoint, give it the samples from `REPLAY_S` before where it had got to.
    """

    def __init__(self, settings: Settings, origin_s: float, checkpoint: dict[str, Any] | None = None) -> None:
        assert settings.floorplan is not None
        self._settings, self._plan = replace(settings, method=None), Plan.load(settings.floorplan)
        self._clearance, self._quality, self._tail = Clearance(self._plan), quality.Watch(), Tail()
        self.until_s, self._cloud = -math.inf, None
        if checkpoint:
            self._state, self._directions = (
                _State(**checkpoint["state"]),
                Directions(**checkpoint["directions"]),
            )
            if saved := checkpoint["cloud"]:
                place, turn, drift, scale = (np.resize(each, FILTER.particles) for each in saved)
                self._cloud = Cloud(place, turn, drift, scale, np.full(len(place), 1 / len(place)))
            return
        start = np.array([clear_start(complex(*(settings.start or (0, 0))), self._clearance)])
        zero, samples = np.zeros(1), np.zeros((1, SAMPLES), np.complex64)
        now = {"place": start, "raw": start, "radius_m": zero, "doubt_m": zero, "samples": samples}
        self._state, self._directions = _State(origin_s, now), Directions()

    @property
    def origin_s(self) -> float:
        return self._state.origin_s

    @property
    def total_misfit(self) -> float:
        return self._state.total_misfit

    @property
    def walked_m(self) -> float:
        return self._state.walked_m

    @property
    def is_lost(self) -> bool:
        """The next steps could not count as an entry into a zone."""
        state = self._state
        doubt_m = state.now["doubt_m"][0] + FILTER.unseen_speed_m_s * state.unseen_s / 2
        is_vague = doubt_m > EVIDENCE.max_doubt_m or state.now["radius_m"][0] > _LOST_RADIUS_M
        return bool(is_vague or not state.can_turn)

    def checkpoint(self) -> dict[str, Any]:
        saved = []
        if cloud := self._cloud:
            marks = (np.arange(_SAVED_PARTICLES) + 0.5) / _SAVED_PARTICLES
            drawn = np.cumsum(cloud.weight).searchsorted(marks)
            saved = [
                each[drawn] for each in (cloud.place, cloud.turn_rad, cloud.drift_rad_s, cloud.log_scale)
            ]
        parts = {"state": vars(self._state), "directions": vars(self._directions)}
        return {**parts, "cloud": saved}

    def add(self, recording: Recording, session_origin_s: float) -> list[Stretch]:
        """The stretches count from `session_origin_s`, which changes when a stream starts a new session."""
        stretches, shift_s = [], round((self.origin_s - session_origin_s) / TICK_S) * TICK_S
        while rest := cut(recording, math.nextafter(self.until_s, math.inf), math.inf):
            piece = cut(rest, -math.inf, rest.time_s[0] + _STEP_S) or rest
            self.until_s = float(piece.time_s[-1])
            new = Bundle((replace(piece.shifted(-self.origin_s), warnings=()),), self._settings)
            self._tail.add(self._quality.check(new))
            if self._advance(self._tail.since(new.end_s - REPLAY_S)):
                stretches.append(self._stretch(shift_s))
            self._tail.forget_before(new.end_s - REPLAY_S)
        return stretches

    def _advance(self, window: Bundle) -> bool:
        """Take the moves up to a few seconds before the window's end. False if there is no new tick."""
        state, first = self._state, math.ceil(window.start_s / TICK_S)
        time_s = np.arange(first, math.floor((window.end_s - _LAG_S) / TICK_S) + 1) * TICK_S
        if len(time_s) < 2 or time_s[-1] <= state.settled_s:
            return False
        imu, source, length_m, wearing = self._measured(window, time_s)
        state.can_turn = imu is not None
        # From here on, only the ticks that may still gain a move.
        opens = int(time_s.searchsorted(min(state.settled_s, max(state.moved_s, time_s[-1] - _LATE_S))))
        tick = opens + np.flatnonzero(length_m[opens:])
        if imu is not None:
            self._directions.add(imu, time_s, tick, length_m[tick])
        is_missing = np.isnan(wearing) & (time_s[:-1] >= state.settled_s) & (state.settled_s > 0)
        missing_s = (
            state.unseen_s + max(0, time_s[0] - state.settled_s) + np.cumsum([0, *is_missing]) * TICK_S
        )
        rows = state.now
        if imu is not None and len(tick):
            kinds = {"has_gyroscope": uses_gyroscope(imu), "on_foot": source == "zupt"}
            course = self._directions.course(len(tick), self._settings, **kinds)
            rows = self._follow(Moves(source, time_s, wearing == 1, tick, length_m[tick], missing_s, course))
            state.moved_s = time_s[tick[-1] + 1]
        done = tick.searchsorted(np.arange(len(time_s)))
        unseen_s = missing_s - np.append(0, missing_s[tick])[done]
        known: Bools = np.append(wearing == 1, False) | np.append(False, wearing == 1)
        ticks = {name: values[done] for name, values in rows.items()}
        ticks |= {"time_s": time_s, "known": known, "unseen_s": unseen_s}
        kept = int(state.recent["time_s"].searchsorted(time_s[opens])) if state.recent else 0
        state.recent = {
            name: np.concatenate([state.recent.get(name, values)[:kept][-_RECENT_TICKS:], values[opens:]])
            for name, values in ticks.items()
        }
        state.now = {name: values[-1:] for name, values in rows.items()}
        state.settled_s, state.unseen_s = float(time_s[-1]), float(unseen_s[-1])
        return True

    def _measured(self, window: Bundle, time_s: Floats) -> tuple[ImuRecording | None, Any, Floats, Floats]:
        """The sensor that tells turns, the source of distance, and each tick's length and wear."""
        length_m: Floats = np.zeros(len(time_s) - 1)
        wearing: Floats = length_m + np.nan
        imu = next(filter(can_tell_turns, [*window.imu, *_foot_sensors(window)]), None)
        try:
            gait, _ = odometry.best_gait(window)
        except InputError:
            return None, None, length_m, wearing
        if imu is not None and len(imu.time_s) > 1:
            length_m, wearing = odometry.lengths_and_wear(gait, imu, time_s)
        return imu, gait.method, length_m, wearing

    def _follow(self, moves: Moves) -> dict[str, Any]:
        """The walker before these moves, and after each."""
        state = self._state
        walker = Walker(moves, self._clearance, FILTER.particles, seed=int(moves.time_s[-1] / TICK_S))
        if self._cloud is None:
            self._cloud = walker.first_cloud(complex(state.now["place"][0]))
            state.north_is_known = moves.course.north != "unknown"
        found, self._cloud, state.misfit = follow_on(
            walker, self._cloud, state.misfit, state.now["doubt_m"][0]
        )
        state.total_misfit += float(found.misfit.sum())
        walked_m = state.walked_m + np.append(0, np.cumsum(moves.length_m))
        state.walked_m = float(walked_m[-1])
        north_m = 0 if state.north_is_known else unknown_north_doubt_m(walked_m, walker)
        return {
            "place": found.place,
            "raw": state.now["raw"][0] + np.append(0, np.cumsum(moves.shifts_m)),
            "radius_m": radius_m(found, moves),
            "doubt_m": np.maximum(found.doubt_m, north_m),
            "samples": found.samples,
        }

    def _stretch(self, shift_s: float) -> Stretch:
        state, recent = self._state, self._state.recent
        time_s, rows = recent["time_s"], np.arange(len(recent["time_s"]))
        places, raw = (
            np.where(recent["known"], recent[name], complex(np.nan, np.nan)) for name in ("place", "raw")
        )
        roamed_m = FILTER.unseen_speed_m_s * np.minimum(recent["unseen_s"], FILTER.max_unseen_s)
        trusted = recent["doubt_m"] + roamed_m <= EVIDENCE.max_doubt_m
        zones, _ = zone_events(self._plan, time_s, places, recent["samples"], rows, trusted)
        rooms, _ = room_events(self._plan, time_s, places, recent["samples"], rows)
        # `room_events` takes the first stay for sure. Here that holds only if it was sure before.
        sure = {each["name"] for each in state.rooms if each["start_s"] <= time_s[0] <= each["end_s"]}
        state.rooms = [it for it in rooms if not 0 < it["start_s"] == time_s[0] or it["name"] in sure]
        events = [
            {**each, "start_s": each["start_s"] + shift_s, "end_s": each["end_s"] + shift_s}
            for each in (*state.rooms, *zones)
        ]
        series = {"time_s": time_s + shift_s, "x_m": places.real, "y_m": places.imag}
        series["uncertainty_m"] = np.where(recent["known"], np.hypot(recent["radius_m"], roamed_m), np.nan)
        series |= {"raw_x_m": raw.real, "raw_y_m": raw.imag}
        from_s, to_s = series["time_s"][[0, -1]].tolist()
        return Stretch(
            "track", "particles", {SERIES: series}, from_s, to_s, events, warnings=[LOST] * self.is_lost
        )


def _foot_sensors(window: Bundle) -> list[ImuRecording]:
    found = []
    for feet in window.feet:
        for foot in (feet.left, feet.right):
            if foot and foot.acc_m_s2 is not None and foot.gyr_rad_s is not None:
                rows: Ints = np.flatnonzero(np.isfinite(foot.acc_m_s2 + foot.gyr_rad_s).all(axis=1))
                motion: dict[str, Any] = {"acc_m_s2": foot.acc_m_s2[rows], "gyr_rad_s": foot.gyr_rad_s[rows]}
                found += [ImuRecording(format="", time_s=feet.time_s[rows], **motion)] * (len(rows) > 1)
    # Always the same foot, since the heading is carried in its sensor's axes.
    return found[:1]
