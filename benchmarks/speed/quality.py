"""The check of signal quality, beside the estimators that follow it."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import Table, cpu_seconds
from benchmarks.loaders.radio_gait import held
from sensing import Bundle, analyze
from sensing.quality import Watch, checked
from sensing.quality.findings import keeping
from sensing.recording import CsiLink, CsiRecording, Recording
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.night import simulate_day
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act

_CHUNK_S, _CHUNKS = 5, 60


def _recordings() -> Iterator[tuple[str, Recording, tuple[str, ...]]]:
    bed = held(simulate_bedroom(1200, seed=1, movements=[(600, 615)]))
    yield "Bedside WiFi, 30 packets a second", bed, ("motion", "breathing")
    script = [Act("walk", 60), Act("sit", 540)]
    yield "Waist sensor, 100 Hz", simulate_phone(script, seed=1, rate_hz=100)[0], ("gait", "falls")
    yield "Bedside monitor, 1 Hz", simulate_day(seed=1).recording, ("sleep",)


def _chunk(recording: Recording, number: int) -> Bundle:
    inside = (recording.time_s - recording.time_s[0]) // _CHUNK_S == number
    if not isinstance(recording, CsiRecording):
        return Bundle((keeping(recording, inside),))
    rows = np.flatnonzero(inside)
    link = CsiLink.from_array(recording.time_s[rows], recording.links[0].read(rows[0], rows[-1] + 1))
    return Bundle((replace(recording, time_s=link.time_s, links=(link,)),))


def _stream(chunks: list[Bundle]) -> Watch:
    watch = Watch()
    for chunk in chunks:
        watch.check(chunk)
    return watch


def _estimate(clean: Bundle, analyses: tuple[str, ...]) -> None:
    fresh = clean.with_settings()
    for name in analyses:
        analyze(name, fresh)


def tables() -> list[Table]:
    rows = []
    for name, recording, analyses in _recordings():
        bundle, hours = Bundle.of([recording]), recording.duration_s / 3600
        chunks = [_chunk(recording, number) for number in range(_CHUNKS)]
        rows.append(
            [
                name,
                f"{1000 * cpu_seconds(partial(Watch().check, bundle)) / hours:.1f}",
                f"{1000 * cpu_seconds(partial(_estimate, checked(bundle), analyses)) / hours:.1f}",
                f"{1000 * cpu_seconds(partial(_stream, chunks)) / _CHUNKS:.2f}",
                f"{len(pickle.dumps(_stream(chunks))) / 1000:.1f}",
            ]
        )
    header = ["Simulated", "Check (ms an hour)", "Estimators (ms an hour)", "A 5 s chunk (ms)", "State (kB)"]
    return [
        Table("The check of signal quality", header, rows, "Processor time, on samples already in memory.")
    ]
