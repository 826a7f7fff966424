"""The real WiFi walks, and the simulated scenes on which WiFi speed is scored."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import DATA, truth
from sensing import Bundle, Settings, load
from sensing.recording import CsiLink, CsiRecording
from sensing.simulate.body_radio import Action, fixed_link, moving_body
from sensing.simulate.multipath import Radio
from sensing.simulate.walking_path import Walk, plan_walk
from sensing.simulate.walking_radio import carried_session

FRAIL_M_S = (0.3, 0.45, 0.6, 0.8)
BRISK_M_S = (1.0, 1.3)
# The constants were chosen on lower seeds.
_FIRST_SEED = 5000


def recorded(folder: str, receiver: str) -> Iterator[tuple[Bundle, float]]:
    """Each file by itself, and the metres gone in it."""
    for row in truth(folder):
        settings = Settings(carrier_mhz=float(row["carrier_mhz"]), receiver=receiver)
        yield load([DATA / folder / row["file"]], settings), float(row["distance_m"])


def held(recording: CsiRecording, from_s: float = 0.0) -> CsiRecording:
    """Simulated packets are made anew on every read. These, from a time on, are made once."""
    links = []
    for link in recording.links:
        first = int(np.searchsorted(link.time_s, from_s))
        csi = link.read(first, len(link.time_s))
        links.append(CsiLink.from_array(link.time_s[first:], csi, carrier_mhz=link.carrier_mhz))
    return CsiRecording.from_links(links, format=recording.format, simulated=True)


def _walks(speeds_m_s: tuple[float, ...], count: int) -> Iterator[tuple[int, Walk]]:
    """Two bouts of ten steps, straight or curved, with a turn on the spot between them."""
    for index in range(count):
        seed = _FIRST_SEED + index + round(100 * speeds_m_s[0])
        speed_m_s = speeds_m_s[index % len(speeds_m_s)]
        yield seed, plan_walk(speed_m_s, (10, 10), seed=seed, curve_deg_m=15 * (index % 3), turn_deg=180)


def fixed_walks(speeds_m_s: tuple[float, ...], count: int) -> Iterator[tuple[Bundle, Walk]]:
    for seed, walk in _walks(speeds_m_s, count):
        yield Bundle((held(fixed_link(moving_body(walk, seed=seed), seed=seed)),)), walk


def carried_walks(speeds_m_s: tuple[float, ...], count: int) -> Iterator[tuple[Bundle, Walk]]:
    for seed, walk in _walks(speeds_m_s, count):
        yield carried_session(walk, seed=seed, transmitters=1 + seed % 3), walk


def array_walks(speeds_m_s: tuple[float, ...], count: int) -> Iterator[tuple[Bundle, Walk, float]]:
    """Also how late the motion sensor's clock is."""
    for seed, walk in _walks(speeds_m_s, count):
        late_s = float(np.random.default_rng(seed).uniform(-2, 2))
        radio = replace(Radio(), antennas=2 + seed % 2)
        yield (
            carried_session(walk, seed=seed, radio=radio, sway_deg=15, imu=True, imu_late_s=late_s),
            walk,
            late_s,
        )


def actions(action: Action | None, count: int) -> Iterator[tuple[Bundle, float]]:
    """Four steps and the action, straight out of the walk or after a stand; and when it ended."""
    for index in range(count):
        seed = _FIRST_SEED + 1000 * len(action or "") + index
        walk = plan_walk((0.4, 0.7, 1.0, 1.3)[index % 4], (4,), seed=seed, stand_s=10)
        stopped_s = float(walk.steps[-1, 1])
        body = moving_body(walk, seed=seed, action=action, at_s=stopped_s + (-0.2, 0.3, 1.0)[index % 3])
        ended_s = body.action_s[1] if body.action_s else stopped_s
        seen = body.time_s < ended_s + 4
        body = replace(body, time_s=body.time_s[seen], points_m=body.points_m[seen])
        yield Bundle((held(fixed_link(body, seed=seed), from_s=9),)), ended_s
