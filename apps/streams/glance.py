"""What the newest seconds of a stream show, at the least cost: the values of an `Observation`."""

import logging
import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

import sensing
from sensing import Bundle, InputError
from sensing.analyses import METHODS, methods_for
from sensing.arrays import Floats
from sensing.inertial.phone import wear
from sensing.inertial.phone.blocks import blocks, fast_enough
from sensing.radio import breathing
from sensing.radio import falls as radio_falls

_log = logging.getLogger(__name__)

# Each observation goes this far back before its new chunks, and corrects what was said of those seconds.
CORRECTED_S = 8
LOOK_BACK_S = CORRECTED_S + breathing.LOOK_BACK_S
LOOK_AHEAD_S = breathing.LOOK_AHEAD_S
_FALL_LOOK_AHEAD_S = radio_falls.LOOK_AHEAD_S + 4
# More than breathing and the sensor's noise, and less than reaching for a cup.
_MOVING_M_S2 = 0.25


@dataclass(frozen=True, eq=False)
class _Newest(Bundle):
    """Estimators work out only a bundle's `seconds`, and take the samples before them as context."""

    wanted: range = range(0)

    @property
    def seconds(self) -> range:
        return self.wanted


def load_estimators() -> None:
    """They are otherwise imported on first use, and the first fall after a restart would wait for that."""
    for method in METHODS:
        if method.analysis in ("motion", "breathing", "falls"):
            import_module(f"sensing.{method.function.partition(':')[0]}")


def glance(bundle: Bundle, start_s: float, end_s: float) -> dict[str, Any]:
    """For new samples between two of the bundle's times."""
    every = bundle.seconds
    first = max(math.floor(start_s) - CORRECTED_S, every.start)
    seconds = range(first, min(math.floor(end_s) + CORRECTED_S + 1, every.stop))
    own = slice(first - every.start, seconds.stop - every.start)
    offered = sensing.analyses_for(bundle)
    if "breathing" in offered or "motion" in offered:
        columns = _at_the_bed(
            _Newest(bundle.recordings, bundle.settings, wanted=seconds) if bundle.csi else bundle
        )
        columns = columns if bundle.csi else {name: values[own] for name, values in columns.items()}
    else:
        columns = {name: values[own] for name, values in _on_the_body(bundle).items()}
    falls = _analysed("falls", bundle) if "falls" in offered else None
    events = [
        {**event, "analysis": "falls", "method": falls.method}
        for event in (falls.events if falls else ())
        if falls and event["end_s"] >= start_s - _FALL_LOOK_AHEAD_S
    ]
    origin_s = bundle.started_unix_s or 0.0
    return {
        **columns,
        "unix_s": origin_s + np.array(seconds, dtype=np.float64),
        "events": [dated(event, origin_s) for event in events],
    }


def dated(event: dict[str, Any], origin_unix_s: float) -> dict[str, Any]:
    times = ("start_s", "end_s", "impact_s")
    return {name: float(value) + origin_unix_s if name in times else value for name, value in event.items()}


def _analysed(analysis: str, bundle: Bundle) -> sensing.Result | None:
    """One estimator's fault must not hide what the others see."""
    try:
        return sensing.analyze(analysis, bundle) if methods_for(analysis, bundle) else None
    except InputError:
        return None
    except Exception:
        _log.exception("The live %s analysis failed", analysis)
        return None


def _at_the_bed(bundle: Bundle) -> dict[str, Floats]:
    found = [result.series for name in ("motion", "breathing") if (result := _analysed(name, bundle))]
    names = ("moving", "present", "breaths_per_min", "strength")
    return {name: series[name] for series in found for name in names if name in series}


def _on_the_body(bundle: Bundle) -> dict[str, Floats]:
    if not bundle.imu:
        gait = _analysed("gait", bundle)
        if gait is None:
            return {}
        speed = gait.series["speed_m_s"]
        return {"worn": gait.series["worn"], "moving": np.where(np.isnan(speed), np.nan, speed > 0)}
    states, moving = np.full((2, len(bundle.seconds)), np.nan)
    for block in blocks(bundle.imu[0]) if fast_enough(bundle.imu[0]) else ():
        seconds, state = wear.stillness(block)
        states[np.minimum(seconds.astype(int) - bundle.seconds.start, len(states) - 1)] = state
        _, index, counts = np.unique(np.floor(block.time_s), return_inverse=True, return_counts=True)
        means = np.column_stack([np.bincount(index, axis) for axis in block.acc.T]) / counts[:, None]
        spread = np.sqrt(np.bincount(index, np.square(block.acc - means[index]).sum(axis=1)) / counts)
        places = np.minimum(block.time_s.astype(int) - bundle.seconds.start, len(states) - 1)
        moving[places] = (spread > _MOVING_M_S2)[index]
    # A minute of stillness cannot tell a table from somebody who sits, unless the sensor lies level.
    worn = wear.worn_seconds(states, replace(wear.WEAR, min_lifeless_s=wear.WEAR.min_off_s))
    worn[(worn == 1) & (wear.worn_seconds(states) == 0)] = np.nan
    return {"worn": worn, "moving": np.where(worn == 0, np.nan, moving)}
