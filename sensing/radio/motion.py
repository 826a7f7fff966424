"""Body movement from WiFi, second by second. `bedside.movement` has the method."""

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle, once_per_bundle
from sensing.motion_summary import motion_shares
from sensing.radio.bedside import scan
from sensing.radio.bedside.printed import WIDETECT_THRESHOLD, widetect_statistic
from sensing.radio.bedside.timeline import Bedside
from sensing.result import Confidence, Result

# By default, second k depends only on the packets from k - LOOK_BACK_S to k + LOOK_AHEAD_S, and on what
# earlier ones showed of the bed (`presence.Evidence`). `statistic` and `moving` reach 10 s either way.
LOOK_BACK_S, LOOK_AHEAD_S = scan.LOOK_BACK_S, scan.LOOK_AHEAD_S

_SURE_RATE_HZ = 20
_MOST_UNTOLD = 0.2


@once_per_bundle
def adaptive(bundle: Bundle) -> Result:
    """`moving` is the body and not breathing alone. `present` is either, and false only on evidence."""
    return adaptive_result(scan.watch(bundle), scan.fastest_rate_hz(bundle))


def adaptive_result(seen: Bedside, rate_hz: float) -> Result:
    """For a follower's seconds, from a link with so many packets a second."""
    return _result("adaptive", seen.time_s, seen.statistic, seen.moving, seen.present, rate_hz)


def widetect(bundle: Bundle) -> Result:
    """The paper's rule, which does not tell breathing from movement, nor an empty room from a quiet one."""
    statistic = widetect_statistic(max(bundle.links, key=lambda link: len(link.time_s)), bundle.seconds)
    moving = np.where(np.isfinite(statistic), statistic >= WIDETECT_THRESHOLD, np.nan)
    time_s = np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64)
    present = np.where(moving == 1, 1.0, np.nan)
    return _result("widetect", time_s, statistic.clip(0, 1), moving, present, scan.fastest_rate_hz(bundle))


def _result(
    method: str, time_s: Floats, statistic: Floats, moving: Floats, present: Floats, rate_hz: float
) -> Result:
    known = np.isfinite(statistic)
    coverage = float(known.mean())
    untold = float(np.isnan(present[known]).mean()) if coverage else 0.0
    warnings = []
    if not coverage:
        warnings.append(scan.NO_DATA_WARNING)
    elif rate_hz < _SURE_RATE_HZ:
        warnings.append(f"at {rate_hz:.0f} packets a second quick movement can be missed; 30 is enough")
    if untold > _MOST_UNTOLD:
        warnings.append(
            f"for {untold:.0%} of the time it cannot be told whether anybody was there: "
            "an empty room looks like a sleeper whom the link does not reach"
        )
    confidence: Confidence = "low" if coverage < 0.5 else "fair" if coverage < 0.9 or warnings else "good"
    return Result(
        analysis="motion",
        method=method,
        version=2,
        summary=motion_shares(moving, present),
        series={
            "time_s": time_s,
            "statistic": statistic.astype(np.float64),
            "moving": moving.astype(np.float64),
            "present": present.astype(np.float64),
        },
        coverage=coverage,
        confidence=confidence,
        warnings=warnings,
    )
