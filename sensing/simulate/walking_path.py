"""How a walker's trunk moves: bouts of steps with surge, bounce, sway, curves and turns on the spot."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.recording import ImuRecording

RATE_HZ = 200.0
_SURGE_SHARE = 0.2
_SIDEWAYS_M = 0.02
_TURN_S = 2.5


@dataclass(frozen=True)
class Walk:
    """The truth. `heading_deg` is clockwise from north (y); `steps` has rows of start_s, end_s, length_m.

    `along_m` is progress along the route, which leaves out bounce and sway. `phase` counts steps.
    """

    time_s: Floats
    x_m: Floats
    y_m: Floats
    bounce_m: Floats
    heading_deg: Floats
    along_m: Floats
    phase: Floats
    steps: Floats

    @property
    def distance_m(self) -> float:
        return float(self.along_m[-1])


def smooth_step(share: Floats) -> Floats:
    """From 0 to 1 with the least jerk, as limbs move."""
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def plan_walk(
    speed_m_s: float = 0.6,
    bouts: tuple[int, ...] = (12,),
    *,
    seed: int,
    stand_s: float = 4.0,
    curve_deg_m: float = 0.0,
    turn_deg: float = 0.0,
) -> Walk:
    """Bouts of so many steps, with a stand before and after each, and `turn_deg` on the spot between them."""
    random = np.random.default_rng([seed, 11])
    # People keep step length over cadence nearly constant, at about 0.0065 m per step a minute.
    usual_s = float(np.sqrt(0.39 / speed_m_s))
    rows, clock_s, turns_s = [], stand_s, []
    for count in bouts:
        for _ in range(count):
            duration_s, length_m = usual_s * random.normal(1, [0.03, 0.04]) * [1, speed_m_s]
            rows.append((clock_s, clock_s + duration_s, length_m))
            clock_s += duration_s
        turns_s.append(clock_s + stand_s / 2)
        clock_s += stand_s
    steps = np.array(rows).reshape(-1, 3)
    time_s = np.arange(round(clock_s * RATE_HZ) + 1) / RATE_HZ

    phase, pace = np.zeros((2, len(time_s)))
    for index, (start_s, end_s, length_m) in enumerate(steps):
        first, last = np.searchsorted(time_s, [start_s, end_s])
        phase[first:last] = index + (time_s[first:last] - start_s) / (end_s - start_s)
        phase[last : last + round((stand_s + 1) * RATE_HZ)] = index + 1
        pace[first:last] = length_m / (end_s - start_s)
    pace = gaussian_filter1d(pace, 0.15 * RATE_HZ)
    # The trunk vaults over the leg: fastest and lowest at heel strike.
    beat = np.cos(2 * np.pi * phase)
    moved_m = pace * (1 + _SURGE_SHARE * beat) / RATE_HZ
    along_m = np.cumsum(moved_m)
    steps[:, 2] = np.diff(np.interp(steps[:, :2], time_s, along_m), axis=1)[:, 0]

    heading_deg = random.uniform(0, 360) + curve_deg_m * along_m
    for middle_s in turns_s[:-1]:
        heading_deg += turn_deg * smooth_step((time_s - middle_s) / _TURN_S + 0.5)
    east, north = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    effort = pace / speed_m_s
    sideways_m = gaussian_filter1d(_SIDEWAYS_M * effort * np.sin(np.pi * phase), 0.04 * RATE_HZ)
    bounce_m = (0.004 + 0.03 * (speed_m_s * usual_s) ** 2) * effort * -beat
    return Walk(
        time_s=time_s,
        x_m=np.cumsum(moved_m * east) + sideways_m * north,
        y_m=np.cumsum(moved_m * north) - sideways_m * east,
        bounce_m=gaussian_filter1d(bounce_m, 0.02 * RATE_HZ),
        heading_deg=heading_deg,
        along_m=along_m,
        phase=phase,
        steps=steps,
    )


def held_imu(walk: Walk, heading_deg: Floats, *, seed: int, late_s: float = 0.0) -> ImuRecording:
    """A level sensor on that walk, y forward, at 100 samples a second. Its clock reads `late_s` too much."""
    random = np.random.default_rng([seed, 12])
    east, north, up = (
        np.gradient(np.gradient(axis, walk.time_s), walk.time_s)
        for axis in (walk.x_m, walk.y_m, walk.bounce_m)
    )
    yaw = np.radians(heading_deg)
    sin, cos = np.sin(yaw), np.cos(yaw)
    acc = np.column_stack([east * cos - north * sin, east * sin + north * cos, up + GRAVITY_M_S2])[::2]
    gyr = np.column_stack([0 * yaw, 0 * yaw, -np.gradient(yaw, walk.time_s)])[::2]
    return ImuRecording(
        format="simulated",
        time_s=walk.time_s[::2] + late_s,
        acc_m_s2=acc + random.normal(0, 0.05, acc.shape),
        gyr_rad_s=gyr + random.normal(0, 0.005, gyr.shape),
        simulated=True,
    )
