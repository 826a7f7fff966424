"""Weighs an impact: how much it is like a fall, against how much ordinary life at that placement is."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sensing.inertial.falls.impacts import ACTIVE_G, STILL_G, STIRRING_G, Impact, Rest
from sensing.inertial.falls.stretch import Stretch
from sensing.inertial.phone.blocks import angle_deg, smooth
from sensing.inertial.rotations import norms

Doubt = Literal["gap_before", "gap_at", "gap_after"]
TRUNK = ("waist", "pendant")


@dataclass(frozen=True)
class Demands:
    """What a placement needs of a fall. A hardness of 1 is a hard impact: 3 g, where sampling is fast."""

    likeness: float
    hardness: float = 0.0
    max_movement_g: float = np.inf


_ON_THE_TRUNK = Demands(0.007)
# An arm swings, turns and knocks all day. Letting it drop stays under 2.1 g, as does handling a phone.
_ON_AN_ARM = Demands(0.033, 0.55)
# A thigh tips as far in sitting down as a trunk does in a fall.
_LOOSE = Demands(0.0125, 1.0, ACTIVE_G)
# With no placement it may be a phone, which is carried on as soon as it has been put away.
_ASSUMED_TRUNK = Demands(0.0125, 0.55, ACTIVE_G)
_ASSUMED_ARM = Demands(0.033, 0.55, ACTIVE_G)
_DEMANDS = dict.fromkeys(TRUNK, _ON_THE_TRUNK) | dict.fromkeys(("wrist", "arm", "hand"), _ON_AN_ARM)


@dataclass(frozen=True)
class FallRule:
    # A slow sensor misses the top of an impact, so these pairs go with `rates_hz`.
    rates_hz: tuple[float, float] = (12.5, 40.0)
    min_peak_g: tuple[float, float] = (1.25, 1.5)
    hard_peak_g: tuple[float, float] = (2.0, 3.0)
    # Below this, or across a hole, the drop and the stop are too rough to decide a case by themselves.
    fine_rate_hz: float = 24.0
    # A trunk holds its posture, and an arm's swing reads as a rise or a drop that no body makes.
    max_trunk_wander_deg: float = 30.0
    max_trunk_descent_m: float = 3.0
    # A trunk that falls sinks further than to a seat, or is stopped firmly. Turning in bed does neither.
    below_a_seat_m: float = 0.6
    firm_stop_g: float = 1.35
    flat_stop_g: float = 1.8
    # A body never falls freely for long: the legs carry some of it. In 0.28 s a phone drops 38 cm.
    max_weightless_s: float = 0.28
    level_deg: float = 5.0
    lifeless_g: float = 0.003
    # Knees, hip and shoulder land one after another.
    same_fall_s: float = 4.0

    def at_rate(self, pair: tuple[float, float], rate_hz: float) -> float:
        return float(np.interp(rate_hz, self.rates_hz, pair))


RULE = FallRule()


@dataclass(frozen=True, eq=False)
class Fall:
    """`rest` is the calmest one, if any was seen. `placement` is the one given, or else the one assumed."""

    impact: Impact
    rest: Rest | None
    placement: str
    doubt: Doubt | None


def judge(
    impact: Impact, stretch: Stretch, placement: str | None, *, clipped: bool, idle: bool
) -> Fall | None:
    """`clipped`: the impact was beyond the sensor's range. `idle`: the logger then slept, as it lay still."""
    judged_as, demands = _placed(impact, placement)
    rests = [each for each in impact.rests if each.movement_g <= demands.max_movement_g]
    is_phone = placement not in (*TRUNK, "wrist")
    if impact.weightless_s >= RULE.max_weightless_s or (
        is_phone and rests and not idle and _put_down(stretch, rests[0])
    ):
        return None
    calmest = min(rests, key=lambda each: each.movement_g, default=None)
    finely = stretch.rate_hz >= RULE.fine_rate_hz and impact.hole_s == np.inf
    measured = min((impact.peak_g - 1) / (RULE.at_rate(RULE.hard_peak_g, stretch.rate_hz) - 1), 1)

    def passes(turn_deg: float, movement_g: float, unmeasured: bool = clipped) -> bool:
        """An impact whose top was not measured is taken to have been hard."""
        hardness = 1.0 if unmeasured else measured
        if hardness < demands.hardness or (
            not unmeasured and _is_ordinary(impact, judged_as, hardness, finely)
        ):
            return False
        turn = _turn(impact, turn_deg, may_slide=placement in TRUNK and finely)
        return hardness * likeness(impact, turn, movement_g, unmeasured) >= demands.likeness

    # With half of the evidence missing, the impact itself must be hard, and unlike those before it.
    stands_out = (clipped or measured >= 0.55) and impact.like_blows_before < 3
    if impact.before_g is None:
        found = stands_out and impact.follows_gap and calmest and calmest.movement_g < STILL_G
        return Fall(impact, calmest, judged_as, "gap_before") if found else None
    if any(passes(each.turn_deg, each.movement_g) for each in rests):
        return Fall(impact, calmest, judged_as, None)
    lying = [each for each in rests if each.turn_deg >= 60 and each.movement_g < STILL_G]
    hidden = placement in TRUNK and impact.hole_s < 0.7
    if hidden and any(passes(each.turn_deg, each.movement_g, True) for each in lying):
        return Fall(impact, calmest, judged_as, "gap_at")
    turn_deg = float(angle_deg(impact.before_g, impact.last_posture_g))
    # What was not seen is taken to have been still, except of an arm, which seldom is.
    if impact.cut_short and stands_out and passes(turn_deg, 0.0 if judged_as in TRUNK else ACTIVE_G):
        return Fall(impact, None, judged_as, "gap_after")
    return None


