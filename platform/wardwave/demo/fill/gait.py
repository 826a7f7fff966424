"""Short daily walks by every kind of sensor. Humpty Dumpty slows and falls; Jack Sprat changes sensor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from apps.core.clock import day_bounds
from apps.subjects.models import Subject
from sensing.recording import CsiLink, CsiRecording
from sensing.simulate.ankle import AnkleRadios, simulate_ankles
from sensing.simulate.body_radio import fixed_link, moving_body
from sensing.simulate.daily_speeds import Habit, simulate_speeds
from sensing.simulate.feet import simulate_feet
from sensing.simulate.footsteps import Gait
from sensing.simulate.multipath import Radio
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from sensing.simulate.walking_path import plan_walk
from sensing.simulate.walking_radio import carried_session
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job

_DAYS = 75
_SLOWING_DAYS, _SLOWING_M_S = 20, 0.15
# The simulators add each bout's own variation.
_STEADY = Habit(
    day_spread_m_s=0.018, week_spread_m_s=0.008, bout_spread_m_s=0, missing_share=0, bad_spells_a_year=0
)
_LONGEST = timedelta(minutes=20)
_RADIOS = AnkleRadios(hardware_loss_db=11.5, direct_over_scattered=8)


@dataclass(frozen=True)
class _Outing:
    subject: Subject
    start_unix_s: float
    speed_m_s: float
    seed: int


def _phone(outing: _Outing, *, falls: bool = False, measured: bool = False, **settings: str) -> None:
    random = np.random.default_rng(outing.seed)
    script = [Act("stand", 3)]
    for _ in range(1 if measured else random.integers(3, 6)):
        speed_m_s = outing.speed_m_s + random.normal(0, 0.02)
        walk = Act("walk", 30 if measured else random.uniform(10, 24), speed_m_s, random.uniform(-60, 60))
        script += [walk, Act("stand", random.uniform(5, 9))]
    script += [Act("walk", 8, outing.speed_m_s), Act("fall", 240)] if falls else []
    _wear(outing, script, measured=measured, **settings)


def _wear(
    outing: _Outing, script: list[Act], *, measured: bool = False, placement: str = "waist", **settings: str
) -> None:
    recording, truth = simulate_phone(
        script,
        seed=outing.seed,
        placement=placement,
        height_m=outing.subject.height_m or 1.68,
        start_unix_s=outing.start_unix_s,
    )
    walked = {"walked_distance_m": round(float(truth.travelled_m[-1]), 1)} if measured else {}
    upload(outing.subject, recording, placement=placement, **walked, **settings)


def fall_at(subject: Subject, moment: datetime) -> None:
    """A few steps, and then a fall within seconds of `moment`."""
    speed_m_s = _SPEEDS_M_S[_HUMPTY] - _SLOWING_M_S
    script = [Act("stand", 3), Act("walk", 4, speed_m_s), Act("fall", 20)]
    _wear(_Outing(subject, moment.timestamp() - 11, speed_m_s, moment.day), script, placement="pendant")


def _corridor(outing: _Outing) -> list[tuple[float, float]]:
    along_m, across_m = np.random.default_rng(outing.seed).uniform((8, 4), (15, 9))
    return [(0, 0), (0, along_m), (across_m, along_m)]


def _insoles(outing: _Outing, **settings: str) -> None:
    gait = Gait(outing.speed_m_s, asymmetry=0.06)
    recording, _ = simulate_feet(
        _corridor(outing), gait, stops=[(7, 6)], start_unix_s=outing.start_unix_s, seed=outing.seed
    )
    upload(outing.subject, recording, **settings)


def _ankles(outing: _Outing, *, measured: bool = False, **settings: str) -> None:
    length_m = 60 if measured else 30 + outing.seed % 17
    recording, _ = simulate_ankles(
        [(0, 0), (0, length_m)],
        Gait(outing.speed_m_s),
        _RADIOS,
        start_unix_s=outing.start_unix_s,
        seed=outing.seed,
    )
    upload(outing.subject, recording, **({"walked_distance_m": length_m} if measured else {}), **settings)


def _dated(recording: CsiRecording, start_unix_s: float) -> CsiRecording:
    links = [
        CsiLink.from_array(
            link.time_s + start_unix_s, link.read(0, len(link.time_s)), carrier_mhz=link.carrier_mhz
        )
        for link in recording.links
    ]
    return CsiRecording.from_links(links, format=recording.format, simulated=True)


def _room_wifi(outing: _Outing, *, falls: bool = False, **settings: str) -> None:
    walk = plan_walk(outing.speed_m_s, (6 if falls else 16,), seed=outing.seed, stand_s=7 if falls else 2)
    body = moving_body(walk, seed=outing.seed, action="topple" if falls else None, at_s=walk.steps[-1, 1])
    radio = Radio(rate_hz=400, antennas=2, subcarriers=15, bandwidth_mhz=20)
    upload(
        outing.subject,
        _dated(fixed_link(body, seed=outing.seed, radio=radio), outing.start_unix_s),
        **settings,
    )


def _carried(outing: _Outing, *, antennas: int = 1, **settings: str) -> None:
    walk, radio = plan_walk(outing.speed_m_s, (18,), seed=outing.seed, stand_s=2.5), Radio(antennas=antennas)
    bundle = carried_session(walk, seed=outing.seed, radio=radio, imu=antennas > 1)
    felt = [replace(each, time_s=each.time_s + outing.start_unix_s) for each in bundle.imu]
    spacing = {"antenna_spacing_m": radio.antenna_spacing_m} if felt else {}
    recording = _dated(bundle.csi[0], outing.start_unix_s)
    upload(outing.subject, recording, *felt, receiver="carried", **spacing, **settings)


_BO, _HUMPTY, _JACK, _GOOSE, _COLE, _RIP = range(6)
_SPEEDS_M_S = (0.82, 0.68, 0.75, 0.55, 0.62, 0.5)
_FALL_AND_WALK_ON = [Act("stand", 3), Act("walk", 10, 0.55), Act("fall", 40), Act("walk", 20, 0.5)]
# Who, on which days before the last, at what hour, and how.
_PLAN: tuple[tuple[int, range | tuple[int, ...], float, Callable[[_Outing], None]], ...] = (
    (_BO, range(42), 10, _insoles),
    (_HUMPTY, range(_DAYS), 9.5, partial(_phone, placement="pendant")),
    (_HUMPTY, (1,), 16.3, partial(_phone, falls=True, placement="pendant")),
    (_HUMPTY, (9,), 12, partial(_wear, script=[Act("not_worn", 900)], placement="pendant")),
    (_JACK, range(20, 45), 11, _phone),
    (_JACK, range(19), 11, _ankles),
    (_JACK, (19,), 11, partial(_ankles, measured=True)),
    (_JACK, (21,), 15, partial(_ankles, method="rssi-thresholds")),
    (_JACK, (22,), 15, partial(_ankles, method="rssi-ewma")),
    (_JACK, (23,), 15, partial(_insoles, method="kupt")),
    (_JACK, (24,), 15, partial(_insoles, method="dfpc")),
    (_GOOSE, range(12), 13, _room_wifi),
    (_GOOSE, (4,), 20.6, partial(_room_wifi, falls=True)),
    (_GOOSE, range(7), 10, partial(_phone, placement="wrist")),
    (_GOOSE, (2,), 17, partial(_wear, script=_FALL_AND_WALK_ON, placement="wrist")),
    (_COLE, range(9), 15, _carried),
    (_COLE, (0, 2, 4), 10.5, partial(_carried, antennas=2)),
    (_COLE, (6,), 11, partial(_carried, method="wispeed-carried")),
    (_RIP, range(21), 14, _phone),
    (_RIP, (21,), 14, partial(_phone, measured=True)),
    (_RIP, (22,), 15, partial(_phone, method="threshold")),
    (_RIP, (23,), 15, partial(_phone, method="state-machine")),
)
_DAYS_OFF = {(_HUMPTY, 9), (_HUMPTY, 33), (_HUMPTY, 34), (_BO, 16), (_JACK, 7), (_RIP, 5), (_RIP, 12)}


def jobs(cast: Cast) -> Iterator[Job]:
    for number, (who, days_ago, hour, walk) in enumerate(_PLAN):
        if (subject := cast.residents[who]) is None:
            continue
        speeds_m_s = simulate_speeds(_DAYS, replace(_STEADY, speed_m_s=_SPEEDS_M_S[who]), seed=who)
        if who == _HUMPTY:
            speeds_m_s -= _SLOWING_M_S * np.clip((_SLOWING_DAYS - np.arange(_DAYS)) / 8, 0, 1)
        # A calibration serves only what is analysed after it.
        calibrates = getattr(walk, "keywords", {}).get("measured", False)
        for ago in days_ago:
            start = _start(cast, ago, hour)
            if start + _LONGEST < cast.opened_at and not (len(days_ago) > 3 and (who, ago) in _DAYS_OFF):
                outing = _Outing(subject, start.timestamp(), float(speeds_m_s[ago]), 1000 * number + ago)
                # The slowing shows only against the weeks before it, so those do not wait their turn.
                order = -0.5 if calibrates else ago / 5 if who == _HUMPTY else ago
                yield Job(f"gait {number} {ago}", order, partial(walk, outing))


def _start(cast: Cast, days_ago: int, hour: float) -> datetime:
    day = cast.opened_at.astimezone(cast.facility.zone).date() - timedelta(days=days_ago)
    return day_bounds(day, cast.facility.zone)[0] + timedelta(hours=hour, minutes=days_ago * 37 % 50)
