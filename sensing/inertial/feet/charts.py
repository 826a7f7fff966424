"""What the pages draw: the signal under the strides, the centre of pressure and the pressure map."""

from collections import defaultdict
from typing import Any

import numpy as np

from sensing.arrays import Floats, Ints
from sensing.inertial.feet.pressure import centre_of_pressure
from sensing.inertial.feet.signals import Block, Side
from sensing.inertial.feet.swings import Found, Insole
from sensing.result import Series

_RATE_HZ = 25
_AROUND_SWING_S = 2.0


class Charts:
    """Keeps only the moments around walking. A row of NaN ends each stretch, so that no line joins two."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[str, str], list[tuple[Ints, Floats]]] = defaultdict(list)
        self._maps: dict[str, tuple[Floats, bool, Floats, int]] = {}

    def add(
        self, side: Side | None, block: Block, found: Found, gyr_rad_s: Floats | None, insole: Insole | None
    ) -> None:
        if not found.swings:
            return
        ticks = np.unique(
            np.concatenate(
                [
                    np.arange(
                        np.ceil(max(each.toe_off_s - _AROUND_SWING_S, block.time_s[0]) * _RATE_HZ),
                        min(each.heel_strike_s + _AROUND_SWING_S, block.time_s[-1]) * _RATE_HZ,
                    )
                    for each in found.swings
                ]
            )
        ).astype(np.int64)
        rows = np.minimum(np.searchsorted(block.time_s, ticks / _RATE_HZ - 1e-6), len(block.time_s) - 1)
        name = side or "foot"

        def keep(table: str, column: str, values: Floats) -> None:
            self._pieces[table, f"{name}_{column}"].append((ticks, values.astype(np.float32)))

        if gyr_rad_s is not None and found.mounting is not None:
            keep("signal", "pitch_rate_rad_s", gyr_rad_s[rows] @ found.mounting.right)
        if insole is not None:
            centre = centre_of_pressure(insole.loading, insole.cell_xy)[rows]
            keep("signal", "pressure", insole.loading.total[rows])
            keep("centre_of_pressure", "x", centre[:, 0])
            keep("centre_of_pressure", "y", centre[:, 1])
            standing = insole.loading.cells[rows[np.isfinite(centre[:, 0])]]
            self._add_to_map(name, insole.cell_xy, block.foot.cell_xy is not None, standing)

    def _add_to_map(self, name: str, cell_xy: Floats, known: bool, standing: Floats) -> None:
        layout, known, total, count = self._maps.get(name, (cell_xy, known, np.zeros(len(cell_xy)), 0))
        if len(standing) and np.array_equal(layout, cell_xy):
            self._maps[name] = (layout, known, total + standing.sum(axis=0), count + len(standing))

    def pressure_map(self) -> dict[str, Any]:
        """For each foot, its cells' places and their mean load while the foot is on the ground."""
        return {
            name: {
                "layout": "known" if known else "assumed",
                "x": cell_xy[:, 0].tolist(),
                "y": cell_xy[:, 1].tolist(),
                "mean_load": (total / count).tolist(),
            }
            for name, (cell_xy, known, total, count) in self._maps.items()
        }

    def details(self) -> dict[str, Series]:
        tables: dict[str, Series] = {}
        for table in dict.fromkeys(table for table, _ in self._pieces):
            columns = {column: pieces for (name, column), pieces in self._pieces.items() if name == table}
            ticks = np.unique(np.concatenate([at for pieces in columns.values() for at, _ in pieces]))
            ticks = np.union1d(ticks, ticks[:-1] + 1)
            tables[table] = {"time_s": ticks / _RATE_HZ}
            for column, pieces in columns.items():
                filled = tables[table][column] = np.full(len(ticks), np.nan, dtype=np.float32)
                for at, values in pieces:
                    filled[np.searchsorted(ticks, at)] = values
        return tables
