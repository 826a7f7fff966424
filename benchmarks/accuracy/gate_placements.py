"""Whether the locomotion gate keeps the steps of a placement that it was never trained on."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchmarks import train_gate
from benchmarks.common import Table
from sensing.inertial.phone.classifiers import Model
from sensing.inertial.phone.detector import find_runs
from sensing.inertial.phone.gate import VETO, Veto, step_evidence, travelling

PLACEMENTS = {
    "leg": ("pocket", "frontpocket", "backpocket", "right leg", "left leg"),
    "trunk": ("torso", "waist", "neckpouch"),
    "arm": ("right arm", "left arm", "armband", "swingingarm"),
    "hand": ("hand",),
    "bag": ("bag",),
}
# The network's word is taken everywhere.
TRUSTING = replace(VETO, near=np.inf, nearer_share=np.inf)


def trained_without(placement: str, trials: Sequence[train_gate.Trial]) -> Callable[[str], Model]:
    others = [each for each in trials if each.position not in PLACEMENTS[placement]]
    return train_gate.fit_models("default", train_gate.default_windows(others, False), None).__getitem__


def share_kept(
    placement: str, trials: Sequence[train_gate.Trial], models: Callable[[str], Model], veto: Veto = VETO
) -> tuple[float, int]:
    """Of the real walks' steps at that placement, and their number."""
    kept = []
    for trial in trials:
        if trial.travels and trial.position in PLACEMENTS[placement] and trial.source != "simulated":
            block = replace(trial.block, gyr=None)
            evidence = step_evidence(block, models, veto)
            kept += [travelling(evidence[run.peaks]) for run in find_runs(block)]
    steps = np.concatenate(kept)
    return float(steps.mean()), len(steps)


def tables() -> list[Table]:
    trials = [*train_gate.labelled_trials(), *train_gate.extra_trials()]
    rows = []
    for placement in PLACEMENTS:
        models = trained_without(placement, trials)
        (kept, steps), (trusted, _) = (
            share_kept(placement, trials, models, each) for each in (VETO, TRUSTING)
        )
        rows.append([placement, f"{steps:,}", f"{kept:.1%}", f"{trusted:.1%}"])
    note = (
        "Each row trains the default gate afresh, with no gyroscope and with nothing from that placement, "
        "real or simulated. The last column lets the network veto signals unlike any that it was shown. The "
        "limits of what counts as familiar were chosen with these rows in view."
    )
    header = ["Left out", "Real steps", "Kept", "Kept by the network alone"]
    return [Table("Locomotion gate, on a placement that it never saw", header, rows, note)]
