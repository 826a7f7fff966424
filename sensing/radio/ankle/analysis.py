"""The `gait` methods for ankle radios. They find the same steps, and differ in how they measure them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.gait.bouts import Footfall
from sensing.gait.result import gait_result
from sensing.radio.ankle import histogram
from sensing.radio.ankle.packets import Packets, read_packets
from sensing.radio.ankle.path_loss import Radios
from sensing.radio.ankle.rhythm import Walk
from sensing.radio.ankle.widest import find_widest
from sensing.result import Result, Series
from sensing.settings import Settings

_VERSION = 2
_STEPS_PER_SHAPE = 400
_POSSIBLE_STEP_M = (0.1, 1.6)
_MIN_CALIBRATION_STEPS = 10
_CORRECTION_RANGE_DB = (-40, 60)
_MAX_FAIR_ERROR = 0.05
_CHART_HZ = 25
# Each step's length and time are smoothed over its neighbours, so their spread says nothing of the walker.
_UNMEASURED = dict.fromkeys(("time_variability", "length_variability", "asymmetry"))


@dataclass(frozen=True, eq=False)
class _Measured:
    """`lengths_m` has one value for each step of all the walks, NaN where there is no reading."""

    lengths_m: Floats
    summary: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Series] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def rssi(bundle: Bundle) -> Result:
    """The distance between the ankles at the widest moment of a step."""
    packets, radios = read_packets(bundle), Radios.of(bundle.settings)
    fits = [find_widest(walks) for walks in _batches(packets.walks)]
    lengths_m = np.concatenate([[], *(each for fit in fits for each in fit.lengths_m(radios))])
    error_db = float(np.linalg.norm([fit.error_db for fit in fits])) / len(fits) if fits else np.nan
    return _result(bundle, packets, _Measured(lengths_m, {"step_length_error": 10 ** (error_db / 20) - 1}))


def thresholds(bundle: Bundle) -> Result:
    """Chapter 4 of the thesis: one pair of thresholds, and one step length, for the whole recording."""
    packets, settings = read_packets(bundle), bundle.settings
    steps = sum(walk.steps for walk in packets.walks)
    if not steps:
        return _result(bundle, packets, _Measured(np.zeros(0)))
    loss_db = np.concatenate([walk.loss_db for walk in packets.walks])
    hump = histogram.second_hump(loss_db)
    row = _window(loss_db, hump, histogram.GAMMA[settings.environment], settings)
    lengths_m = np.full(steps, row.pop("step_length_m"))
    return _result(bundle, packets, _Measured(lengths_m, row, warnings=() if hump else (_NO_FIT,)))


def ewma(bundle: Bundle) -> Result:
    """Chapter 5: thresholds and a step length for each minute of walking, with a remembered hump."""
    packets, settings = read_packets(bundle), bundle.settings
    gammas = histogram.EWMA_WALKING_GAMMA if settings.activity == "walking" else histogram.GAMMA
    hump: histogram.Hump | None = None
    rows, lengths_m, warnings = [], [np.zeros(0)], []
    for walks in _minutes(packets.walks):
        loss_db = np.concatenate([walk.loss_db for walk in walks])
        if sample := histogram.second_hump(loss_db):
            hump = hump.followed_by(sample) if hump else sample
        if hump is None:
            warnings = [_NO_FIT]
        rows.append(
            {
                "time_s": walks[0].borders_s[0],
                **_window(loss_db, hump, gammas[settings.environment], settings),
            }
        )
        lengths_m.append(np.full(sum(walk.steps for walk in walks), rows[-1].pop("step_length_m")))
    details = (
        {"thresholds": {name: np.array([row[name] for row in rows]) for name in rows[0]}} if rows else {}
    )
    return _result(bundle, packets, _Measured(np.concatenate(lengths_m), {}, details, tuple(warnings)))


_NO_FIT = "Too little walking to fit the two humps, so the thesis's fixed thresholds were used."


def _window(
    loss_db: Floats, hump: histogram.Hump | None, gamma: float, settings: Settings
) -> dict[str, float]:
    radios = Radios.of(settings)
    if hump:
        lower_db, upper_db = histogram.lower_threshold_db(loss_db), hump.upper_threshold_db(gamma)
    else:
        shift_db = 20 * np.log10(Radios().distance_m(0) / radios.distance_m(0))
        lower_db, upper_db = np.add(histogram.EMPIRICAL_DB[settings.environment, settings.activity], shift_db)
    kept_db = histogram.between(loss_db, lower_db, upper_db)
    return {
        "step_length_m": float(radios.distance_m(kept_db).mean()) if len(kept_db) else np.nan,
        "lower_threshold_db": float(lower_db),
        "upper_threshold_db": float(upper_db),
        "hump_mean_db": hump.mean_db if hump else np.nan,
        "hump_deviation_db": hump.deviation_db if hump else np.nan,
    }


def _batches(walks: list[Walk]) -> Iterator[list[Walk]]:
    batch: list[Walk] = []
    for walk in walks:
        batch.append(walk)
        if sum(each.steps for each in batch) >= _STEPS_PER_SHAPE:
            yield batch
            batch = []
    if batch:
        yield batch


def _minutes(walks: list[Walk]) -> list[list[Walk]]:
    """Whole steps, a minute of walking at a time. A short remainder joins the minute before it."""
    total_s = sum(walk.borders_s[-1] - walk.borders_s[0] for walk in walks)
    last = max(round(total_s / histogram.WINDOW_S) - 1, 0)
    minutes: dict[int, list[Walk]] = {}
    walked_s = 0.0
    for walk in walks:
        elapsed_s = walked_s + walk.borders_s - walk.borders_s[0]
        numbers, firsts = np.unique(np.minimum(elapsed_s[:-1] // histogram.WINDOW_S, last), return_index=True)
        for number, (first, stop) in zip(numbers, pairwise([*firsts, walk.steps]), strict=True):
            minutes.setdefault(int(number), []).append(walk.part(first, stop))
        walked_s = elapsed_s[-1]
    return list(minutes.values())


def _calibrated(bundle: Bundle, lengths_m: Floats) -> tuple[Floats, Radios]:
    """A correction only scales every distance, so a walk of known length gives it directly."""
    radios, walked_m = Radios.of(bundle.settings), bundle.settings.walked_distance_m
    if walked_m is None:
        return lengths_m, radios
    if (found := int(np.isfinite(lengths_m).sum())) < _MIN_CALIBRATION_STEPS:
        raise InputError(
            f"calibration needs a walk of at least {_MIN_CALIBRATION_STEPS} steps; this has {found}"
        )
    step_m = walked_m / len(lengths_m)
    if not _POSSIBLE_STEP_M[0] <= step_m <= _POSSIBLE_STEP_M[1]:
        raise InputError(
            f"walked_distance_m of {walked_m:g} does not fit the {len(lengths_m)} steps that were found"
        )
    scale = step_m / np.nanmean(lengths_m)
    correction_db = float(radios.correction_db - 20 * np.log10(scale))
    if not _CORRECTION_RANGE_DB[0] <= correction_db <= _CORRECTION_RANGE_DB[1]:
        raise InputError(
            f"the correction would be {correction_db:.0f} dB; check transmit_power_dbm and carrier_mhz"
        )
    return lengths_m * scale, replace(radios, correction_db=correction_db)


def _result(bundle: Bundle, packets: Packets, measured: _Measured) -> Result:
    lengths_m, radios = _calibrated(bundle, measured.lengths_m)
    warnings = list(measured.warnings)
    known_m = lengths_m[np.isfinite(lengths_m)]
    if len(known_m) and not _POSSIBLE_STEP_M[0] <= (usual_m := np.median(known_m)) <= _POSSIBLE_STEP_M[1]:
        warnings.append(f"Steps of {usual_m:.2g} m are not possible, so no lengths are given.")
        lengths_m = np.full(len(lengths_m), np.nan)
    calibrated = (bundle.settings.rssi_correction_db, bundle.settings.walked_distance_m) != (None, None)
    if not calibrated and len(known_m):
        warnings.append(
            "These radios are not calibrated, and each decibel of error changes lengths by 12%. "
            "Record a walk of known length, and give it as walked_distance_m."
        )
    if bundle.settings.activity == "jogging" and len(known_m):
        warnings.append("A jogger also travels through the air, so calibrate with a jog at the usual pace.")
    times_s = [each for walk in packets.walks for each in pairwise(walk.borders_s.tolist())]
    heard_db = packets.each_second_db[np.isfinite(packets.each_second_db)]
    summary = {"rssi_correction_db": radios.correction_db, "lost_packets": packets.lost_share}
    summary["ankle_distance_m"] = (
        float(radios.distance_m(float(np.median(heard_db)))) if len(heard_db) else np.nan
    )
    precise = measured.summary.get("step_length_error", np.inf) <= _MAX_FAIR_ERROR
    result = gait_result(
        bundle,
        [
            Footfall("step", start_s, end_s, length_m if np.isfinite(length_m) else None)
            for (start_s, end_s), length_m in zip(times_s, lengths_m.tolist(), strict=True)
        ],
        worn=packets.worn(),
        version=_VERSION,
        confidence="fair" if calibrated and precise and np.isfinite(lengths_m).any() else "low",
        gaps=packets.gaps,
        summary={
            **{
                name: value if np.isfinite(value) else None
                for name, value in (summary | measured.summary).items()
            },
            **_UNMEASURED,
        },
        details={**measured.details, **({"signal": _signal(packets.walks)} if packets.walks else {})},
        warnings=warnings,
        evidence="simulation",
    )
    for bout in result.summary["bouts"]:
        bout.update(_UNMEASURED)
    return result


def _signal(walks: list[Walk]) -> Series:
    """Path loss while walking, thinned, with NaN after each walk so that no line joins two."""
    times_s, losses_db = [], []
    for walk in walks:
        kept = np.unique(np.floor(walk.time_s * _CHART_HZ), return_index=True)[1]
        times_s.append(np.append(walk.time_s[kept], walk.borders_s[-1]))
        losses_db.append(np.append(walk.loss_db[kept], np.nan).astype(np.float32))
    return {
        "time_s": np.maximum.accumulate(np.concatenate(times_s)),
        "path_loss_db": np.concatenate(losses_db),
    }
