"""What a live estimator gives for each chunk."""

import math
from dataclasses import dataclass, field
from typing import Any

from sensing.result import Series

SERIES = "series"


@dataclass(frozen=True)
class Stretch:
    """The newest part of one analysis's result. Times are seconds from the session's first sample.

    Each table replaces the earlier rows within its own times. `events` and `bouts` replace those that start
    between `from_s` and `to_s`. `shown` has the columns for the rules and the board, and is not stored.
    """

    analysis: str
    method: str
    tables: dict[str, Series] = field(default_factory=dict)
    from_s: float = math.inf
    to_s: float = -math.inf
    events: list[dict[str, Any]] = field(default_factory=list)
    bouts: list[dict[str, Any]] = field(default_factory=list)
    shown: Series = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def since(table: Series, from_s: float) -> Series:
    first = table["time_s"].searchsorted(from_s)
    return {name: values[first:] for name, values in table.items()}