def likeness(impact: Impact, turn: float, movement_g: float, unmeasured: bool) -> float:
    """The product of the signs of a fall: strong ones make up for a weak one, but none may be absent."""
    # A body that topples like a plank lands hard and flat, with no jolt across gravity.
    hard = unmeasured or (impact.peak_g >= RULE.hard_peak_g[1] and impact.stop_g >= RULE.flat_stop_g)
    jolt = float(np.clip(impact.sideways_g2_s, 1 / 3 if hard and impact.tipping_deg >= 70 else 0, 2))
    descent = float(np.clip(impact.descent_m, 0.2, 1))
    suddenness = 1 / (1 + impact.movement_before_g / ACTIVE_G)
    stillness = 1 / (1 + movement_g / STIRRING_G)
    return float(jolt * turn * np.sqrt(descent * suddenness) * stillness)


def _turn(impact: Impact, turn_deg: float, *, may_slide: bool) -> float:
    """1 for a right angle that is turned within the two seconds around the impact, and lasts."""
    turn = min(turn_deg / 90, 1) * float(np.clip(impact.tipping_deg / 90, 1 / 6, 1))
    # A slide down a wall hardly turns the trunk. The less it turns, the plainer the drop must be.
    sank = impact.descent_m >= np.interp(turn_deg, (10, 25), (1.0, RULE.below_a_seat_m))
    landed = impact.stop_g >= RULE.firm_stop_g and impact.weightless_s < 0.1
    slid = may_slide and impact.movement_before_g < 1.5 * ACTIVE_G and sank and landed
    return max(turn, 1 / 3) if slid else turn


def _placed(impact: Impact, placement: str | None) -> tuple[str, Demands]:
    if placement:
        return placement, _DEMANDS.get(placement, _LOOSE)
    swung = impact.wander_deg > RULE.max_trunk_wander_deg or abs(impact.descent_m) > RULE.max_trunk_descent_m
    return ("wrist", _ASSUMED_ARM) if swung else ("waist", _ASSUMED_TRUNK)


def _is_ordinary(impact: Impact, placement: str, hardness: float, finely: bool) -> bool:
    """A turn in bed, or the last of a row of claps."""
    if placement not in TRUNK:
        return impact.like_blows_before >= 3
    rolled = impact.descent_m < RULE.below_a_seat_m and impact.stop_g < RULE.firm_stop_g
    # A pendant clatters as its wearer turns, so there even a hard knock proves nothing.
    return (
        finely and rolled and impact.movement_before_g < ACTIVE_G and (hardness < 1 or placement == "pendant")
    )


def _put_down(stretch: Stretch, rest: Rest) -> bool:
    """Flat on its face or back, and at once stiller than anything that breathes."""
    if abs(rest.posture_g[2]) < np.cos(np.radians(RULE.level_deg)) * norms(rest.posture_g):
        return False
    lying_g = stretch.evenly(rest.start_s, 0, 1)[1]
    return bool(norms(smooth(lying_g, 0.05).std(axis=0)) < RULE.lifeless_g)
