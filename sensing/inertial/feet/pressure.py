"""Plantar pressure: its noise floor, its centre, and when the foot leaves and meets the ground.

Equations 1 to 3 of Chen et al., "Smart Insole-Based Indoor Localization System for Internet of Things
Applications" (2019). Departures: the noise floor is taken again from the walking in every block, with no
calibration walk; and `lifts` puts events where the load crosses a small share of the stance load, which
works for any number of cells. `centre_jumps` is the paper's own rule.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from sensing.arrays import Bools, Floats, runs
from sensing.inertial.feet.rests import samples_in


@dataclass(frozen=True)
class PressureParameters:
    floor_share: float = 0.15
    floor_deviations: float = 3.0
    cycle_s: float = 2.5
    # Walking takes most of the load off a foot, and by far more than the noise. Swaying does neither.
    min_unloading: float = 0.4
    min_load_over_noise: float = 20.0
    lifted_share: float = 0.25
    contact_share: float = 0.085
    min_flat_share: float = 0.72
    min_swing_s: float = 0.12
    max_swing_s: float = 1.6
    touch_share: float = 0.04
    area_share: float = 0.02


PRESSURE = PressureParameters()


@dataclass(frozen=True, eq=False)
class Loading:
    """Pressure above the noise `floor` of each cell. `stance` is the total under a foot that bears weight."""

    cells: Floats
    total: Floats
    floor: Floats
    stance: float


@dataclass(frozen=True)
class Lift:
    """A foot off the ground, over the samples from `start` up to `stop`."""

    start: int
    stop: int
    toe_off_s: float
    heel_strike_s: float


def noise_floor(pressure: Floats) -> Floats:
    """Equation 1: mean and three deviations of each cell, over the least loaded samples of a walk."""
    count = max(2, round(PRESSURE.floor_share * len(pressure)))
    unloaded = pressure[np.argsort(pressure.sum(axis=1), kind="stable")[:count]]
    return np.asarray(unloaded.mean(axis=0) + PRESSURE.floor_deviations * unloaded.std(axis=0))


def find_loading(pressure: Floats, rate_hz: float) -> Loading | None:
    """None unless the foot is loaded and unloaded as in walking. A dead cell counts as unloaded."""
    pressure = np.where(np.isfinite(pressure).any(axis=0), pressure, 0.0)
    total = pressure.sum(axis=1)
    known = np.isfinite(total)
    if known.sum() < rate_hz:
        return None
    size = samples_in(PRESSURE.cycle_s, rate_hz)
    # Without lone spikes, which would dwarf the walking.
    high = maximum_filter1d(median_filter(np.where(known, total, -np.inf), 5), size)
    span = high - minimum_filter1d(np.where(known, total, np.inf), size)
    walking = known & (span > 0.5 * span.max()) & (span >= PRESSURE.min_unloading * high)
    if walking.sum() < rate_hz / 2:
        return None
    floor = noise_floor(pressure[walking])
    cells = np.maximum(pressure - floor, 0)
    net = cells.sum(axis=1)
    stance = float(np.percentile(net[walking], 90))
    # Second differences, since the load itself changes fast between samples.
    noise = float(np.median(np.abs(np.diff(total[walking], 2)))) / 1.65
    if stance <= PRESSURE.min_load_over_noise * noise or stance == 0:
        return None
    return Loading(cells, net, floor, stance)


def lifts(time_s: Floats, loading: Loading) -> list[Lift]:
    total = loading.total
    # A high floor is either the cells' offset or weight that never left. Only a swing has a flat bottom.
    unloads_fully = loading.floor.sum() < PRESSURE.lifted_share * loading.stance
    found = []
    for start, stop in runs(total < PRESSURE.lifted_share * loading.stance):
        if start == 0 or stop == len(total) or not np.isfinite(total[[start - 1, stop]]).all():
            continue
        contact = total[start:stop].min() + PRESSURE.contact_share * loading.stance
        first, last = (start + np.flatnonzero(total[start:stop] < contact)[[0, -1]]).tolist()
        toe_off_s = float(np.interp(contact, total[[first, first - 1]], time_s[[first, first - 1]]))
        heel_strike_s = float(np.interp(contact, total[[last, last + 1]], time_s[[last, last + 1]]))
        swing_s = heel_strike_s - toe_off_s
        flat = swing_s >= PRESSURE.min_flat_share * (time_s[stop] - time_s[start])
        if PRESSURE.min_swing_s <= swing_s <= PRESSURE.max_swing_s and (flat or unloads_fully):
            found.append(Lift(first, last + 1, toe_off_s, heel_strike_s))
    return found


def centre_of_pressure(loading: Loading, cell_xy: Floats) -> Floats:
    """Equations 2 and 3, as rows of forward and inward. NaN while the foot is in the air."""
    touching = loading.total > PRESSURE.touch_share * loading.stance
    return np.asarray(loading.cells @ cell_xy / np.where(touching, loading.total, np.nan)[:, None])


def centre_jumps(forward: Floats, lift: Lift, rows: slice) -> tuple[int, int]:
    """Toe-off and heel strike as samples, where the centre moves fastest towards the heel.

    `forward` is held at mid-foot while the foot is in the air. `rows` runs from one flat foot to the next.
    """
    middle = (lift.start + lift.stop) // 2
    toe_off = rows.start + np.diff(forward[rows.start : middle + 1]).argmin()
    return int(toe_off), int(middle + 1 + np.diff(forward[middle : rows.stop]).argmin())


def foot_flat(loading: Loading, cell_xy: Floats, sensor_forward: float) -> Bools:
    """The paper's stationary epoch: load both in front of the sensor and behind it."""
    front = loading.cells @ (cell_xy[:, 0] > sensor_forward).astype(np.float64)
    return np.asarray(np.minimum(front, loading.total - front) > PRESSURE.area_share * loading.stance)


def assumed_layout(loading: Loading, found: list[Lift]) -> Floats:
    """Rows from heel to toe, in the order that the cells take load. Places within a row are arbitrary."""
    count = loading.cells.shape[1]
    weight, timing = np.zeros(count), np.zeros(count)
    for lift, following in pairwise(found):
        stance = np.nan_to_num(loading.cells[lift.stop : following.start])
        weight += stance.sum(axis=0)
        timing += np.linspace(0, 1, len(stance)) @ stance
    phase = np.divide(timing, weight, out=np.full(count, 0.5), where=weight > 0)
    rank = np.argsort(np.argsort(phase, kind="stable"))
    across = max(1, round((count / 3) ** 0.5))
    rows = -(-count // across)
    row = rank // across
    place = np.array([np.sum(row[:cell] == row[cell]) for cell in range(count)])
    inward = (place - (np.bincount(row)[row] - 1) / 2) * 0.3 / across
    return np.column_stack([(row + 0.5) / rows, inward])
