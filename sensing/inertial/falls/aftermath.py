"""How long somebody stayed down, as far as the recording shows it.

Saying that somebody is up who is not would be the worse mistake, so getting up needs evidence: steps, or a
trunk that is upright again.
"""

import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.errors import InputError
from sensing.formats.pieces import cut
from sensing.inertial.falls.impacts import ACTIVE_G, STILL_G, STIRRING_G
from sensing.inertial.falls.rule import TRUNK, Fall
from sensing.inertial.falls.stretch import Stretch
from sensing.inertial.phone.blocks import angle_deg
from sensing.inertial.phone.walk import detect_steps
from sensing.recording import ImuRecording
from sensing.settings import Settings

Afterwards = Literal["stayed_down", "moved", "upright", "walked_on", "unknown"]

_log = logging.getLogger(__name__)

_FIRST_SPAN_S, _SPAN_S, _OVERLAP_S = 60, 600, 15
# Somebody could get up and sit down again unseen in a longer gap.
_MAX_GAP_S = 10.0
# An arm bounces and gestures in rhythm, so it needs more.
_MIN_STEPS, _MIN_LIMB_STEPS = 6, 10
_MAX_STEP_S = 2.0
_UPRIGHT_DEG = 25.0
_LYING_DEG = 45.0


@dataclass(frozen=True)
class Aftermath:
    """`down_s` is only the least that it can be with "stayed_down" and "moved", where no rise was seen."""

    afterwards: Afterwards
    down_s: float | None


def aftermath(imu: ImuRecording, fall: Fall, until_s: float) -> Aftermath:
    """Follows the wearer up to `until_s`, which is their next fall or the end of the recording."""
    if fall.rest is None:
        return Aftermath("unknown", None)
    impact_s, before_g = fall.impact.time_s, fall.impact.before_g
    seconds, postures_g, movement_g, walk_s, seen_s = _followed(imu, fall, until_s)
    upright_s, lay_until = None, int(np.searchsorted(seconds, fall.rest.start_s))
    if fall.placement in TRUNK and before_g is not None and fall.rest.turn_deg >= _LYING_DEG:
        # Somebody who struggles, or sits up and sinks back, is still down.
        tilt_deg = angle_deg(postures_g, before_g)
        lay_until = _after_last((tilt_deg >= _LYING_DEG) & (movement_g < STILL_G))
        upright_s = _first_lasting_s(
            seconds, tilt_deg <= _UPRIGHT_DEG, _after_last(tilt_deg >= _LYING_DEG), 2
        )
    # Only somebody who was on their feet shows what upright is: before a fall from bed, they lay.
    rose_s = upright_s if fall.impact.movement_before_g >= ACTIVE_G else None
    if walk_s is not None:
        return Aftermath("walked_on", min(rose_s or walk_s, walk_s) - impact_s)
    if rose_s is not None:
        return Aftermath("upright", rose_s - impact_s)
    moved_s = upright_s or _first_lasting_s(seconds, movement_g >= ACTIVE_G, lay_until, 3)
    return Aftermath("moved" if moved_s else "stayed_down", (moved_s or seen_s) - impact_s)


def _followed(
    imu: ImuRecording, fall: Fall, until_s: float
) -> tuple[Floats, Floats, Floats, float | None, float]:
    """Each second's start, posture and movement until a walk; when that began; and when the data ends."""
    pieces: list[tuple[Floats, Floats, Floats]] = []
    start_s, span_s = fall.impact.time_s + 1, _FIRST_SPAN_S
    while True:
        end_s = min(start_s + span_s, until_s)
        stretch = Stretch.of(imu, start_s, end_s + 1e-3)
        edges_s = np.concatenate([[start_s], stretch.time_s, [end_s]])
        gaps = np.flatnonzero(np.diff(edges_s) > _MAX_GAP_S)
        seen_s = float(edges_s[gaps[0]] if len(gaps) else edges_s[-2])
        last = len(gaps) > 0 or end_s >= until_s
        seconds = start_s + np.arange(int(seen_s - start_s) if last else span_s - _OVERLAP_S)
        each = stretch.windows(seconds, seconds + 1)
        stirred = np.count_nonzero(each.movement_g > STIRRING_G) >= 3
        walk_s = _first_walk_s(imu, stretch, fall, (start_s, seen_s)) if stirred else None
        kept = (each.seen_s >= 0.5) & (seconds < (walk_s or np.inf) + 2)
        pieces.append((seconds[kept], each.posture_g[kept], each.movement_g[kept]))
        if last or walk_s is not None:
            seconds, postures_g, movement_g = map(np.concatenate, zip(*pieces, strict=True))
            return seconds, postures_g, movement_g, walk_s, seen_s
        start_s, span_s = end_s - _OVERLAP_S, _SPAN_S


def _first_walk_s(
    imu: ImuRecording, stretch: Stretch, fall: Fall, span_s: tuple[float, float]
) -> float | None:
    piece = cut(imu, *span_s)
    try:
        steps = detect_steps(piece, Settings(placement=fall.placement), gate=False) if piece else []
    except InputError:
        return None
    except Exception:
        # A fault in counting steps must not cost the fall.
        _log.exception("Steps after a fall could not be looked for")
        return None
    starts_s = np.array([step.start_s for step in steps])
    if fall.rest and fall.placement in TRUNK:
        # Rocking or crawling has a rhythm too, but the trunk stays as it lay.
        postures_g = stretch.windows(starts_s - 0.5, starts_s + 1).posture_g
        starts_s = starts_s[angle_deg(postures_g, fall.rest.posture_g) >= fall.rest.turn_deg / 2]
    needed = _MIN_STEPS if fall.placement in TRUNK else _MIN_LIMB_STEPS
    walks = (start for start, stop in runs(np.diff(starts_s) <= _MAX_STEP_S) if stop - start >= needed - 1)
    return next((float(starts_s[start]) for start in walks), None)


def _after_last(mask: Bools) -> int:
    return int(np.flatnonzero(mask).max(initial=-1)) + 1


def _first_lasting_s(seconds: Floats, mask: Bools, first: int, length: int) -> float | None:
    starts = (start for start, stop in runs(mask[first:]) if stop - start >= length)
    return next((float(seconds[first + start]) for start in starts), None)
