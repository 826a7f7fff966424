"""One motion recording from sensors that each have their own rows, rate or file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.errors import InputError
from sensing.recording import ImuRecording, Recording

Series = tuple[Floats, Floats]
"""Times, and the values at them."""

_MAX_GAP_S = 0.3
# Sensor → its name in words, and the share of the rows that it must cover to be worth losing the rest.
_COMPANIONS = {
    "gravity": ("gravity sensor", 0.8),
    "gyr": ("gyroscope", 0.8),
    "mag": ("magnetometer", 0.98),
    "quat": ("orientation", 0.98),
}
_ALONE = "This file holds no acceleration: give it together with the accelerometer's file."


@dataclass(frozen=True, kw_only=True, eq=False)
class CompanionRecording(Recording):
    """A gyroscope or magnetometer saved in a file of its own. `join_motion` adds it to the accelerometer."""

    sensor: ClassVar[str] = "imu"

    gyr_rad_s: Floats | None = None
    mag_ut: Floats | None = None


def whole_rows(time_s: Floats, values: Floats) -> Series:
    if np.isfinite(values).all():
        return time_s, values
    whole = np.isfinite(values).all(axis=1)
    return time_s[whole], values[whole]


def _resample(series: Series, time_s: Floats, *, nearest: bool) -> tuple[Floats, Bools]:
    """The values at `time_s`, and where they rest on samples that are close enough together."""
    times, values = series
    if times is time_s or np.array_equal(times, time_s):
        return values, np.ones(len(time_s), dtype=bool)
    after = np.searchsorted(times, time_s).clip(max=len(times) - 1)
    before = np.where(times[after] <= time_s, after, (after - 1).clip(min=0))
    covered = np.maximum(times[after], time_s) - np.minimum(times[before], time_s) <= _MAX_GAP_S
    if nearest:
        return values[np.where(times[after] - time_s < time_s - times[before], after, before)], covered
    return np.column_stack([np.interp(time_s, times, axis).astype(np.float32) for axis in values.T]), covered


def combine(sensors: dict[str, Series], format: str, warnings: list[str]) -> Recording:
    """Put every sensor on the accelerometer's clock. Keys are acc, linear_acc, gravity, gyr, mag and quat."""
    sensors = {name: whole_rows(*series) for name, series in sensors.items()}
    lead = next((name for name in ("acc", "linear_acc") if name in sensors and len(sensors[name][0])), None)
    if lead is None:
        return _companion(sensors, format, warnings)
    time_s, acc = sensors[lead]
    keep = np.ones(len(time_s), dtype=bool)
    found: dict[str, Floats] = {}
    for name, (words, needed_share) in _COMPANIONS.items():
        if name not in sensors or not len(sensors[name][0]) or (name, lead) == ("gravity", "acc"):
            continue
        values, covered = _resample(sensors[name], time_s, nearest=name == "quat")
        if covered.mean() < needed_share:
            warnings.append(
                f"The {words} covers only {covered.mean():.0%} of the recording, and was left out."
            )
            continue
        if not covered.all():
            warnings.append(f"Rows left out because the {words} has a gap there: {int((~covered).sum())}.")
        found[name], keep = values, keep & covered
    if not keep.all():
        time_s, acc, found = time_s[keep], acc[keep], {name: each[keep] for name, each in found.items()}
    return ImuRecording(
        format=format,
        time_s=time_s,
        acc_m_s2=acc + found["gravity"] if "gravity" in found else acc,
        has_gravity=lead == "acc" or "gravity" in found,
        gyr_rad_s=found.get("gyr"),
        mag_ut=found.get("mag"),
        quat=found.get("quat"),
        warnings=tuple(warnings),
    )


def _companion(sensors: dict[str, Series], format: str, warnings: list[str]) -> Recording:
    name = next((name for name in ("gyr", "mag") if name in sensors and len(sensors[name][0])), None)
    if name is None or "acc" in sensors or "linear_acc" in sensors:
        raise InputError("no row holds all three axes of an accelerometer")
    time_s, values = sensors[name]
    return CompanionRecording(
        format=format,
        time_s=time_s,
        gyr_rad_s=values if name == "gyr" else None,
        mag_ut=values if name == "mag" else None,
        warnings=(*warnings, _ALONE),
    )


def join_motion(recordings: Sequence[Recording]) -> list[Recording]:
    """Add gyroscope and magnetometer files to the session's accelerometer, if it has exactly one.

    The recordings must still be on their files' own clocks.
    """
    companions = [each for each in recordings if isinstance(each, CompanionRecording)]
    imus = [each for each in recordings if isinstance(each, ImuRecording)]
    if not companions or len(imus) != 1:
        return list(recordings)
    imu, warnings = imus[0], list(imus[0].warnings)
    own = {"acc" if imu.has_gravity else "linear_acc": imu.acc_m_s2, "gyr": imu.gyr_rad_s, "mag": imu.mag_ut}
    sensors = {
        name: (imu.time_s, each) for name, each in {**own, "quat": imu.quat}.items() if each is not None
    }
    for each in companions:
        warnings += [warning for warning in each.warnings if warning != _ALONE]
        for name, values in (("gyr", each.gyr_rad_s), ("mag", each.mag_ut)):
            if values is not None and name in sensors:
                warnings.append(
                    f"{each.name or 'A file'} was left out: there is already a {_COMPANIONS[name][0]}."
                )
            elif values is not None:
                sensors[name] = (each.time_s, values)
    joined = replace(
        combine(sensors, imu.format, warnings),
        name=imu.name,
        rows_read=imu.samples,
        simulated=any(each.simulated for each in (imu, *companions)),
    )
    return [joined if each is imu else each for each in recordings if each not in companions]
