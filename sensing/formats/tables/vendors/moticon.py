"""Moticon OpenGo text export: 16 pressure cells and a motion sensor in each insole."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from sensing.formats.tables.build import build
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import by_names, clock_of
from sensing.recording import Recording
from sensing.settings import Settings

# The export's centre of pressure is the area-weighted mean of these positions, so they follow from it by
# least squares. They are the same for both feet and across sizes: forward in lengths, inward in widths.
_FORWARD = (0.10, 0.08, 0.23, 0.21, 0.37, 0.35, 0.58, 0.49, 0.76, 0.74, 0.73, 0.71, 0.67, 0.91, 0.91, 0.86)
_INWARD = (
    0.11,
    -0.17,
    0.09,
    -0.22,
    0.06,
    -0.27,
    0.24,
    -0.39,
    0.27,
    0.06,
    -0.12,
    -0.29,
    -0.46,
    0.18,
    -0.08,
    -0.31,
)
_USUAL_WIDTH_PER_LENGTH = 0.35


def read(table: Table, settings: Settings) -> Recording | None:
    preamble = "\n".join(table.preamble).lower()
    if "sensor insoles" not in preamble and not table.find("(left|right)(angularx|totalforce)"):
        return None
    layout = by_names(table)
    clock = clock_of(table, layout.clock.column, "s")
    cells = {len(each.columns) for group, each in layout.channels.items() if group.endswith("pressure")}
    cell_xy = np.column_stack([_FORWARD, np.multiply(_INWARD, _USUAL_WIDTH_PER_LENGTH)])
    layout = replace(
        layout,
        format="moticon",
        clock=replace(clock, start_unix_s=_start_unix_s(preamble, settings)),
        cell_xy=cell_xy if cells == {len(cell_xy)} else None,
    )
    return build(table, layout, settings)


def _start_unix_s(preamble: str, settings: Settings) -> float | None:
    """The timestamp fixes the moment. The start time is local, and needs the setting `time_zone`."""
    if stamp := re.search(r"start timestamp:\W*(\d{13})\b", preamble):
        return int(stamp[1]) / 1000
    if settings.zone and (local := re.search(r"start time:\W*([\d.]{10} [\d:]{8}\.\d+)", preamble)):
        with suppress(ValueError):
            return (
                datetime.strptime(local[1], "%d.%m.%Y %H:%M:%S.%f").replace(tzinfo=settings.zone).timestamp()
            )
    return None
