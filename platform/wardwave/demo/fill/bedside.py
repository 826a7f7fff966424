"""A few minutes of WiFi for each resident, so that there is something to see at once."""

from collections.abc import Iterator
from functools import partial

from apps.subjects.models import Subject
from sensing.simulate.bedroom import simulate_bedroom
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job

_DURATION_S = 240


def jobs(cast: Cast) -> Iterator[Job]:
    start_unix_s = cast.opened_at.timestamp() - _DURATION_S - 60
    for seed, subject in enumerate([*cast.residents, cast.second_resident]):
        if subject:
            yield Job(f"bedside {seed}", -1, partial(_rest, subject, seed, start_unix_s))


def _rest(subject: Subject, seed: int, start_unix_s: float) -> None:
    turning_over = (60.0 + 15 * seed, 72.0 + 15 * seed)
    recording = simulate_bedroom(
        _DURATION_S,
        seed=seed,
        breaths_per_min=13 + seed % 5,
        movements=[turning_over],
        start_unix_s=start_unix_s,
    )
    upload(subject, recording)
