"""What the check of one recording gives."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.faults import Fault
from sensing.recording import Recording

_Kind = TypeVar("_Kind", bound=Recording)


@dataclass(frozen=True)
class Findings:
    """`usable_s` has the times of the usable samples. It may be empty, which `recording` never is."""

    recording: Recording
    usable_s: Floats
    faults: list[Fault]


def keeping(recording: _Kind, usable: Bools) -> _Kind:
    """With only the marked rows. If there are none the first stays, which is too little for any estimator."""
    if usable.all():
        return recording
    rows = usable if usable.any() else slice(1)
    kept: dict[str, Any] = {name: each[rows] for name, each in columns_of(recording).items()}
    return replace(recording, **kept, rows_read=recording.samples)


def columns_of(recording: Recording) -> dict[str, Floats]:
    values = {each.name: getattr(recording, each.name) for each in fields(recording)}
    return {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
