"""Pauses and shallow stretches in the chest's waveform as a radio sees it: noisy, and broken by movement."""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, runs
from sensing.sleep.depth import deep_breaths, each_second, shallow_seconds, swing_of
from sensing.sleep.pauses import Pause, pauses_in, while_still
from sensing.sleep.waveform import Piece, breathing_rate, pieces, smooth

_CONTEXT_S = 401
_RIPPLE_SAMPLES = 9
_LEAST_RIPPLE_RATIO = 4.0
_LEAST_READ_SHARE, _LEAST_READ_SHARE_IF_STRONG = 0.8, 0.5


@dataclass(frozen=True)
class ChestFindings:
    """Spans on the waveform's clock. Only within `clear` would a shallow stretch have shown."""

    pauses: list[Pause]
    shallow: list[Pause]
    clear: list[Pause]

    def within(self, from_s: float, to_s: float) -> "ChestFindings":
        """The pauses that begin between these times, and the parts of other spans that lie between them."""
        shallow, clear = (
            [(max(start, from_s), min(end, to_s)) for start, end in spans if start < to_s and end > from_s]
            for spans in (self.shallow, self.clear)
        )
        return ChestFindings([each for each in self.pauses if from_s <= each[0] < to_s], shallow, clear)

    def shallow_column(self, seconds: range) -> Floats:
        """For each second: 1 if shallow, 0 if not, and NaN where it cannot be told."""
        column = np.full(len(seconds), np.nan)
        for value, spans in enumerate((self.clear, self.shallow)):
            for start, end in spans:
                column[max(0, int(start) - seconds.start) : max(0, int(end) - seconds.start)] = value
        return column


def search_chest(time_s: Floats, waveform: Floats, moving_s: Floats) -> ChestFindings:
    """NaN is a gap. `moving_s` lists the seconds with body movement: no pause is reported across one."""
    pauses, shallow, clear = [], [], []
    for piece in pieces(time_s, waveform):
        rate = breathing_rate(piece.values)[0]
        pauses += pauses_in(piece, rate)
        swing = each_second(swing_of(piece.values))
        is_clear = _clear_seconds(piece, swing, rate)
        clear += _own_spans(piece, is_clear)
        shallow += _own_spans(piece, shallow_seconds(swing) & is_clear)
    return ChestFindings(while_still(pauses, moving_s), shallow, clear)


def _clear_seconds(piece: Piece, swing: Floats, breaths_per_min: Floats) -> Bools:
    """Noise and drift swell and fade too, so the breaths must be steady: less so if they are strong."""
    ripple = each_second(swing_of(piece.values - smooth(piece.values, _RIPPLE_SAMPLES)))
    strong = smooth(deep_breaths(swing), _CONTEXT_S) >= _LEAST_RIPPLE_RATIO * smooth(ripple, _CONTEXT_S)
    read = smooth(np.isfinite(breaths_per_min) * 1.0, _CONTEXT_S)
    clear: Bools = read >= np.where(strong, _LEAST_READ_SHARE_IF_STRONG, _LEAST_READ_SHARE)
    return clear


def _own_spans(piece: Piece, is_set: Bools) -> list[Pause]:
    first = piece.own.start
    return [(float(first + start), float(first + stop)) for start, stop in runs(is_set[piece.own_slice])]
