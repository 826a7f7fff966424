"""Falls from a worn sensor: an impact, and a body that lies another way after it than before.

Each impact is judged on LOOK_BACK_S before it and LOOK_AHEAD_S after it and on nothing else, so the tail of
a stream gives the falls that the whole recording does.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from sensing.arrays import GRAVITY_M_S2, Floats, runs
from sensing.bundle import Bundle
from sensing.inertial.phone.blocks import MIN_RATE_HZ, RATE_HZ, Block, angle_deg, blocks, fast_enough, smooth
from sensing.result import Confidence, Result

LOOK_BACK_S = 10.0
LOOK_AHEAD_S = 2.5
_SURE_RATE_HZ = 40


@dataclass(frozen=True)
class FallRule:
    """Windows are in seconds from the impact."""

    before_s: tuple[float, float] = (-3.5, -1.5)
    descent_s: float = 1.0
    after_s: tuple[float, float] = (1.0, 2.0)
    hard_impact_g: float = 2.2
    # A slump from a chair lands softly, but the body sinks and tips faster than in lying down.
    soft_impact_g: float = 1.65
    soft_dip_g: float = 0.8
    soft_tipping_deg: float = 35.0
    min_posture_change_deg: float = 45.0
    max_movement_after_g: float = 0.3
    # A body never falls freely for long: the legs carry some of it. In 0.28 s a phone drops 38 cm.
    weightless_g: float = 0.35
    max_weightless_s: float = 0.28
    level_deg: float = 5.0
    lifeless_g: float = 0.003
    # Knees, hip and shoulder land one after another.
    same_fall_s: float = 4.0


RULE = FallRule()
# A thigh tips as far in sitting down as a trunk does in a fall, and a hand tips all day.
_LOOSE_RULE = replace(RULE, hard_impact_g=3.0, soft_impact_g=3.0)


def impact(bundle: Bundle) -> Result:
    """With several sensors, a fall that any of them sees counts once."""
    placement = bundle.settings.placement
    rule = RULE if placement in (None, "waist") else _LOOSE_RULE
    peak_g = np.full(len(bundle.seconds), np.nan)
    found: list[tuple[dict[str, Any], Floats]] = []
    for block in (each for imu in bundle.imu if fast_enough(imu) for each in blocks(imu) if each.has_gravity):
        force_g = np.linalg.norm(block.acc, axis=1) / GRAVITY_M_S2
        np.fmax.at(peak_g, np.floor(block.time_s).astype(int) - bundle.seconds.start, force_g)
        found += _falls_in(block, force_g, rule)
    found.sort(key=lambda each: each[0]["impact_s"])
    times_s = [-np.inf, *(event["impact_s"] for event, _ in found)]
    falls = [
        each for each, apart_s in zip(found, np.diff(times_s), strict=True) if apart_s > rule.same_fall_s
    ]
    signal = np.hstack([np.empty((3, 0)), *(rows for _, rows in falls)])
    signal = signal[:, np.unique(signal[0], return_index=True)[1]]
    watched = np.isfinite(peak_g)
    confidence, warnings = _caveats(bundle, bool(watched.any()))
    return Result(
        analysis="falls",
        method="impact",
        version=1,
        summary={"falls": len(falls) if watched.any() else None, "watched_s": int(watched.sum())},
        series={"time_s": np.array(bundle.seconds, dtype=np.float64), "peak_g": peak_g},
        events=[event for event, _ in falls],
        coverage=float(watched.mean()),
        confidence=confidence,
        warnings=warnings,
        details={"signal": dict(zip(("time_s", "acceleration_g", "tilt_deg"), signal, strict=True))},
    )


def _caveats(bundle: Bundle, watched: bool) -> tuple[Confidence, list[str]]:
    if not watched:
        return "low", [
            f"Falls were not looked for: that needs acceleration with gravity, at {MIN_RATE_HZ} samples a "
            "second or more, for over a second."
        ]
    warnings = []
    if bundle.settings.placement not in (None, "waist"):
        warnings.append(
            "Fall detection was checked at the waist. Elsewhere it misses soft falls and is less sure."
        )
    if max(imu.rate_hz or 0 for imu in bundle.imu) < _SURE_RATE_HZ:
        warnings.append(f"Below {_SURE_RATE_HZ} samples a second, an impact can slip between samples.")
    return "fair" if warnings else "good", warnings


def _falls_in(block: Block, force_g: Floats, rule: FallRule) -> list[tuple[dict[str, Any], Floats]]:
    """Each impact that passes, with its times, force and tilt from the posture before."""
    # The hardest blow from a quarter of a second before it to three quarters after.
    hardest = maximum_filter1d(force_g, RATE_HZ + 1, origin=-RATE_HZ // 4)
    tops = (force_g >= rule.soft_impact_g) & (force_g == hardest)
    first, last = RATE_HZ * (rule.descent_s + 0.2), len(force_g) - RATE_HZ * rule.after_s[1]
    judged = (
        _judge(block, force_g, at, rule)
        for at in np.flatnonzero(tops).tolist()
        if first <= at < last and block.owns(block.time_s[at])
    )
    return [each for each in judged if each]


def _judge(block: Block, force_g: Floats, at: int, rule: FallRule) -> tuple[dict[str, Any], Floats] | None:
    def window(from_s: float, to_s: float) -> slice:
        return slice(max(0, at + round(from_s * RATE_HZ)), max(RATE_HZ // 5, at + round(to_s * RATE_HZ)))

    before = np.median(block.acc[window(*rule.before_s)], axis=0)
    lying = block.acc[window(*rule.after_s)]
    after = np.median(lying, axis=0)
    change_deg = float(angle_deg(before, after))
    movement_g = float(np.linalg.norm(lying.std(axis=0))) / GRAVITY_M_S2
    if change_deg < rule.min_posture_change_deg or movement_g > rule.max_movement_after_g:
        return None
    impact_g = float(force_g[at])
    tipping_deg = float(
        angle_deg(block.acc[window(-rule.descent_s - 0.2, -rule.descent_s + 0.2)].mean(axis=0), after)
    )
    slumped = (
        tipping_deg >= rule.soft_tipping_deg and force_g[window(-rule.descent_s, 0)].min() < rule.soft_dip_g
    )
    if impact_g < rule.hard_impact_g and not slumped:
        return None
    if _dropped(force_g[window(-2.0, rule.after_s[0])], rule) or _put_down(lying, rule):
        return None
    impact_s = float(block.time_s[at])
    event = {
        "kind": "fall",
        "start_s": impact_s - rule.descent_s,
        "end_s": impact_s + rule.after_s[0],
        "impact_s": impact_s,
        "impact_g": impact_g,
        "posture_change_deg": change_deg,
        "movement_after_g": movement_g,
        "still_after": movement_g < 0.05,
    }
    shown = window(rule.before_s[0], rule.after_s[1])
    return event, np.array(
        [block.time_s[shown], force_g[shown], angle_deg(smooth(block.acc[shown], 0.15), before)]
    )


def _dropped(force_g: Floats, rule: FallRule) -> bool:
    return any(
        stop - start >= rule.max_weightless_s * RATE_HZ for start, stop in runs(force_g < rule.weightless_g)
    )


def _put_down(lying: Floats, rule: FallRule) -> bool:
    """Flat on its face or back, and stiller than anything that breathes."""
    mean = lying.mean(axis=0)
    flat = abs(mean[2]) > np.cos(np.radians(rule.level_deg)) * np.linalg.norm(mean)
    return bool(flat and np.linalg.norm(smooth(lying, 0.05).std(axis=0)) < rule.lifeless_g * GRAVITY_M_S2)
