"""Short walks by the other kinds of sensor, as a visiting physiotherapist might record them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from apps.subjects.models import Subject
from sensing.recording import CsiLink, CsiRecording
from sensing.simulate.ankle import AnkleRadios, simulate_ankles
from sensing.simulate.body_radio import fixed_link, moving_body
from sensing.simulate.feet import simulate_feet
from sensing.simulate.footsteps import Gait
from sensing.simulate.multipath import Radio
from sensing.simulate.walking_path import plan_walk
from sensing.simulate.walking_radio import carried_session
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job
from wardwave.demo.residents import BO, GOOSE, HUMPTY, JACK, Resident
from wardwave.demo.story import speed_m_s

_RADIOS = AnkleRadios(hardware_loss_db=11.5, direct_over_scattered=8)


@dataclass(frozen=True)
class _Outing:
    subject: Subject
    start_unix_s: float
    speed_m_s: float
    seed: int


def _corridor(outing: _Outing) -> list[tuple[float, float]]:
    along_m, across_m = np.random.default_rng(outing.seed).uniform((8, 4), (15, 9))
    return [(0, 0), (0, along_m), (across_m, along_m)]


def _insoles(outing: _Outing, **settings: Any) -> None:
    gait = Gait(outing.speed_m_s, asymmetry=0.06)
    recording, _ = simulate_feet(
        _corridor(outing), gait, stops=[(7, 6)], start_unix_s=outing.start_unix_s, seed=outing.seed
    )
    upload(outing.subject, recording, **settings)


def _ankles(outing: _Outing, *, measured: bool = False, **settings: Any) -> None:
    length_m = 60 if measured else 30 + outing.seed % 17
    recording, _ = simulate_ankles(
        [(0, 0), (0, length_m)],
        Gait(outing.speed_m_s),
        _RADIOS,
        start_unix_s=outing.start_unix_s,
        seed=outing.seed,
    )
    walked: dict[str, Any] = {"walked_distance_m": length_m} if measured else {}
    upload(outing.subject, recording, **walked, **settings)


def _dated(recording: CsiRecording, start_unix_s: float) -> CsiRecording:
    links = [
        CsiLink.from_array(
            link.time_s + start_unix_s, link.read(0, len(link.time_s)), carrier_mhz=link.carrier_mhz
        )
        for link in recording.links
    ]
    return CsiRecording.from_links(links, format=recording.format, simulated=True)


def _room_wifi(outing: _Outing, *, falls: bool = False, **settings: Any) -> None:
    walk = plan_walk(outing.speed_m_s, (6 if falls else 16,), seed=outing.seed, stand_s=7 if falls else 2)
    body = moving_body(walk, seed=outing.seed, action="topple" if falls else None, at_s=walk.steps[-1, 1])
    radio = Radio(rate_hz=400, antennas=2, subcarriers=15, bandwidth_mhz=20)
    upload(
        outing.subject,
        _dated(fixed_link(body, seed=outing.seed, radio=radio), outing.start_unix_s),
        **settings,
    )


def _carried(outing: _Outing, *, antennas: int = 1, **settings: Any) -> None:
    walk, radio = plan_walk(outing.speed_m_s, (18,), seed=outing.seed, stand_s=2.5), Radio(antennas=antennas)
    bundle = carried_session(walk, seed=outing.seed, radio=radio, imu=antennas > 1)
    felt = [replace(each, time_s=each.time_s + outing.start_unix_s) for each in bundle.imu]
    spacing: dict[str, Any] = {"antenna_spacing_m": radio.antenna_spacing_m} if felt else {}
    recording = _dated(bundle.csi[0], outing.start_unix_s)
    upload(outing.subject, recording, *felt, receiver="carried", **spacing, **settings)


# Who, on which days before the last, at what hour, and how. WiFi in a room also feeds that night, so it
# stays within the nights that are rebuilt from recordings.
_PLAN: tuple[tuple[Resident, tuple[int, ...], float, Callable[[_Outing], None]], ...] = (
    (BO, (2, 9, 16), 10.2, _insoles),
    (JACK, (19,), 11, partial(_ankles, measured=True)),
    (JACK, (5, 12), 11, _ankles),
    (GOOSE, (1,), 13.1, _room_wifi),
    (GOOSE, (1,), 19.6, partial(_room_wifi, falls=True)),
    (HUMPTY, (6,), 15, _carried),
    (HUMPTY, (13,), 15, partial(_carried, antennas=2)),
)


def jobs(cast: Cast) -> Iterator[Job]:
    for number, (resident, days_ago, hour, walk) in enumerate(_PLAN):
        for ago in days_ago if resident in cast.subjects else ():
            start_s = cast.calendar.moment(ago, hour).timestamp()
            outing = _Outing(cast.subjects[resident], start_s, speed_m_s(resident, ago), 1000 * number + ago)
            # A calibration serves only what is analysed after it.
            calibrates = getattr(walk, "keywords", {}).get("measured", False)
            yield Job(f"trial {number} {ago}", 1 if calibrates else ago, partial(walk, outing))
