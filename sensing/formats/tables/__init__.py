"""Readers of tables."""

import re
from typing import Any

import numpy as np

from sensing.arrays import Floats
from sensing.errors import InputError, MissingSettingError
from sensing.formats.source import Source
from sensing.recording import FeetRecording, Foot, ImuRecording, Recording, RssiRecording, VitalsRecording
from sensing.settings import Settings


def matches_archive(source: Source) -> bool:
    """Whether this zip is one recording, not a folder of them. No plain format is."""
    return False


def read(source: Source, settings: Settings) -> Recording:
    """Read a plain CSV format."""
    try:
        lines = source.path.read_text("utf-8-sig").splitlines()
        rows = [line for line in lines if line.strip() and not line.startswith("#")]
        if len(rows) < 2:
            raise ValueError("it has no rows")
        values = np.loadtxt(
            [re.sub(r"(?<=,)(?=,|$)", "nan", row) for row in rows[1:]], delimiter=",", ndmin=2
        )
        table = dict(zip(rows[0].split(","), values.T, strict=True))
    except ValueError as error:
        raise InputError(f"not a table of numbers: {error}", source.name) from None

    def group(prefix: str, parts: Any = "xyz") -> Floats | None:
        names = [f"{prefix}_{part}" for part in parts]
        if not names or not all(name in table for name in names):
            return None
        return np.stack([table[name] for name in names], axis=1).astype(np.float32)

    def foot(side: str) -> Foot | None:
        cells = range(1, 1 + sum(name.startswith(f"{side}_pressure_") for name in table))
        parts = group(f"{side}_acc"), group(f"{side}_gyr"), group(f"{side}_pressure", cells)
        return Foot(*parts) if any(part is not None for part in parts) else None

    if "time_s" in table:
        time_s = table["time_s"].copy()
    elif settings.rate_hz:
        time_s = np.arange(len(values)) / settings.rate_hz
    else:
        raise MissingSettingError("rate_hz", "there is no time column; set rate_hz", source.name)
    common: dict[str, Any] = {"time_s": time_s, "name": source.name, "simulated": lines[0] == "# simulated"}
    if (acc := group("acc")) is not None:
        others: dict[str, Any] = {
            "gyr_rad_s": group("gyr"),
            "mag_ut": group("mag"),
            "quat": group("quat", "wxyz"),
        }
        return ImuRecording(format="imu-csv", acc_m_s2=acc, **others, **common)
    if foot("left") or foot("right"):
        return FeetRecording(format="feet-csv", left=foot("left"), right=foot("right"), **common)
    if "rssi_dbm" in table:
        return RssiRecording(format="rssi-csv", rssi_dbm=table["rssi_dbm"].astype(np.float32), **common)
    vitals: dict[str, Any] = {
        name: table[name].astype(np.float32)
        for name in ("breaths_per_min", "breathing", "motion")
        if name in table
    }
    if vitals:
        return VitalsRecording(format="vitals-csv", **vitals, **common)
    raise MissingSettingError("columns", "no column is known", source.name)
