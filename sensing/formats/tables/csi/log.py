"""A log as labelled rows, whether it was a table or JSON."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from sensing.formats.tables.csi.cells import MIN_VALUES, Row

SAMPLE_ROWS = 300


@dataclass(frozen=True)
class Log:
    """`rows` starts afresh at each call, and gives None for a damaged line. A label may be empty."""

    labels: tuple[str, ...]
    rows: Callable[[], Iterator[Row | None]]
    is_json: bool = False
    simulated: bool = False
    fewest_values: int = MIN_VALUES

    @cached_property
    def sample(self) -> list[Row]:
        return [row for row in islice(self.rows(), SAMPLE_ROWS) if row]

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return Counter(map(len, self.sample)).most_common(1)[0][0] if self.sample else 0

    @cached_property
    def usual_rows(self) -> list[Row]:
        return [row for row in self.sample if len(row) == self.width]

    def cells(self, index: int) -> list[Any]:
        """The first values of a column, without the empty ones."""
        return [row[index] for row in self.usual_rows if row[index] not in (None, "")]

    def label(self, index: int) -> str:
        return self.labels[index] if index < len(self.labels) else ""

    def title(self, index: int) -> str:
        return self.label(index) or f"column {index + 1}"
