"""The one pass over a session's CSI that motion and breathing share.

A second's values depend only on the packets near it, and every grid counts from time 0. So the tail of a
stream gives the same values as the whole, and a night is worked through some minutes at a time.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, Ints, mean_rate_hz, padded, runs, windows
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.bedside.lines import WINDOW
from sensing.radio.bedside.movement import is_moving, motion_statistic
from sensing.radio.bedside.rhythm import AFTER_S, BEFORE_S, OWN, find_rhythm
from sensing.radio.bedside.subbands import BLOCK_S, SAMPLE_RATE_HZ, Subbands, cell_means, read_subbands
from sensing.recording import CsiLink

# The motion statistic reaches less than a block either side of a second.
_BACK_S, _AHEAD_S = BEFORE_S + BLOCK_S, AFTER_S + BLOCK_S
LOOK_BACK_S, LOOK_AHEAD_S = _BACK_S + BLOCK_S, _AHEAD_S + BLOCK_S

NO_DATA_WARNING = "there are too few usable packets: at least 3 a second are needed, for 2 s or more"

_SPAN_S = 600
# Dense packets fill the same memory sooner.
_DENSE_RATE_HZ, _DENSE_SPAN_S = 60, 300
_MAX_GAP_S = 1.1
# A movement or gap this long may have changed the posture, or emptied the bed. A twitch has not.
_BREAK_S = 3
_CHANNEL_WINDOWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Bedside:
    """A value for each second, except `chest_steps`, which has a row of samples for each."""

    statistic: Floats
    moving: Bools
    alive: Bools
    breaths_per_min: Floats
    strength: Floats
    chest_steps: Floats

    @classmethod
    def unknown(cls, seconds: int) -> "Bedside":
        statistic, rate, strength = np.full((3, seconds), np.nan)
        moving, alive = np.zeros((2, seconds), dtype=bool)
        return cls(statistic, moving, alive, rate, strength, np.full((seconds, SAMPLE_RATE_HZ), np.nan))

    def part(self, start: int, stop: int) -> "Bedside":
        """A view: writing to it writes to the whole."""
        return Bedside(**{name: values[start:stop] for name, values in vars(self).items()})


@once_per_bundle
def watch(bundle: Bundle) -> Bedside:
    seconds = bundle.seconds
    first = seconds.start - seconds.start % BLOCK_S
    stop = seconds.stop + -seconds.stop % BLOCK_S
    whole = Bedside.unknown(stop - first)
    mix = None
    span_s = _SPAN_S if fastest_rate_hz(bundle) < _DENSE_RATE_HZ else _DENSE_SPAN_S
    for start in range(first, stop, span_s):
        span = whole.part(start - first, start - first + span_s)
        mix = _watch_span(bundle.links, start, span, mix)
    return whole.part(seconds.start - first, seconds.stop - first)


@once_per_bundle
def fastest_rate_hz(bundle: Bundle) -> float:
    # A recording with one link has its rate at hand already.
    return max(
        (each.rate_hz if len(each.links) == 1 else mean_rate_hz(link.time_s)) or 0
        for each in bundle.csi
        for link in each.links
    )


def _watch_span(links: list[CsiLink], start: int, out: Bedside, mix: Floats | None) -> Floats | None:
    """Fill `out` from second `start`. Takes and gives the mix of channels that last showed breathing."""
    seconds = np.arange(start - _BACK_S, start + len(out.moving) + _AHEAD_S)
    statistic = np.full(len(seconds), np.nan)
    channels = []
    heard = np.zeros(len(seconds) * SAMPLE_RATE_HZ, dtype=bool)
    for link in links:
        subbands = read_subbands(link, seconds[0], seconds[-1] + 1)
        if subbands is None:
            continue
        own_statistic, glitches = motion_statistic(subbands.time_s, subbands.amplitude, seconds)
        if np.isfinite(own_statistic).any():
            # Movement near any one link is movement.
            statistic = np.fmax(statistic, own_statistic)
            steps, known = _steps(subbands, glitches, seconds, np.isfinite(own_statistic))
            channels.append(steps)
            heard |= known
    if not channels:
        return None
    moving = is_moving(statistic)
    out.statistic[:], out.moving[:] = statistic[_BACK_S:-_AHEAD_S], moving[_BACK_S:-_AHEAD_S]
    still = heard & ~np.repeat(moving, SAMPLE_RATE_HZ)
    margin = BLOCK_S * SAMPLE_RATE_HZ
    steps = np.ascontiguousarray(np.concatenate(channels, axis=1).T) * still
    return _follow_breathing(steps[:, margin:-margin], still[margin:-margin], out, mix)


def _steps(subbands: Subbands, glitches: Bools, seconds: Ints, usable: Bools) -> tuple[Floats, Bools]:
    """Each channel's change from one sample of an even grid to the next, and where it is known."""
    grid_s = seconds[0] + (np.arange(len(seconds) * SAMPLE_RATE_HZ + 1) - 0.5) / SAMPLE_RATE_HZ
    kept = ~glitches if glitches.any() else slice(None)
    time_s, amplitude = cell_means(subbands.time_s[kept], subbands.amplitude[kept], SAMPLE_RATE_HZ)
    steps, known = _regrid(time_s, amplitude[1:] - amplitude[:-1], grid_s)
    if subbands.turn.shape[1]:
        turns = np.angle(subbands.turn[1:] * subbands.turn[:-1].conj()) / 4
        steps = np.concatenate([steps, _regrid(subbands.turn_time_s, turns, grid_s)[0]], axis=1)
    known &= np.repeat(usable, SAMPLE_RATE_HZ)
    return steps * known[:, None], known


