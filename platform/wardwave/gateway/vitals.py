"""Breathing and movement worked out beside the bed, so that a row a second is sent and not the CSI."""

import math

import numpy as np

from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.formats.pieces import join
from sensing.radio import breathing, motion
from sensing.recording import CsiRecording, Recording, VitalsRecording

_BACK_S = max(motion.LOOK_BACK_S, breathing.LOOK_BACK_S)
DELAY_S = max(motion.LOOK_AHEAD_S, breathing.LOOK_AHEAD_S)


class VitalsReducer:
    """Gives each second once, when no later packet can change it: as the whole recording would give it."""

    def __init__(self) -> None:
        self._pieces: list[Recording] = []
        self._origin_s: int | None = None
        self._next_s = -math.inf

    def add(self, pieces: list[Recording], complete_until_s: float) -> list[Recording]:
        """All packets before `complete_until_s` have now been added; it is infinite at the end."""
        for piece in pieces:
            if not isinstance(piece, CsiRecording):
                raise InputError(f"--vitals needs WiFi CSI, and this is {piece.sensor} data", piece.name)
        self._pieces += pieces
        if not self._pieces:
            return []
        if self._origin_s is None:
            self._origin_s = math.floor(self._pieces[0].time_s[0])
        first_s = max(self._next_s, math.floor(self._pieces[0].time_s[0]))
        stop_s = float(min(np.floor(complete_until_s - DELAY_S), math.floor(self._pieces[-1].time_s[-1]) + 1))
        vitals = self._between(first_s, stop_s) if stop_s > first_s else None
        self._next_s = max(self._next_s, stop_s)
        needed_from_s = max(self._next_s, complete_until_s - DELAY_S - 1) - _BACK_S
        self._pieces = [each for each in self._pieces if each.time_s[-1] >= needed_from_s]
        return [vitals] if vitals else []

    def _between(self, first_s: float, stop_s: float) -> VitalsRecording | None:
        recording = join(self._pieces)
        bundle = Bundle.of([recording], origin_unix_s=self._origin_s)
        moved, breathed = motion.adaptive(bundle).series, breathing.combined(bundle).series
        time_s = moved["time_s"] + self._origin_s
        # A second with no packets is left out, so that it stays a gap and is not taken for an empty bed.
        rows = (time_s >= first_s) & (time_s < stop_s) & np.isfinite(moved["statistic"])
        if not rows.any():
            return None
        return VitalsRecording(
            format="gateway",
            time_s=time_s[rows],
            breaths_per_min=breathed["breaths_per_min"][rows].astype(np.float64).round(2),
            motion=moved["statistic"][rows].astype(np.float64).clip(0, 1).round(4),
            simulated=recording.simulated,
        )
