"""Runs the short and the long window over the channels' steps, and writes what they find into seconds."""

import numpy as np

from sensing.arrays import Bools, Floats, Ints, runs, windows
from sensing.radio.bedside import faint
from sensing.radio.bedside.chest import signed_like, write_chest
from sensing.radio.bedside.lines import WINDOW
from sensing.radio.bedside.presence import HOLE_S
from sensing.radio.bedside.rhythm import AFTER_S, BEFORE_S, OWN, SLOWEST_BPM, Rhythm, find_rhythm
from sensing.radio.bedside.subbands import BLOCK_S, SAMPLE_RATE_HZ
from sensing.radio.bedside.variation import Table

# A movement this long may have changed the posture, or emptied the bed. A twitch has not.
_BREAK_S = 3
_HOP = BLOCK_S * SAMPLE_RATE_HZ
_CHANNEL_WINDOWS_AT_ONCE = 1024
# Exercise has a rhythm too: a fast one, that keeps the motion statistic above that of a resting body.
_EXERCISE_BPM, EXERCISE_STATISTIC = 28, 0.1
# A rhythm faster still must also be clear, for on a slow link the statistic misses exercise.
_RACING_BPM, _CLEAR_SNR = 34, 15
_SAME_LINE = 0.12
_STEADY_S, _SILENCE_S = 40, 48


