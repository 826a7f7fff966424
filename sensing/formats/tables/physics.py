"""Units that a motion sensor's own values give away. Each check looks at a bounded sample of the rows."""

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.errors import MissingSettingError
from sensing.formats.tables.layout import Channel
from sensing.formats.tables.units import UNITS

_WINDOW_S = 2.0
_MAX_WINDOWS = 40
_SAMPLE_ROWS = 20_000
_DEGREE = UNITS["gyr"]["deg/s"]
# 2000°/s, the full scale of the gyroscopes that people wear, and a rate that only a foot keeps reaching.
_FULL_SCALE_RAD_S = 35.0
_BRISK_RAD_S = 8.0
_RESTING_RAD_S = 0.1


def _sizes(values: Floats) -> Floats:
    """The sorted lengths of a sample of the vectors, leaving out the empty and the all-zero."""
    sample = values[:: 1 + len(values) // _SAMPLE_ROWS].astype(np.float64)
    sizes = np.sqrt(np.einsum("ij,ij->i", sample, sample))
    return np.sort(sizes[sizes > 0])


def _windows(time_s: Floats, *arrays: Floats) -> list[list[Floats]]:
    """Stretches of about two seconds, spread over the recording, as float64 without empty rows."""
    count = int(min(_MAX_WINDOWS, 1 + (time_s[-1] - time_s[0]) // _WINDOW_S))
    found = []
    for start in np.arange(count) * len(time_s) // count:
        rows = slice(
            start, min(start + 2000, int(np.searchsorted(time_s, time_s[start] + _WINDOW_S, "right")))
        )
        parts = [time_s[rows], *(each[rows].astype(np.float64) for each in arrays)]
        whole = np.isfinite(np.column_stack(parts)).all(axis=1) & parts[1].any(axis=1)
        if whole.any():
            found.append([part[whole] for part in parts])
    return found


def _holds_gravity(time_s: Floats, acc: Floats, sizes: Floats, one_g: float) -> bool:
    """Gravity is steady; movement of the same size averages out, or stops."""
    low, middle, high = (float(sizes[int(share * (len(sizes) - 1))]) / one_g for share in (0.1, 0.5, 0.9))
    if low > 0.75 and high < 1.25:
        return True
    if time_s[-1] - time_s[0] < _WINDOW_S or not 0.7 < middle < 4:
        return False
    means = [np.linalg.norm(values.mean(axis=0)) for _, values in _windows(time_s, acc)]
    mean = float(np.median(means)) / one_g if means else 0.0
    # Movement without gravity is seldom near 1 g, but often near 1 m/s²: there, more is asked.
    return mean > 0.6 if one_g == GRAVITY_M_S2 else max(0.8, 0.6 * middle) < mean < 1.8


def settle_acceleration(time_s: Floats, acc: Floats, channel: Channel, warnings: list[str]) -> bool:
    """Bring `acc` to m/s² in place, where no unit was stated, and tell whether it holds gravity."""
    sizes = _sizes(acc)
    if len(sizes) == 0:
        return True
    middle = float(sizes[len(sizes) // 2])
    name, is_stated = f"Column {channel.label} and its axes", channel.factors is not None
    if middle < 4 * GRAVITY_M_S2 and _holds_gravity(time_s, acc, sizes, GRAVITY_M_S2):
        if not is_stated and not channel.is_plain:
            warnings.append(f"{name} were read as m/s², going by gravity's size.")
        return True
    is_like_g = len(sizes) >= 5 and _holds_gravity(time_s, acc, sizes, 1.0)
    # Raw counts at 1024 to the g are not milli-g.
    is_like_mg = 950 < middle < 1015 and _holds_gravity(time_s, acc, sizes, 1000.0)
    if not is_stated and (is_like_g or is_like_mg):
        unit = "g" if is_like_g else "mg"
        acc *= UNITS["acc"][unit]
        warnings.append(f"{name} were read as {unit}, going by gravity's size.")
        return True
    is_trusted = is_stated or channel.is_plain
    is_brief = time_s[-1] - time_s[0] < _WINDOW_S or len(sizes) < min(50, len(acc) / 2)
    if is_trusted and is_brief and middle < 8 * GRAVITY_M_S2 and not is_like_g:
        return channel.is_plain or middle > 0.3 * GRAVITY_M_S2
    if not is_trusted or middle > 3 * GRAVITY_M_S2 or is_like_g:
        found = f"comes to {middle:.3g} m/s², and gravity is 9.81" if is_stated else f"is about {middle:.3g}"
        raise MissingSettingError(
            "columns",
            f"the size of column {channel.label} and its axes {found}, so the unit is in doubt; "
            "put the right one in the header, as in acc_x (g), or in columns",
        )
    unit = "" if is_stated else " in m/s²"
    warnings.append(f"{name} hold no gravity, and were read as linear acceleration{unit}.")
    return False


def turning_misfit(time_s: Floats, acc_m_s2: Floats, gyr: Floats, factor: float) -> float | None:
    """How far the mean acceleration is from 1 g, as a share of it, once `gyr` × `factor` is undone.

    With the right factor gravity keeps one direction and movement averages out, so this is near 0.
    """
    from scipy.spatial.transform import Rotation

    misfits = []
    windows = [each for each in _windows(time_s, acc_m_s2, gyr) if each[0][-1] - each[0][0] > _WINDOW_S / 2]
    windows.sort(key=lambda each: -float(np.abs(each[2]).mean()))
    for times, acc, rates in windows[:10]:
        turns = Rotation.from_rotvec(
            (rates[1:] + rates[:-1]) / 2 * factor * np.diff(times)[:, None]
        ).as_matrix()
        reach = 1
        while reach < len(turns):  # The running product, by doubling.
            turns[reach:] = turns[:-reach] @ turns[reach:]
            reach *= 2
        mean = np.einsum("nij,nj->i", turns, acc[1:]) / len(turns)
        misfits.append(abs(float(np.linalg.norm(mean)) / GRAVITY_M_S2 - 1))
    return float(np.median(misfits)) if misfits else None


def settle_turning(
    time_s: Floats, gyr: Floats, acc_m_s2: Floats | None, channel: Channel, warnings: list[str]
) -> None:
    """Bring `gyr` to rad/s in place, where no unit was stated. `acc_m_s2` must hold gravity."""
    sizes = _sizes(gyr)
    if len(sizes) == 0:
        return
    peak = float(sizes[int(0.98 * (len(sizes) - 1))])
    name = f"Column {channel.label} and its axes"
    if channel.factors is not None:
        if peak > 2 * _FULL_SCALE_RAD_S:
            raise _turning_in_doubt(channel)
        return
    if peak > 2 * _FULL_SCALE_RAD_S / _DEGREE:
        raise _turning_in_doubt(channel)
    if peak > _FULL_SCALE_RAD_S and len(sizes) >= 10:
        gyr *= _DEGREE
        warnings.append(f"{name} were read as deg/s: they are too large for rad/s.")
        return
    if channel.is_plain and peak < _BRISK_RAD_S and (peak < 1 or time_s[-1] - time_s[0] < 30):
        return
    as_radians, as_degrees = (
        None if acc_m_s2 is None else turning_misfit(time_s, acc_m_s2, gyr, factor)
        for factor in (1.0, _DEGREE)
    )
    if acc_m_s2 is None or as_radians is None or as_degrees is None:
        is_degrees = is_radians = False
    else:
        is_degrees = as_radians > (0.3 if channel.is_plain else 0.1) and as_degrees < as_radians / 4
        # Nobody turns a sensor briskly without shaking it: at rest, such values are noise in deg/s.
        is_lively = peak < _RESTING_RAD_S or _shake_m_s2(time_s, acc_m_s2) > peak / 4
        is_radians = is_lively and (as_radians < 0.1 or as_radians < as_degrees)
    if channel.is_plain and not (is_degrees and peak >= _BRISK_RAD_S):
        if is_degrees:
            warnings.append(
                f"{name} disagree with the accelerometer as rad/s; if deg/s, say so in the header."
            )
    elif is_degrees or is_radians:
        gyr *= _DEGREE if is_degrees else 1.0
        unit = "deg/s" if is_degrees else "rad/s"
        warnings.append(f"{name} were read as {unit}, which agrees with how the accelerometer turns.")
    else:
        raise _turning_in_doubt(channel)


def _shake_m_s2(time_s: Floats, acc_m_s2: Floats) -> float:
    return max((float(np.linalg.norm(acc.std(axis=0))) for _, acc in _windows(time_s, acc_m_s2)), default=0.0)


def _turning_in_doubt(channel: Channel) -> MissingSettingError:
    return MissingSettingError(
        "columns",
        f"the values of column {channel.label} leave its unit in doubt; put rad/s or deg/s in the header, "
        "as in gyr_x (deg/s), or in columns",
    )


def settle_field(mag: Floats, channel: Channel, warnings: list[str]) -> None:
    """Bring `mag` to µT in place, where no unit was stated: the Earth's field is 25 to 65 µT."""
    sizes = _sizes(mag)
    if channel.factors is not None or len(sizes) == 0:
        return
    for unit in ("gauss", "nT", "T"):
        if 20 < sizes[len(sizes) // 2] * UNITS["mag"][unit] < 70:
            mag *= UNITS["mag"][unit]
            warnings.append(
                f"Column {channel.label} and its axes were read as {unit}, going by the Earth's field."
            )
            return
