"""One check of signal quality, before every estimator. docs/methods/quality.md has the rules."""

from sensing.faults import Fault
from sensing.quality.verdict import lowest, qualified
from sensing.quality.watch import Watch, checked

__all__ = ["Fault", "Watch", "checked", "lowest", "qualified"]
