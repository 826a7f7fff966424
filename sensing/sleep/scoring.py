"""Scored hypnograms: reading one, and how well two agree."""

import math
from pathlib import Path

import numpy as np

from sensing.errors import InputError
from sensing.formats.tables import Rows, read_rows
from sensing.formats.tables.limits import MAX_LIST_BYTES
from sensing.sleep.signals import ABSENT, EPOCH_S, NO_DATA, NREM, REM, WAKE, Stages

# Bare numbers are refused: 4 is REM in some systems and deep sleep in others.
_LABELS = {
    **dict.fromkeys(("w", "wake"), WAKE),
    **dict.fromkeys(("r", "rem"), REM),
    **dict.fromkeys(("n", "nrem", "n1", "n2", "n3", "n4"), NREM),
    **dict.fromkeys(("", "?"), NO_DATA),
    "absent": ABSENT,
}


def read_list(path: Path, columns: tuple[str, ...]) -> Rows:
    """A small CSV or xlsx file that must have `columns`, and rows under them."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_LIST_BYTES + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", path.name) from None
    table = read_rows(data, path.name, columns, required=columns)
    if not table.rows:
        raise InputError(f"expected rows under the columns {', '.join(columns)}", path.name)
    return table


def read_hypnogram(path: Path, epochs: int, started_unix_s: float | None = None) -> Stages:
    """A table of `time_s` and `stage`, on a recording's epochs. A row holds to the next, the last for 30 s.

    Times count from the recording's first sample, or are Unix time if the recording's are.
    """
    table = read_list(path, ("time_s", "stage"))
    try:
        stated = table.numbers("time_s")
    except InputError as error:
        raise InputError(error.cause, path.name) from None
    times: list[float] = []
    labels = []
    for row, time_s in zip(table.rows, stated, strict=True):
        stage = row.cells["stage"]
        if time_s is None or not math.isfinite(time_s) or (times and time_s <= times[-1]):
            raise InputError(f"line {row.line}: time_s must be a number, later than the last", path.name)
        if stage.lower() not in _LABELS:
            cause = f"line {row.line}: the stage {stage[:20]!r} is not one of W, R, N1, N2, N3, NREM or ?"
            raise InputError(cause, path.name)
        times.append(time_s)
        labels.append(_LABELS[stage.lower()])
    origin = started_unix_s if started_unix_s is not None and times[0] > started_unix_s / 2 else 0.0
    middles = origin + (np.arange(epochs) + 0.5) * EPOCH_S
    at = np.searchsorted([*times, times[-1] + EPOCH_S], middles, side="right")
    stages: Stages = np.array([NO_DATA, *labels, NO_DATA], dtype="<U6")[at]
    if np.all(stages == NO_DATA):
        raise InputError("no scored stage falls within the recording; check its times", path.name)
    return stages


def agreement(reference: Stages, estimate: Stages) -> tuple[float | None, float | None]:
    """Cohen's kappa and the share of equal epochs, where `reference` has a stage. `absent` counts as wake.

    An epoch that the estimate leaves blank counts as wrong.
    """
    scored = reference != NO_DATA
    if not scored.any():
        return None, None
    first, second = (np.where(each == ABSENT, WAKE, each)[scored] for each in (reference, estimate))
    same = float(np.mean(first == second))
    chance = sum(float(np.mean(first == name) * np.mean(second == name)) for name in (WAKE, NREM, REM))
    return (same - chance) / (1 - chance) if chance < 1 else None, same
