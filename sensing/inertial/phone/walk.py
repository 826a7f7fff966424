"""The default method: steps found, gated and measured."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensing.arrays import Bools
from sensing.gait.bouts import Footfall
from sensing.inertial.phone.blocks import RATE_HZ, Block, blocks, require_rate
from sensing.inertial.phone.calibration import scale_from_walk
from sensing.inertial.phone.detector import Run, find_runs
from sensing.inertial.phone.gate import step_evidence, travelling
from sensing.inertial.phone.length import step_lengths_m
from sensing.recording import ImuRecording
from sensing.settings import Settings


def detect_steps(imu: ImuRecording, settings: Settings, gate: bool = True) -> list[Footfall]:
    """Steps in order, on the recording's clock, with calibrated lengths. Raises `InputError`.

    With `gate=False`, stepping on the spot is kept: for callers that measure travel themselves.
    """
    require_rate(imu)
    return calibrated(
        [step for block in blocks(imu) for step in gated_steps(block, settings, gate)[0]], settings
    )[0]


def gated_steps(block: Block, settings: Settings, gate: bool = True) -> tuple[list[Footfall], int]:
    """The block's steps, and how many more the gate took for movement on the spot."""
    found = find_runs(block, strapped=settings.placement == "waist")
    # The gate compares vertical with level motion, which only gravity can tell apart.
    evidence = step_evidence(block) if found and gate and block.has_gravity else None
    steps, on_the_spot = [], 0
    for run in found:
        kept = None if evidence is None else travelling(evidence[run.peaks])
        steps += measured_steps(block, run, settings, kept)
        if kept is not None:
            on_the_spot += sum(map(block.owns, block.time_s[run.peaks[~kept]].tolist()))
    return steps, on_the_spot


def measured_steps(block: Block, run: Run, settings: Settings, kept: Bools | None = None) -> list[Footfall]:
    """Those of the run's steps that the block owns, with times and uncalibrated lengths."""
    if not len(run.peaks):
        return []
    starts, ends = (block.time_s[0] + edge / RATE_HZ for edge in (run.starts, run.ends))
    rows = np.column_stack([starts, ends, step_lengths_m(block, run, settings.height_m)])
    return [
        Footfall("step", *row)
        for row in (rows if kept is None else rows[kept]).tolist()
        if block.owns(row[0])
    ]


def calibrated(steps: Sequence[Footfall], settings: Settings) -> tuple[list[Footfall], float | None]:
    """The steps with the person's scale applied, and that scale. A measured walk overrides an older one."""
    scale = settings.step_length_scale
    if settings.walked_distance_m is not None:
        scale = scale_from_walk(steps, settings.walked_distance_m)
    if scale is None:
        return list(steps), None
    return [replace(step, length_m=step.length_m and step.length_m * scale) for step in steps], scale
