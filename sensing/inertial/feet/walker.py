"""Follows one foot through a recording, block by block, carrying its heading and its gyroscope's bias."""

from dataclasses import replace

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Floats
from sensing.inertial import rotations
from sensing.inertial.feet import pressure
from sensing.inertial.feet.charts import Charts
from sensing.inertial.feet.known_velocity import Shoe
from sensing.inertial.feet.signals import Block, FootSignal, Side, blocks
from sensing.inertial.feet.swings import Found, Insole, Swing, swings_from_motion, swings_from_pressure
from sensing.inertial.feet.trajectory import Motion, follow_foot
from sensing.inertial.feet.wear import WearLog


class Walker:
    """`spans` holds the start and end of each unbroken stretch of data, and `swings` each one's swings."""

    def __init__(self, side: Side | None, seconds: range, charts: Charts, shoe: Shoe | None) -> None:
        self.side = side
        self.spans: list[tuple[float, float]] = []
        self.swings: list[list[Swing]] = []
        self.wear = WearLog(seconds)
        self.lost = 0
        self.restless_s = 0.0
        self.lacks_gravity = False
        self._charts, self._shoe = charts, shoe
        self._to_level = rotations.IDENTITY
        self._bias_rad_s: Floats | None = None
        self._to_north: Floats | None = None
        self._assumed_xy: Floats | None = None

    def follow(self, signal: FootSignal) -> None:
        for block in blocks(signal):
            motion, insole = self._motion(block), self._insole(block)
            if motion is None and block.foot.pressure is None:
                continue
            self.wear.add(block, insole.loading if insole else None)
            if motion is not None:
                found = swings_from_motion(block, motion, insole)
                self._note_restless(block, motion)
            else:
                found = swings_from_pressure(block, insole) if insole else Found([])
            self._keep(block, found)
            self._charts.add(self.side, block, found, motion.gyr_rad_s if motion else None, insole)

    def _motion(self, block: Block) -> Motion | None:
        acc, gyr = block.foot.acc_m_s2, block.foot.gyr_rad_s
        if acc is None or gyr is None:
            return None
        if not 0.7 < np.percentile(rotations.norms(acc), 25) / GRAVITY_M_S2 < 2:
            self.lacks_gravity = True
            return None
        known = (block.own.start, self._to_level)
        motion = follow_foot(block.time_s, acc, gyr, block.rate_hz, bias_rad_s=self._bias_rad_s, known=known)
        self._to_level = motion.to_level[:, [min(block.own.stop, len(acc) - 1)]]
        self._bias_rad_s = motion.bias_rad_s
        return motion

    def _insole(self, block: Block) -> Insole | None:
        if block.foot.pressure is None:
            return None
        loading = pressure.find_loading(block.foot.pressure, block.rate_hz)
        if loading is None:
            return None
        lifts = pressure.lifts(block.time_s, loading)
        cell_xy = block.foot.cell_xy
        if cell_xy is None:
            cell_xy = self._assumed_xy
            if cell_xy is None or len(cell_xy) != loading.cells.shape[1]:
                cell_xy = pressure.assumed_layout(loading, lifts)
                self._assumed_xy = cell_xy if len(lifts) > 2 else None
        return Insole(loading, lifts, cell_xy, self._shoe)

    def _note_restless(self, block: Block, motion: Motion) -> None:
        for rows in motion.restless:
            own = block.time_s[max(rows.start, block.own.start) : min(rows.stop, block.own.stop)]
            if len(own):
                self.wear.no_reading(own[0], own[-1])
                self.restless_s += float(own[-1] - own[0])

    def _keep(self, block: Block, found: Found) -> None:
        start_s, end_s = block.time_s[[block.own.start, block.own.stop - 1]].tolist()
        if not self.spans or self.spans[-1][1] < block.time_s[max(block.own.start - 1, 0)]:
            self.spans.append((start_s, end_s))
            self.swings.append([])
        self.spans[-1] = (self.spans[-1][0], end_s)
        self.lost += found.lost
        if self._to_north is None and found.facing is not None:
            east, north = rotations.unit(found.facing[:2])
            self._to_north = np.array([[north, -east, 0], [east, north, 0], [0, 0, 1]])
        kept = self.swings[-1]
        for swing in found.swings:
            # Two blocks can disagree by a sample over which of them owns a swing.
            if kept and swing.toe_off_s < kept[-1].heel_strike_s:
                continue
            if swing.travel_m is not None and self._to_north is not None:
                swing = replace(swing, travel_m=self._to_north @ swing.travel_m)
            kept.append(swing)
