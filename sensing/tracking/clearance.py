"""Distance to the nearest barrier, as a grid that is filled in only where the walker goes."""

import math

import numpy as np

from sensing.arrays import Bools, Complexes, Floats
from sensing.tracking.moves import as_points
from sensing.tracking.plan import Plan

REACH_M = 2.0
# Nobody's middle comes nearer to a wall. It also exceeds half a probe plus the grid's error,
# so that no wall can slip between two probes.
BODY_M = 0.12
_PROBE_M = 0.15
_CELL_M = 0.05
_TILE_BITS = 6
_TILE = 1 << _TILE_BITS
_GRAIN_REACH_M = 6.0


class Clearance:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        west, south, east, north = plan.bounds
        # The outermost cells are out of every barrier's reach, and stand for all that lies beyond.
        self._corner = complex(west, south) - (REACH_M + _CELL_M) * (1 + 1j)
        tiles = [
            math.ceil((side + 2 * REACH_M) / _CELL_M / _TILE) + 1 for side in (east - west, north - south)
        ]
        self._slots = np.full(tiles, -1, dtype=np.intp)
        self._tiles_cm = np.empty((16, _TILE, _TILE), dtype=np.uint8)
        self._filled = 0
        self._grains: dict[tuple[int, int], complex] = {}

    def at(self, places: Complexes) -> Floats:
        """Metres to the nearest barrier, up to `REACH_M`."""
        cells = (places - self._corner) / _CELL_M
        column, row = (
            np.minimum(np.maximum(along, 0), tiles * _TILE - 1).astype(np.intp)
            for along, tiles in zip((cells.real, cells.imag), self._slots.shape, strict=True)
        )
        tile = (column >> _TILE_BITS) * self._slots.shape[1] + (row >> _TILE_BITS)
        slot = self._slots.take(tile)
        if slot.size and slot.min() < 0:
            for number in np.unique(tile[slot < 0]).tolist():
                self._fill(*divmod(number, self._slots.shape[1]))
            slot = self._slots.take(tile)
        cell = (slot * _TILE + (column & (_TILE - 1))) * _TILE + (row & (_TILE - 1))
        return np.asarray(self._tiles_cm.take(cell) * np.float32(0.01))

    def _fill(self, column: int, row: int) -> None:
        low = self._corner + complex(column, row) * _TILE * _CELL_M
        middles = ((np.arange(_TILE) + 0.5) * _CELL_M).astype(np.float32)
        x, y = middles[:, None], middles[None, :]
        nearest = np.full((_TILE, _TILE), REACH_M**2, dtype=np.float32)
        for start, end in (self._pieces(low, _TILE * _CELL_M, REACH_M) - low).tolist():
            run = end - start
            east, north = x - start.real, y - start.imag
            along = np.clip((east * run.real + north * run.imag) / abs(run) ** 2, 0, 1)
            np.minimum(nearest, (east - along * run.real) ** 2 + (north - along * run.imag) ** 2, out=nearest)
        if self._filled == len(self._tiles_cm):
            self._tiles_cm = np.concatenate((self._tiles_cm, np.empty_like(self._tiles_cm)))
        self._tiles_cm[self._filled] = np.round(np.sqrt(nearest) * 100)
        self._slots[column, row] = self._filled
        self._filled += 1

    def _pieces(self, low: complex, side_m: float, reach_m: float) -> Complexes:
        corner = np.array([low.real, low.imag])
        return np.asarray(self.plan.barriers_near(corner - reach_m, corner + side_m + reach_m) @ [1, 1j])

    def passes(self, starts: Complexes, ends: Complexes, end_clearance_m: Floats) -> Bools:
        """Whether a body gets from each start, which is clear, straight to its end."""
        ways = ends - starts
        length_m = np.abs(ways)
        clear = end_clearance_m >= BODY_M
        close = np.flatnonzero(clear & (end_clearance_m < length_m + _CELL_M))
        if len(close):
            probes = math.ceil(length_m[close].max() / _PROBE_M)
            between = starts[close] + ways[close] * (np.arange(1, probes) / probes)[:, None]
            clear[close] = np.all(self.at(between) >= BODY_M, axis=0)
        return clear

    def free(self, places: Complexes) -> Bools:
        return (self.at(places) >= BODY_M) & self.plan.walkable(as_points(places))

    def grain(self, place: complex) -> complex:
        """The way that nearby walls run, with its angle times four; of length 1 if all lie square."""
        key = (round(place.real / 2), round(place.imag / 2))
        if key not in self._grains:
            middle = 2 * complex(*key)
            start, end = self._pieces(middle, 0, _GRAIN_REACH_M).T
            run = end - start
            along = np.clip(((middle - start) / run).real, 0, 1)
            away_m = np.abs(start + along * run - middle)
            weight = np.minimum(np.abs(run), _GRAIN_REACH_M) * np.exp(-away_m / 2)
            self._grains[key] = complex(weight @ np.exp(4j * np.angle(run)) / (weight.sum() + 0.3))
        return self._grains[key]
