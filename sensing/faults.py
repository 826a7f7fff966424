"""What the check of signal quality finds. `sensing.quality` does the finding."""

from dataclasses import dataclass
from typing import Literal

FaultKind = Literal["hole", "filler", "stuck", "noise", "clipped", "mixed", "flat"]


@dataclass(frozen=True)
class Fault:
    """A span of one sensor's samples, on the bundle's clock.

    Holes, filler and stuck values are gaps, and mixed channels are split. Clipped and flat samples are kept,
    and doubted. Bursts of noise are taken out of CSI; noise that is left in is doubted. `channel` is "acc",
    "gyr", a column of vitals, "zeros" for a monitor's rows of them, "kept" for noise left in CSI, or "" for
    all. `limit` is the value at which a clipped channel was cut off, in its own unit.
    """

    kind: FaultKind
    start_s: float
    end_s: float
    sensor: str
    channel: str = ""
    limit: float | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s
