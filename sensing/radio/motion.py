"""Body movement from WiFi, second by second. `bedside.movement` has the method."""

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.bedside import scan
from sensing.radio.bedside.printed import WIDETECT_THRESHOLD, widetect_statistic
from sensing.result import Confidence, Result

# By default, second k depends only on the packets from k - LOOK_BACK_S to k + LOOK_AHEAD_S. It is `present`
# that reaches so far, because it rests on breathing; `statistic` and `moving` reach 8 s either way.
LOOK_BACK_S, LOOK_AHEAD_S = scan.LOOK_BACK_S, scan.LOOK_AHEAD_S

_SURE_RATE_HZ = 20


@once_per_bundle
def adaptive(bundle: Bundle) -> Result:
    """`moving` is the body and not breathing alone; `present` is either."""
    seen = scan.watch(bundle)
    return _result(bundle, "adaptive", seen.statistic, seen.moving, seen.moving | seen.alive)


def widetect(bundle: Bundle) -> Result:
    """The paper's rule, which does not tell breathing from movement."""
    statistic = widetect_statistic(max(bundle.links, key=lambda link: len(link.time_s)), bundle.seconds)
    moving = statistic >= WIDETECT_THRESHOLD
    return _result(bundle, "widetect", statistic.clip(0, 1), moving, moving)


def _result(bundle: Bundle, method: str, statistic: Floats, moving: Bools, present: Bools) -> Result:
    known = np.isfinite(statistic)
    coverage = float(known.mean())
    rate_hz = scan.fastest_rate_hz(bundle)
    confidence: Confidence = "good" if coverage >= 0.9 else "fair" if coverage >= 0.5 else "low"
    warnings = []
    if not known.any():
        warnings.append(scan.NO_DATA_WARNING)
    elif rate_hz < _SURE_RATE_HZ:
        warnings.append(f"at {rate_hz:.0f} packets a second quick movement can be missed; 30 is enough")
        confidence = "fair" if confidence == "good" else confidence
    return Result(
        analysis="motion",
        method=method,
        version=1,
        summary={
            "motion_fraction": float(moving[known].mean()) if known.any() else None,
            "present_fraction": float(present[known].mean()) if known.any() else None,
        },
        series={
            "time_s": np.arange(bundle.seconds.start, bundle.seconds.stop, dtype=np.float64),
            "statistic": statistic,
            "moving": np.where(known, moving, np.nan),
            "present": np.where(known, present, np.nan),
        },
        coverage=coverage,
        confidence=confidence,
        warnings=warnings,
    )
