"""Step length from how far the body rises and falls.

After Zijlstra and Hof, "Assessment of spatio-temporal gait parameters from trunk accelerations during human
walking", 2003, where a rigid leg makes length grow as the root of the rise. Departures: short steps bounce
more than that and long ones add rise without reach, so the curve is steeper at first and then levels off;
and a step in a turn gains less ground.

A very slow or limping walker rises as much by rocking from leg to leg as by going forwards. The same pendulum
also brakes and speeds the body in each step, in proportion to the step's length, and rocking adds nothing to
that. So where sway outweighs this surge, the surge limits the length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from sensing.arrays import Floats
from sensing.inertial.phone.blocks import RATE_HZ, Block, smooth
from sensing.inertial.phone.detector import Run
from sensing.inertial.phone.harmonics import Harmonics
from sensing.settings import Settings


@dataclass(frozen=True)
class Pendulum:
    """Lengths are in leg lengths: a rise of `usual_rise` goes with `usual_step`, before levelling off."""

    default_height_m: float = 1.68
    leg_share: float = 0.53
    usual_rise: float = 0.04
    usual_step: float = 0.8
    exponent: float = 0.85
    longest_step: float = 0.84
    halving_turn_deg: float = 60.0
    # Sitting down or bending adds to a step's rise, but not to its length.
    max_rise_over_neighbours: float = 1.4
    step_for_surge_s2_m: float = 0.56
    # How much say the surge has in the length, at each size of sway against it.
    sway_over_surge: tuple[float, ...] = (1.2, 2.0, 6.0)
    surge_say: tuple[float, ...] = (0.0, 0.6, 0.85)
    # A limp lurches forwards once a stride, which hides the surge. Only a wide sway is surely sideways.
    sway_over_beat: tuple[float, float] = (1.3, 2.2)
    least_share: tuple[float, float] = (0.5, 0.0)
    # A body that bounces harder than this rises too far for rocking to matter.
    rocking_bounce_m_s2: tuple[float, float] = (1.3, 2.0)
    # A slowly swinging thigh looks like a rocking trunk, but lands more softly.
    rocking_jolt_over_bounce: tuple[float, float] = (1.1, 1.6)
    surge_spread: float = 1.3
    lasting_steps: int = 15


PENDULUM = Pendulum()


def step_lengths_m(block: Block, run: Run, settings: Settings, model: Pendulum = PENDULUM) -> Floats:
    leg_m = model.leg_share * (settings.height_m or model.default_height_m)
    rise = _rises_m(block, run)
    rise = np.minimum(rise, model.max_rise_over_neighbours * median_filter(rise, 5, mode="mirror"))
    free = model.usual_step * (rise / leg_m / model.usual_rise) ** model.exponent
    levelled = free / (1 + (free / model.longest_step) ** 4) ** 0.25
    return np.asarray(leg_m * levelled / (1 + (_turns_deg(block, run) / model.halving_turn_deg) ** 2))


def without_rocking(
    lengths_m: Floats, trunk: Harmonics, settings: Settings, model: Pendulum = PENDULUM
) -> Floats:
    """For a sensor that moves with the trunk, or with no placement may do."""
    steps = lengths_m / (model.leg_share * (settings.height_m or model.default_height_m))

    def lasting(values: Floats) -> Floats:
        return np.asarray(median_filter(values, min(model.lasting_steps, len(values)), mode="wrap"))

    # A turn or a wandering hand passes in a few steps, where a way of walking lasts.
    say = np.interp(lasting(trunk.sway / (trunk.surge + 1e-9)), model.sway_over_surge, model.surge_say)
    surge = np.clip(
        trunk.surge, lasting(trunk.surge) / model.surge_spread, lasting(trunk.surge) * model.surge_spread
    )
    say *= np.interp(trunk.bounce, model.rocking_bounce_m_s2, (1, 0))
    if settings.placement is None:
        say *= np.interp(trunk.jolt / (trunk.bounce + 1e-9), model.rocking_jolt_over_bounce, (0, 1))
    share = np.minimum(model.step_for_surge_s2_m * surge / (steps + 1e-9), 1)
    least = np.interp(lasting(trunk.sway / (trunk.beat + 1e-9)), model.sway_over_beat, model.least_share)
    return np.asarray(lengths_m * np.maximum(share**say, least))


def _rises_m(block: Block, run: Run) -> Floats:
    """Each step's vertical excursion. Speed and height end a step as they began it, which fixes the drift."""
    first, last = np.rint(run.starts).astype(int), np.rint(run.ends).astype(int)
    counts = (last - first + 1)[:, None]
    inside = np.arange(counts.max()) < counts

    def integral(values: Floats) -> Floats:
        mean = (values * inside).sum(axis=1, keepdims=True) / counts
        return np.asarray(np.cumsum((values - mean) * inside, axis=1) / RATE_HZ)

    acc = block.vertical[np.minimum(first[:, None] + np.arange(counts.max()), last[:, None])]
    return np.asarray(np.ptp(integral(integral(acc)), axis=1))


def _turns_deg(block: Block, run: Run) -> Floats:
    """The turn in each step, smoothed so that the hips' twist to and fro cancels."""
    if block.gyr is None or not block.has_gravity:
        return np.zeros(len(run.peaks))
    near = slice(max(0, run.peaks[0] - 2 * RATE_HZ), run.peaks[-1] + 2 * RATE_HZ)
    rate = smooth((block.gyr[near] * block.up[near]).sum(axis=1), 0.4)
    return np.asarray(np.degrees(rate[run.peaks - near.start] * (run.ends - run.starts) / RATE_HZ))