def _regrid(time_s: Floats, changes: Floats, grid_s: Floats) -> tuple[Floats, Bools]:
    """Spread the changes between uneven times over the intervals of `grid_s`. A gap's change is dropped."""
    unbroken = padded(time_s[1:] - time_s[:-1] <= _MAX_GAP_S)
    changes = padded(changes) * unbroken[:, None]
    after = time_s.searchsorted(grid_s)
    ends_s = np.concatenate([time_s[:1] - 1, time_s, time_s[-1:] + 1])
    next_s = ends_s[after + 1]
    to_come = ((next_s - grid_s) / np.maximum(next_s - ends_s[after], 1e-9)).astype(np.float32)
    values = changes.cumsum(axis=0).take(after, axis=0) - to_come[:, None] * changes.take(after, axis=0)
    inside = unbroken[after]
    return values[1:] - values[:-1], inside[1:] & inside[:-1]


def _follow_breathing(steps: Floats, still: Bools, out: Bedside, mix: Floats | None) -> Floats | None:
    if mix is not None and len(mix) != len(steps):
        mix = None
    hop = BLOCK_S * SAMPLE_RATE_HZ
    step_windows = windows(steps, WINDOW, hop)
    still_windows = _own_stretches(still, hop)
    wanted = np.flatnonzero(still_windows[:, OWN].any(axis=1))
    batch = max(1, _CHANNEL_WINDOWS_AT_ONCE // len(steps))
    for start in range(0, len(wanted), batch):
        blocks = wanted[start : start + batch]
        rhythm = find_rhythm(step_windows[blocks], still_windows[blocks])
        own_still = still_windows[blocks, OWN].reshape(len(blocks), BLOCK_S, SAMPLE_RATE_HZ)
        settled = own_still.sum(axis=2) >= SAMPLE_RATE_HZ / 2
        seconds = blocks[:, None] * BLOCK_S + np.arange(BLOCK_S)
        out.breaths_per_min[seconds] = np.where(settled, rhythm.breaths_per_min, np.nan)
        out.strength[seconds] = np.where(settled, rhythm.strength[:, None], np.nan)
        out.alive[seconds] = settled & rhythm.found[:, None]
        chest = np.full((len(blocks), hop), np.nan)
        for index, block in enumerate(blocks.tolist()):
            # Through a pause the last good mix stays, so that the waveform keeps its sign and scale.
            if rhythm.found[index]:
                mix = _signed_like(rhythm.mix[index], mix, step_windows[block] * still_windows[block])
            if mix is not None:
                chest[index] = mix @ step_windows[block, :, OWN]
        out.chest_steps[seconds] = np.where(own_still, chest.reshape(own_still.shape), np.nan)
    return mix


def _signed_like(mix: Floats, earlier: Floats | None, steps: Floats) -> Floats:
    """A mix of channels has no sign of its own, so it takes the one that continues the waveform."""
    if earlier is None:
        return mix if mix[np.abs(mix).argmax()] > 0 else -mix
    return mix if (mix @ steps) @ (earlier @ steps) >= 0 else -mix


def _own_stretches(still: Bools, hop: int) -> Bools:
    """For each window, the still samples that no break parts from the last still sample of its own block."""
    breaks = np.zeros(len(still), dtype=int)
    breaks[[start for start, stop in runs(~still) if stop - start >= _BREAK_S * SAMPLE_RATE_HZ]] = 1
    stretch = windows(np.where(still, breaks.cumsum(), -1), WINDOW, hop)
    own: Bools = stretch == stretch[:, OWN].max(axis=1, keepdims=True).clip(min=0)
    return own
