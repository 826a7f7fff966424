"""Recordings played as if they were happening now: a file, or the simulator."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.formats import read_file
from sensing.formats.pieces import cut
from sensing.recording import LongImuRecording, Recording
from sensing.settings import Settings
from sensing.simulate.bedroom import simulate_bedroom
from wardwave.gateway.clock import Clock
from wardwave.gateway.source import Source

_HURRIED_CHUNK_S = 10.0
_SCENE_S = 3600


class Playback(Source):
    """`recordings` are in Unix time and in order. In real time, a sample is given once it is due."""

    def __init__(self, recordings: Iterable[Recording], clock: Clock, *, hurried: bool = False) -> None:
        self._recordings, self._clock, self.hurried = iter(recordings), clock, hurried
        self._playing = next(self._recordings)
        self._next_s = float(self._playing.time_s[0])
        self._shift_s = 0.0
        self.sensor = self._playing.sensor

    def read(self, settings: Settings) -> list[Recording]:
        due_s = self._next_s + _HURRIED_CHUNK_S if self.hurried else self._clock.now() - self._shift_s
        pieces = []
        while not self.finished and (piece := cut(self._playing, self._next_s, due_s)):
            pieces.append(piece.shifted(self._shift_s))
            self._pass(due_s)
        return pieces

    def _pass(self, due_s: float) -> None:
        times = self._playing.time_s
        if due_s <= times[-1]:
            self._next_s = float(times[np.searchsorted(times, due_s)])
        elif following := next(self._recordings, None):
            self._playing, self._next_s = following, float(following.time_s[0])
        else:
            self.finished = True

    def clock_was_set(self, by_s: float) -> None:
        self._shift_s += by_s


def replay(path: Path, settings: Settings, clock: Clock, *, fast: bool, keep_time: bool) -> Playback:
    """It starts now, or if `fast` ends now, so that nothing lies in the future."""
    bundle = Bundle.of(read_file(path, settings))
    if len(bundle.recordings) > 1:
        raise InputError("it holds several recordings, and a gateway is one sensor; unpack it", path.name)
    recording = bundle.recordings[0]
    start_s = clock.now() - (recording.duration_s if fast else 0)
    if keep_time:
        if bundle.started_unix_s is None:
            raise InputError("it has no dates of its own, so leave out --keep-time", path.name)
        start_s = bundle.started_unix_s
    return Playback(_in_scenes(recording.shifted(start_s)), clock, hurried=fast or keep_time)


def _in_scenes(recording: Recording) -> Iterable[Recording]:
    """A logger's long file is fetched an hour at a time."""
    if not isinstance(recording, LongImuRecording):
        return [recording]
    edges_s = np.arange(recording.time_s[0] - 1, recording.time_s[-1] + 1 + _SCENE_S, _SCENE_S).tolist()
    return filter(None, itertools.starmap(recording.piece, itertools.pairwise(edges_s)))


def simulated_bed(start_unix_s: float, seed: int) -> Iterator[Recording]:
    """Without end: somebody who breathes 15 times a minute, and turns over every few minutes."""
    for hour in itertools.count():
        turns_s = np.random.default_rng([seed, hour]).uniform(120, _SCENE_S - 20, 10).tolist()
        # The channel jumps where two hours meet. A turn there makes that no surprise.
        movements = [(at, at + 8) for at in turns_s] + [(_SCENE_S - 6, _SCENE_S)]
        yield simulate_bedroom(
            _SCENE_S, seed=seed, movements=movements, start_unix_s=start_unix_s + hour * _SCENE_S
        )