class BreathSearch:
    """`table`, `steps` and `heard` begin at the same second, and times count from it."""

    def __init__(self, table: Table, steps: Floats, heard: Bools) -> None:
        self._table, self._steps = table, steps
        moving = table["moving"][: len(heard) // SAMPLE_RATE_HZ].repeat(SAMPLE_RATE_HZ)
        self._still = heard & ~moving
        breaks = np.zeros(len(heard), dtype=int)
        for start, stop in runs(~self._still):
            # Counted at its end, when all of it is known.
            length_s, moved = (stop - start) / SAMPLE_RATE_HZ, moving[start:stop].any()
            breaks[stop - 1] = length_s >= (_BREAK_S if moved else HOLE_S)
        self._stretch = np.where(self._still, breaks.cumsum(), -1)
        self._settled = self._still.reshape(-1, SAMPLE_RATE_HZ).sum(axis=1) >= SAMPLE_RATE_HZ / 2

    def short(self, from_s: int, mix: Floats | None) -> Floats | None:
        """Every window that ends after `from_s`. Takes and gives the mix that last showed breathing."""
        first_s = from_s - AFTER_S
        near = slice((first_s - BEFORE_S) * SAMPLE_RATE_HZ, None)
        step_windows = windows(self._steps[:, near] * self._still[near], WINDOW, _HOP)
        stretches = windows(self._stretch[near], WINDOW, _HOP)
        still = stretches == np.maximum(stretches[:, OWN].max(axis=1, keepdims=True), 0)
        self._clear(slice(first_s, None))
        self._table["searched"][first_s : len(self._settled) - AFTER_S] = True

        chest = np.full((len(still), _HOP), np.nan)
        wanted = still[:, OWN].any(axis=1).nonzero()[0]
        size = max(2, _CHANNEL_WINDOWS_AT_ONCE // len(self._steps))
        # The newest windows also answer, for the time being, for the seconds after their own block.
        is_live = len(wanted) > 0 and wanted[-1] == len(still) - 1
        earlier = wanted[:-2] if is_live else wanted
        batches = [(earlier[start : start + size], BLOCK_S) for start in range(0, len(earlier), size)]
        for blocks, seconds in [*batches, (wanted[-2:], BLOCK_S + AFTER_S)] if is_live else batches:
            own_steps, own_still = step_windows[blocks], still[blocks]
            rhythm = find_rhythm(own_steps, own_still, seconds)
            self._write(rhythm, first_s + blocks * BLOCK_S, own_still, slice(None), BLOCK_S)
            if seconds > BLOCK_S:
                self._write(rhythm, first_s + blocks * BLOCK_S, own_still, slice(-1, None), seconds)
            for index, block in enumerate(blocks.tolist()):
                # Through a pause the last good mix stays, so that the waveform keeps its sign and scale.
                if rhythm.found[index]:
                    mix = signed_like(rhythm.mix[index], mix, own_steps[index] * own_still[index])
                if mix is not None:
                    chest[block] = mix @ own_steps[index, :, OWN]
        write_chest(self._table, first_s, np.where(still[:, OWN], chest, np.nan).ravel())
        return mix

    def long(self, end_s: int, *, is_odd: bool) -> None:
        """The window that ends at `end_s`, unless the short ones have read all of its newest seconds.

        With no line in view, every other window is enough to find one.
        """
        table = self._table
        in_view = table["hinted"][end_s - faint.HOP_S - 1]
        if is_odd and not in_view:
            return
        newest = slice(end_s - AFTER_S - faint.HOP_S * (1 if in_view else 2), end_s - AFTER_S)
        unread = np.isnan(table["breaths_per_min"][newest]) & ~table["barred"][newest] & self._settled[newest]
        if not unread.any():
            return
        first_s = end_s - faint.WINDOW_S
        stretches = self._stretch[first_s * SAMPLE_RATE_HZ : end_s * SAMPLE_RATE_HZ]
        # A stretch that began within the last hop is too short, and the one before it has just ended.
        still = stretches == max(stretches[: -faint.HOP_S * SAMPLE_RATE_HZ].max(), 0)
        still[: _stopped_after_s(table[first_s : end_s - AFTER_S]) * SAMPLE_RATE_HZ] = False
        if still.sum() < faint.MIN_STILL_S * SAMPLE_RATE_HZ:
            return
        blocks = still.reshape(-1, _HOP).any(axis=1).nonzero()[0]
        own = slice(first_s + blocks[0] * BLOCK_S, first_s + (blocks[-1] + 1) * BLOCK_S)
        still = still[blocks[0] * _HOP : (blocks[-1] + 1) * _HOP]
        steps = self._steps[:, own.start * SAMPLE_RATE_HZ : own.stop * SAMPLE_RATE_HZ]
        if line := faint.find_faint_line(steps, still):
            self._write_faint(
                line, table[own], still.reshape(-1, SAMPLE_RATE_HZ).any(axis=1) & self._settled[own]
            )

    @staticmethod
    def _write_faint(line: faint.FaintLine, table: Table, settled: Bools) -> None:
        shown, bpm = line.shown & settled, line.breaths_per_min
        if not SLOWEST_BPM - 0.4 <= bpm <= _RACING_BPM or _is_exercise(bpm, table["statistic"], settled):
            return
        table["hinted"] |= shown
        if line.significance < 1 or not shown.any():
            return
        # An earlier window cannot know that its line had just stopped.
        ended = table[line.shown.nonzero()[0][-1] + 1 :]
        ended["faint_bpm"][np.abs(ended["faint_bpm"] / bpm - 1) < _SAME_LINE] = np.nan
        fresh = shown & np.isnan(table["faint_bpm"])
        table["faint_bpm"][fresh] = max(bpm, SLOWEST_BPM)
        table["faint_strength"][fresh] = line.significance / (1 + line.significance)

    def _clear(self, seconds: slice) -> None:
        table = self._table[seconds]
        table["breaths_per_min"] = table["strength"] = table["snr"] = np.nan
        table["found"] = table["barred"] = False

    def _write(self, rhythm: Rhythm, firsts_s: Ints, still: Bools, some: slice, seconds: int) -> None:
        own = still[some, OWN.start : OWN.start + seconds * SAMPLE_RATE_HZ]
        settled = own.reshape(len(own), seconds, -1).sum(axis=2) >= SAMPLE_RATE_HZ / 2
        window, second = settled.nonzero()
        rows, table = firsts_s[some][window] + second, self._table
        bpm, barred = rhythm.breaths_per_min[some][window, second], rhythm.barred[some][window, second]
        if (bpm > _EXERCISE_BPM).any():
            around = firsts_s[some, None] + np.arange(-BEFORE_S, BLOCK_S + AFTER_S)
            barred |= _is_exercise(
                bpm, table["statistic"][around][window], still[some, ::SAMPLE_RATE_HZ][window]
            )
            barred |= (bpm > _RACING_BPM) & (rhythm.snr[some][window] < _CLEAR_SNR)
        found = rhythm.found[some][window]
        table["breaths_per_min"][rows] = np.where(barred, np.nan, bpm)
        table["strength"][rows] = rhythm.strength[some][window]
        table["snr"][rows] = rhythm.snr[some][window]
        table["found"][rows], table["barred"][rows] = found, barred


def _stopped_after_s(table: Table) -> int:
    """Where clear breathing ended, if silence followed. Left in a long window, it would be read in that."""
    clear = (table["found"] & (table["snr"] >= _CLEAR_SNR)).nonzero()[0]
    # A weak link is clear now and then, by chance. Steady breathing lasted, or has all but left the window.
    if not len(clear) or len(clear) < min(_STEADY_S, (clear[-1] + 1) / 2):
        return 0
    after = table[clear[-1] + 1 :]
    is_silent = ~after["found"] & np.isnan(after["faint_bpm"])
    return int(clear[-1]) + 1 if is_silent.sum() >= _SILENCE_S else 0


def _is_exercise(bpm: Floats | float, statistic: Floats, still: Bools) -> Bools:
    restless = ((statistic > EXERCISE_STATISTIC) & still).sum(axis=-1) > still.sum(axis=-1) / 3
    exercise: Bools = restless & (bpm > _EXERCISE_BPM)
    return exercise
