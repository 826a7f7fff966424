"""Which nights may be compared, when the method that reads them has changed."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sensing.usual import FEWEST_DAYS

READER_COLUMNS = ("method", "version", "model_number")
# These hardly rest on how sleep is staged, so they are compared across methods and versions.
UNSHIFTED = ("breathing_median_bpm", "time_in_bed_min")


def reader(night: Any) -> tuple[Any, ...]:
    """Of a Night, or of a named row with READER_COLUMNS."""
    return night.method, night.version, night.model_number


def read_otherwise(nights: Sequence[Any], figure: str = "") -> set[date]:
    """The evenings whose `figure` cannot be compared with that of the last of `nights`."""
    if not nights or figure in UNSHIFTED:
        return set()
    latest = reader(nights[-1])
    return {each.evening for each in nights if reader(each) != latest}


def not_yet_compared(nights: Sequence[Any], needed: int = FEWEST_DAYS + 1) -> str:
    """A sentence for as long as the latest method has read fewer than `needed` of `nights`, oldest first."""
    others = read_otherwise(nights)
    if not others or len(nights) - len(others) >= needed:
        return ""
    changed = max(others)
    return (
        f"The way that nights are read changed after {changed.day} {changed:%B}. Breathing rate and time in "
        "bed are still compared with earlier nights; sleep, bed exits and the other figures cannot be yet."
    )
