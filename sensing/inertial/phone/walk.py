"""The default method: steps found, gated and measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.errors import InputError
from sensing.gait.bouts import Footfall
from sensing.inertial.phone.blocks import RATE_HZ, Block, blocks, require_rate
from sensing.inertial.phone.calibration import scale_from_walk
from sensing.inertial.phone.detector import Run, find_runs
from sensing.inertial.phone.gate import step_evidence, travelling, without_rides
from sensing.inertial.phone.harmonics import harmonics
from sensing.inertial.phone.holes import mended
from sensing.inertial.phone.length import step_lengths_m, without_rocking
from sensing.inertial.phone.placement import swings_like_a_leg, swings_like_an_arm
from sensing.inertial.phone.trembling import LEG_TREMBLE, TREMBLE, trembling
from sensing.inertial.phone.wrist import wrist_runs
from sensing.recording import ImuRecording
from sensing.settings import Settings

_STRAPPED = ("waist", "pendant")
MAYBE_TRUNK = ("waist", "pendant", None)
_CONTEXT_S = 4
_LONG_BOUT_STEPS = 16
_REGULAR_SPREAD = 0.12
# Three axes that keep within this range hold no step.
_MOTIONLESS_M_S2 = 0.15


@dataclass
class Findings:
    """Steps with uncalibrated lengths, and counts of what was left out or is in doubt."""

    steps: list[Footfall] = field(default_factory=list)
    on_the_spot: int = 0
    # Of those on the spot, how many lay in long, regular bouts.
    regular_on_the_spot: int = 0
    trembling_s: float = 0.0
    # Steps, kept or not, with which the sensor swung as an arm does.
    swinging: int = 0
    in_holes: int = 0


def detect_steps(imu: ImuRecording, settings: Settings, gate: bool = True) -> list[Footfall]:
    """Steps in order, on the recording's clock, with calibrated lengths. Raises `InputError`.

    With `gate=False`, stepping on the spot is kept: for callers that measure travel themselves.
    """
    require_rate(imu)
    found = Findings()
    for block in blocks(imu):
        add_steps(found, mended(block), settings, gate)
    return calibrated(found.steps, settings)[0]


def add_steps(found: Findings, block: Block, settings: Settings, gate: bool = True) -> None:
    """Add what the block owns."""
    if max(np.ptp(axis) for axis in block.acc.T) < _MOTIONLESS_M_S2:
        return
    if settings.placement == "wrist":
        for run in wrist_runs(block):
            _keep(found, block, run, None, _owned(block, run))
    elif candidates := find_runs(block, strapped=settings.placement in _STRAPPED):
        _add_gated(found, block, candidates, settings, gate)


def _add_gated(found: Findings, block: Block, candidates: list[Run], settings: Settings, gate: bool) -> None:
    # Only gravity can tell vertical from level motion. The gate was never shown a bag that goes nowhere.
    gated = gate and block.has_gravity and settings.placement != "bag"
    on_trunk = block.has_gravity and settings.placement in MAYBE_TRUNK
    near, busy = _near(block, candidates)
    evidence, frozen = np.zeros(len(near)), np.zeros(len(near), dtype=bool)
    if gated:
        evidence[near] = step_evidence(busy)
    if gate and block.has_gravity and settings.placement in (*MAYBE_TRUNK, "pocket"):
        on_leg = settings.placement == "pocket" or (settings.placement is None and swings_like_a_leg(busy))
        frozen[near] = trembling(busy, LEG_TREMBLE if on_leg else TREMBLE)
    for run in candidates:
        parts, owned, shaking = harmonics(block, run), _owned(block, run), frozen[run.peaks]
        walked = ~shaking
        if gated:
            walked &= travelling(without_rides(evidence[run.peaks], parts))
        vetoed = ~walked & ~shaking
        found.on_the_spot += int((owned & vetoed).sum())
        found.regular_on_the_spot += int((owned & _long_and_regular(run, vetoed)).sum())
        found.trembling_s += float((run.ends - run.starts)[owned & shaking].sum()) / RATE_HZ
        found.swinging += int((owned & swings_like_an_arm(parts)).sum()) * block.has_gravity
        lengths_m = step_lengths_m(block, run, settings)
        if on_trunk:
            lengths_m = without_rocking(lengths_m, parts, settings)
        _keep(found, block, run, lengths_m, owned & walked)


def _near(block: Block, candidates: list[Run]) -> tuple[Bools, Block]:
    """The whole seconds around the runs, joined into a shorter block, to spare the costly checks the rest."""
    near = np.zeros(len(block.time_s), dtype=bool)
    for run in candidates:
        first, last = run.peaks[[0, -1]] // RATE_HZ
        near[max(0, first - _CONTEXT_S) * RATE_HZ : (last + _CONTEXT_S + 1) * RATE_HZ] = True
    if near.all():
        return near, block
    gyr = None if block.gyr is None else block.gyr[near]
    return near, Block(block.time_s[near], block.acc[near], gyr, block.has_gravity)


def _long_and_regular(run: Run, among: Bools) -> Bools:
    regular = np.zeros(len(among), dtype=bool)
    for start, stop in runs(among):
        if stop - start >= _LONG_BOUT_STEPS:
            strides = run.peaks[start + 2 : stop] - run.peaks[start : stop - 2]
            regular[start:stop] = np.median(np.abs(strides / np.median(strides) - 1)) < _REGULAR_SPREAD
    return regular


def add_run(found: Findings, block: Block, run: Run, settings: Settings) -> None:
    """Add another detector's steps, ungated, with the default's lengths."""
    if len(run.peaks):
        _keep(found, block, run, step_lengths_m(block, run, settings), _owned(block, run))


def _owned(block: Block, run: Run) -> Bools:
    starts_s = block.time_s[0] + run.starts / RATE_HZ
    return np.asarray((block.own_s[0] <= starts_s) & (starts_s < block.own_s[1]))


def _keep(found: Findings, block: Block, run: Run, lengths_m: Floats | None, kept: Bools) -> None:
    starts, ends = ((block.time_s[0] + edge[kept] / RATE_HZ).tolist() for edge in (run.starts, run.ends))
    lengths = [None] * len(starts) if lengths_m is None else lengths_m[kept].tolist()
    found.steps += [Footfall("step", *each) for each in zip(starts, ends, lengths, strict=True)]
    found.in_holes += int(block.bridged[run.peaks[kept]].sum())


def calibrated(steps: Sequence[Footfall], settings: Settings) -> tuple[list[Footfall], float | None]:
    """The steps with the person's scale applied, and that scale. A measured walk overrides an older one."""
    if settings.placement == "wrist":
        if settings.walked_distance_m is not None:
            raise InputError("walked_distance_m was given, but a wrist gives no step length to calibrate")
        return [replace(step, length_m=None) for step in steps], None
    scale = settings.step_length_scale
    if settings.walked_distance_m is not None:
        scale = scale_from_walk(steps, settings.walked_distance_m)
    if scale is None:
        return list(steps), None
    return [replace(step, length_m=step.length_m and step.length_m * scale) for step in steps], scale
