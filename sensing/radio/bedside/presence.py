"""Is somebody there? Yes on movement or breathing, no only on evidence, and otherwise it cannot be told.

Seeing nothing is evidence only if the link would have shown a sleeper. So the follower remembers how
clearly it has been showing one. Movement alone proves nothing: going to bed where the link is blind looks
just like leaving the room.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.radio.bedside.variation import Table

# Nobody comes or goes without moving, so breathing vouches for the stillness this far from it.
VOUCHED_S = 60
# There must be this much of it in half a minute, for a window or two can be chance.
_VOUCHING_S, _VOUCHING_WINDOW = 10, np.ones(31)
# With no movement, it is a pause in breathing until it has lasted this long.
LONGEST_PAUSE_S = 150
# A hole this long may hide a movement. Bursts of interference leave shorter ones.
HOLE_S = 10

# How long after a movement a sleeper of this SNR is sure to have been found again. Under the first, never.
_SNRS, _SEARCHES_S = (15.0, 40.0, 150.0), (150, 72, 32)
# A link shows nothing if, above noise, it has this many times less than the sleeper gave. A body sways more.
_NOISE_SNR, _NOTHING_RATIO = 1.5, 12.0
_FAINT_SNR = 1.0
# The windows go on showing a line, ever more faintly, for a while after it has stopped.
_LINGERING_S = 40
_SURE_STRENGTH = 0.6
_LEAST_PRECISION_SNR = 8.0
_MIN_SHOWN_S = 20
_MEMORY_S = 1800
_LONGEST_BACKDATING_S = 180


@dataclass(frozen=True)
class Evidence:
    """What earlier seconds say about an empty bed. Plain numbers, so that a caller can keep them."""

    # Sums over the seconds with breathing, in which older seconds fade.
    shown_s: float = 0.0
    log_snr: float = 0.0
    log_precision: float = 0.0
    links: float = 0.0
    # The last sign of anybody, and sums over the seconds since in which they would have shown.
    after_movement: bool = False
    faint_s: int = 0  # of breathing, since it was last clear
    unheard_s: int = 0  # straight after that sign
    quiet_s: int = 0
    quiet_log_snr: float = 0.0
    empty: bool = False

    @property
    def snr(self) -> float:
        """How clearly the link usually shows this sleeper; 0 until it has done so for a while."""
        return math.exp(self.log_snr / self.shown_s) if self.shown_s >= _MIN_SHOWN_S else 0.0

    @property
    def may_have_left(self) -> bool:
        return self.after_movement or self.unheard_s >= HOLE_S

    @property
    def was_clear(self) -> bool:
        return self.faint_s <= _LINGERING_S


def judge(table: Table, evidence: Evidence) -> tuple[Floats, Bools, Floats, Evidence]:
    """For each second `present`, `stopped` and `breathes`, as in `Bedside`. Then the evidence after them."""
    moving, breathing = table["moving"], table["found"] | np.isfinite(table["faint_bpm"])
    signs = moving | breathing
    present = np.where(signs, 1.0, np.nan)
    stopped = np.zeros(len(table), dtype=bool)
    # A rhythm that has paused, or is too slow or too fast to read, is not breathing as it was.
    is_clear = table["found"] & (table["snr"] >= _SNRS[0]) & ~moving
    breathes = np.where(is_clear, np.isfinite(table["breaths_per_min"]), np.nan)
    edges = [0, *((signs[1:] != signs[:-1]).nonzero()[0] + 1).tolist(), len(table)]
    for start, stop in pairwise(edges if len(table) else ()):
        quiet = slice(start, start if signs[start] else stop)
        if signs[start] and evidence.empty:
            # Chance gives a faint line every few hours, and nobody comes to bed without moving.
            own = table[start:stop]
            sure = own["moving"] | own["found"] | (own["faint_strength"] >= _SURE_STRENGTH)
            quiet = slice(start, start + int(sure.argmax()) if sure.any() else stop)
            present[quiet], breathing[quiet] = np.nan, False
        if quiet.stop > start and evidence.snr:
            watched = _would_show(table[quiet], evidence)
            breathes[quiet][watched] = 0
            if evidence.snr >= _SNRS[0]:
                empty, evidence = _after_quiet(table[quiet], watched, evidence)
                stopped[quiet] = watched & (not evidence.may_have_left and evidence.was_clear)
                present[quiet][empty] = 0
        if quiet.stop < stop:
            evidence = _after_signs(table[quiet.stop : stop], breathing[quiet.stop : stop], evidence)

    if len(edges) > 2 and breathing.any():
        unknown = np.isnan(present) & (table["links"] > 0)
        about = np.convolve(breathing, _VOUCHING_WINDOW)[len(_VOUCHING_WINDOW) // 2 :][: len(table)]
        sure = breathing & (about >= _VOUCHING_S)
        resumed = _soon_after(sure[::-1], moving[::-1])[::-1]
        present[unknown & (resumed | (_soon_after(sure, moving) & ~stopped))] = 1
    return present, stopped, breathes, evidence


def _after_signs(table: Table, breathing: Bools, evidence: Evidence) -> Evidence:
    snr = np.where(table["found"], np.fmax(table["snr"], _FAINT_SNR), _FAINT_SNR)[breathing]
    fading = (1 - 1 / _MEMORY_S) ** np.arange(len(snr), -1, -1)
    terms = np.ones((4, len(snr) + 1))
    terms[:, 0] = evidence.shown_s, evidence.log_snr, evidence.log_precision, evidence.links
    terms[1:, 1:] = np.log(snr), np.log(table["precision"][breathing] + 1e-9), table["links"][breathing]
    shown_s, log_snr, log_precision, links = (terms @ fading).tolist()
    clear = (snr >= _SNRS[0]).nonzero()[0]
    faint_s = len(snr) - 1 - int(clear[-1]) if len(clear) else evidence.faint_s + len(snr)
    return Evidence(shown_s, log_snr, log_precision, links, bool(table["moving"][-1]), faint_s)


def _would_show(table: Table, evidence: Evidence) -> Bools:
    """The seconds in which the links were all heard, and noise had not risen enough to hide the sleeper."""
    usual_precision = math.exp(evidence.log_precision / evidence.shown_s)
    precise = table["precision"] >= usual_precision * _LEAST_PRECISION_SNR / max(evidence.snr, _SNRS[0])
    watched: Bools = precise & (table["links"] >= evidence.links / evidence.shown_s - 0.6)
    return watched


def _after_quiet(table: Table, watched: Bools, evidence: Evidence) -> tuple[Bools, Evidence]:
    """Which of these seconds, all with no sign of anybody, are empty."""
    if evidence.empty:
        return watched, evidence
    if not evidence.quiet_s:
        unheard_s = np.logical_and.accumulate(table["links"] == 0).sum()
        evidence = replace(evidence, unheard_s=evidence.unheard_s + int(unheard_s))
    counted = watched & ~table["hinted"] & table["searched"] & (table["snr"] > 0)
    quiet_s = evidence.quiet_s + counted.cumsum()
    log_snr = evidence.quiet_log_snr + np.log(np.where(counted, table["snr"], 1)).cumsum(dtype=np.float64)
    search_s = np.interp(math.log(evidence.snr), np.log(_SNRS), _SEARCHES_S)
    sure = quiet_s >= (search_s if evidence.may_have_left else LONGEST_PAUSE_S)
    sure &= evidence.may_have_left or evidence.was_clear
    sure &= log_snr <= quiet_s * math.log(_NOISE_SNR + evidence.snr / _NOTHING_RATIO)
    evidence = replace(
        evidence, quiet_s=int(quiet_s[-1]), quiet_log_snr=float(log_snr[-1]), empty=bool(sure.any())
    )
    if not evidence.empty:
        return sure, evidence
    # Somebody who left did so at the movement. Without one, the time before stays in doubt.
    first = sure.argmax() - _LONGEST_BACKDATING_S * evidence.may_have_left
    return watched & (np.arange(len(table)) >= first), evidence


def _soon_after(marked: Bools, moving: Bools) -> Bools:
    """Within `VOUCHED_S` after a marked second, with no movement in between."""
    each = np.arange(len(marked))
    last, moved = np.maximum.accumulate(np.where((marked, moving), each, -1), axis=1)
    soon: Bools = (last > moved) & (each - last <= VOUCHED_S)
    return soon
