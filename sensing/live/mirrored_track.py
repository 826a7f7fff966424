"""A live track that allows for an iPhone's signs, which make a walk look like its mirror image.

Both readings are followed until the plan has chosen one, by the rule that an upload's track uses.
"""

from dataclasses import replace
from typing import Any

from sensing.live.stretch import Stretch
from sensing.live.track import TrackFollower
from sensing.recording import ImuRecording, Recording
from sensing.settings import Settings
from sensing.tracking.analysis import MIRROR_MISFIT, MIRRORED

# If the mirror image fits better by this much, but not yet clearly, neither reading is trusted.
_DOUBTFUL_MISFIT = 2.0
# A walk that fits both ways for this long is taken as it comes.
_UNDECIDED_M = 200.0


class EitherWayTrack:
    """As `TrackFollower`. Its followers are kept by the sign that they give to acceleration."""

    def __init__(self, settings: Settings, origin_s: float, checkpoint: dict[str, Any] | None = None) -> None:
        saved = checkpoint["followers"] if checkpoint else [(1, None), (-1, None)]
        self._followers = {sign: TrackFollower(settings, origin_s, state) for sign, state in saved}

    @property
    def _believed(self) -> TrackFollower:
        return self._followers[max(self._followers)]

    @property
    def origin_s(self) -> float:
        return self._believed.origin_s

    @property
    def until_s(self) -> float:
        return self._believed.until_s

    @property
    def is_lost(self) -> bool:
        return self._believed.is_lost or self._is_doubtful

    @property
    def _is_doubtful(self) -> bool:
        least = min(each.total_misfit for each in self._followers.values())
        return self._believed.total_misfit - least > _DOUBTFUL_MISFIT

    def checkpoint(self) -> dict[str, Any]:
        followers = [(sign, each.checkpoint()) for sign, each in self._followers.items()]
        return {"followers": followers, "origin_s": self.origin_s, "until_s": self.until_s}

    def add(self, recording: Recording, session_origin_s: float) -> list[Stretch]:
        given = {1: recording}
        if isinstance(recording, ImuRecording) and recording.quat is None:
            given[-1] = replace(recording, acc_m_s2=-recording.acc_m_s2)
        elif len(self._followers) > 1:
            del self._followers[-1]
        found = {
            sign: it.add(given.get(sign, recording), session_origin_s) for sign, it in self._followers.items()
        }
        if len(self._followers) > 1:
            self._choose()
        sign = max(self._followers)
        if self._is_doubtful:
            return [
                replace(each, events=[it for it in each.events if it["kind"] != "zone"])
                for each in found[sign]
            ]
        return [replace(each, warnings=each.warnings + [MIRRORED] * (sign < 0)) for each in found[sign]]

    def _choose(self) -> None:
        for sign, follower in self._followers.items():
            other = self._followers[-sign].total_misfit
            if follower.total_misfit <= min(other / 2, other - MIRROR_MISFIT):
                self._followers = {sign: follower}
                return
        if self._believed.walked_m > _UNDECIDED_M:
            del self._followers[-1]
