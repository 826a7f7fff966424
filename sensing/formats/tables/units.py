"""The units that a column may be in, and their spellings."""

import math
import re
import unicodedata
from functools import lru_cache

from sensing.arrays import GRAVITY_M_S2

_ACCELERATION = {"m/s2": 1.0, "g": GRAVITY_M_S2, "mg": GRAVITY_M_S2 / 1000, "ft/s2": 0.3048}

# Quantity → unit → factor to the unit of the plain formats, which comes first.
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86_400.0},
    "acc": _ACCELERATION,
    "linear_acc": _ACCELERATION,
    "gravity": _ACCELERATION,
    "gyr": {"rad/s": 1.0, "deg/s": math.pi / 180, "mdeg/s": math.pi / 180_000},
    "mag": {"uT": 1.0, "nT": 1e-3, "mT": 1e3, "T": 1e6, "gauss": 100.0, "mgauss": 0.1},
    "breaths_per_min": {"1/min": 1.0, "Hz": 60.0},
    "motion": {"0-1": 1.0, "%": 0.01},
    "rssi_dbm": {"dBm": 1.0},
    "path_loss_db": {"dB": 1.0},
}

_SPELLINGS = {
    "s": "sec secs second seconds unix",
    "ms": "msec millis millisecond milliseconds",
    "us": "usec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hour hours",
    "m/s2": "ms2 ms-2 mps2 m/s/s m/sec2 mss",
    "g": "gs gn",
    "rad/s": "rads rads-1 rad/sec radps rad radians radians/s",
    "deg/s": "dps degs degs-1 deg/sec deg degrees degrees/s degree/s",
    "mdeg/s": "mdps",
    "uT": "microtesla",
    "T": "tesla",
    "gauss": "g gs",
    "mgauss": "mg",
    "1/min": "bpm brpm rpm /min min-1 breaths/min permin",
    "0-1": "0..1 1",
    "dBm": "db -dbm",
}
_NO_UNIT = ("", "-", "a.u.", "au", "nounits", "none", "n/a")
_OTHER_UNITS = (
    "mv",
    "v",
    "n",
    "pa",
    "kpa",
    "n/cm2",
    "localflux",
    "ticks",
    "c",
    "degc",
    "m",
    "cm",
    "kg",
    "years",
    "count",
    "counts",
)


@lru_cache(maxsize=256)
def _spelling(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("Â", "").replace("º", "°")).lower()
    return re.sub(r"[\s^()\[\]*·_]", "", text).replace("°", "deg").replace("μ", "u").replace("−", "-")


def says_nothing(text: str) -> bool:
    return _spelling(text) in _NO_UNIT


@lru_cache(maxsize=256)
def unit_named(quantity: str, text: str) -> str | None:
    """The key in `UNITS[quantity]` that `text` spells."""
    spelled = _spelling(text)
    options = UNITS.get(quantity, {})
    return next(
        (unit for unit in options if spelled in (unit.lower(), *_SPELLINGS.get(unit, "").split())), None
    )


def is_unit(text: str) -> bool:
    return _spelling(text) in _OTHER_UNITS or any(unit_named(quantity, text) for quantity in UNITS)
