"""What the benchmarks share: where the recordings are, and the tables that they print."""

import csv
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("WARDWAVE_RECORDINGS", ROOT.parent / "shared" / "data"))


@dataclass(frozen=True)
class Table:
    """`note` says how the figures were measured, and what was chosen with this data in view."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def markdown(self) -> str:
        lines = [f"### {self.title}", "", _line(self.header), _line(["---"] * len(self.header))]
        lines += [_line(row) for row in self.rows]
        return "\n".join([*lines, "", self.note]).rstrip() + "\n"


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def truth(folder: str) -> list[dict[str, str]]:
    with (DATA / folder / "truth.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time over a few runs, which other load on the machine disturbs least."""
    taken = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        taken.append(time.process_time() - started)
    return min(taken)
