"""From each foot's swings to strides: their borders, their phases, and which of them are walking."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from sensing.gait.bouts import Footfall, group_bouts
from sensing.inertial.feet.signals import Side
from sensing.inertial.feet.swings import SWING, Swing


@dataclass(frozen=True)
class StrideParameters:
    max_stance_s: float = 2.6
    pause_over_usual: float = 2.0
    foot_flat_share: float = 0.5
    lone_stance_per_swing: float = 1.7
    # A foot that stays within this reach belongs to somebody sitting, or turning on the spot.
    min_reach_m: float = 0.5
    # A step or two after a short halt belongs to the walk beside it.
    max_halt_s: float = 8.0
    min_strides_without_length: int = 3
    min_swing_share: float = 0.15


STRIDE = StrideParameters()


@dataclass(frozen=True, eq=False)
class Stride:
    footfall: Footfall
    swing: Swing


def strides_of(side: Side | None, swings: list[Swing], span_s: tuple[float, float]) -> list[Stride]:
    """Each stride runs from flat foot to flat foot, around one swing.

    The border lies a fixed time after heel strike, so that stride times are those between heel strikes.
    """
    strides: list[Stride] = []
    for chain in _chains(swings):
        stances_s = _stances_s(chain)
        usual_s = STRIDE.lone_stance_per_swing * (chain[0].heel_strike_s - chain[0].toe_off_s)
        usual_s = float(np.median(stances_s)) if stances_s else usual_s
        delay_s = min([STRIDE.foot_flat_share * usual_s, *stances_s])
        start_s = max(chain[0].toe_off_s - (usual_s - delay_s), span_s[0])
        if strides:
            start_s = max(start_s, strides[-1].footfall.end_s)
        guessed = False
        for swing, stance_s in zip(chain, [None, *stances_s], strict=True):
            end_s = min(swing.heel_strike_s + delay_s, span_s[1])
            strides.append(
                Stride(_footfall(side, swing, start_s, end_s, None if guessed else stance_s), swing)
            )
            start_s, guessed = end_s, swing.in_hole
    return strides


def _stances_s(swings: list[Swing]) -> list[float]:
    return [after.toe_off_s - before.heel_strike_s for before, after in pairwise(swings)]


def _chains(swings: list[Swing]) -> Iterator[list[Swing]]:
    """Split where the foot stood for much longer than in the strides around."""
    stances_s = _stances_s(swings)
    start = 0
    for index, stance_s in enumerate(stances_s):
        nearby_s = sorted(stances_s[max(0, index - 3) : index + 4])
        if stance_s > min(STRIDE.max_stance_s, STRIDE.pause_over_usual * nearby_s[(len(nearby_s) - 1) // 2]):
            yield swings[start : index + 1]
            start = index + 1
    if swings:
        yield swings[start:]


def _footfall(
    side: Side | None, swing: Swing, start_s: float, end_s: float, stance_s: float | None
) -> Footfall:
    east, north, up = (None, None, None) if swing.travel_m is None else swing.travel_m.tolist()
    extra = {
        "toe_off_s": swing.toe_off_s,
        "heel_strike_s": swing.heel_strike_s,
        "stance_s": stance_s,
        "swing_s": swing.heel_strike_s - swing.toe_off_s,
        "double_support_s": None,
        "dx_m": east,
        "dy_m": north,
        "rise_m": up,
    }
    if swing.in_hole:
        extra |= dict.fromkeys(("toe_off_s", "heel_strike_s", "stance_s", "swing_s", "rise_m"))
    length_m = None if swing.travel_m is None or swing.in_hole else float(np.hypot(*swing.travel_m[:2]))
    return Footfall("stride", start_s, end_s, length_m, side, extra)


def with_extra(stride: Stride, **extra: float | None) -> Stride:
    return replace(stride, footfall=replace(stride.footfall, extra={**stride.footfall.extra, **extra}))


def walking_bouts(strides: list[Stride], gaps: Sequence[tuple[float, float]]) -> list[list[Stride]]:
    """Bouts that go somewhere, with both feet's strides in order of heel strike.

    A walk is judged whole and split at its gaps afterwards, so that a stride between two gaps is kept.
    """
    bouts = _grouped(strides, ())
    sure = [_is_walking(bout) for bout in bouts]
    walking = [each for bout in compress(bouts, sure) for each in bout]
    for index, (before, after) in enumerate(pairwise(bouts)):
        if after[0].footfall.start_s - before[-1].footfall.end_s <= STRIDE.max_halt_s:
            if sure[index] and not sure[index + 1] and _steps_out(after):
                walking += after
            elif sure[index + 1] and not sure[index] and _steps_out(before):
                walking += before
    walking = list(dict.fromkeys(walking))
    return [_with_double_support(bout) for bout in _grouped(walking, gaps)]


def _grouped(strides: list[Stride], gaps: Sequence[tuple[float, float]]) -> list[list[Stride]]:
    by_footfall = {id(each.footfall): each for each in strides}
    return [
        sorted((by_footfall[id(footfall)] for footfall in bout), key=lambda each: each.swing.heel_strike_s)
        for bout in group_bouts([each.footfall for each in strides], gaps)
    ]


def _is_walking(bout: list[Stride]) -> bool:
    if all(each.swing.travel_m is None for each in bout):
        swinging_s = sum(each.swing.heel_strike_s - each.swing.toe_off_s for each in bout)
        total_s = sum(each.footfall.duration_s for each in bout)
        return (
            len(bout) >= STRIDE.min_strides_without_length and swinging_s >= STRIDE.min_swing_share * total_s
        )
    for side in {each.footfall.foot for each in bout}:
        travels = [
            each.swing.travel_m[:2]
            for each in bout
            if each.footfall.foot == side and each.swing.travel_m is not None
        ]
        if travels and np.hypot(*np.cumsum(travels, axis=0).T).max() >= STRIDE.min_reach_m:
            return len(bout) > 1
    return False


def _steps_out(bout: list[Stride]) -> bool:
    return any((each.footfall.length_m or 0) >= SWING.sure_length_m for each in bout)


def _with_double_support(bout: list[Stride]) -> list[Stride]:
    """The part of a stance that the other foot's swing does not cover. Unknown unless the feet alternate."""
    timed = list(bout)
    for index in range(2, len(bout)):
        before, other, this = bout[index - 2 : index + 1]
        alternate = before.footfall.foot == this.footfall.foot != other.footfall.foot
        if alternate and not other.swing.in_hole and this.footfall.extra["stance_s"] is not None:
            phases_s = (
                other.swing.toe_off_s - before.swing.heel_strike_s,
                this.swing.toe_off_s - other.swing.heel_strike_s,
            )
            if min(phases_s) >= 0:
                timed[index] = with_extra(this, double_support_s=sum(phases_s))
    return timed
