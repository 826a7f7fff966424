"""A WiFi receiver carried through a room's multipath, along any path."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from sensing.arrays import Complexes, Floats
from sensing.bundle import Bundle
from sensing.recording import CsiRecording, Recording
from sensing.settings import Settings
from sensing.simulate.impairments import Impairments, impaired_link, packet_times, phasors
from sensing.simulate.multipath import Field, Radio
from sensing.simulate.walking_path import Walk, held_imu

_MARGIN_M = 5.0
_HAND_HEIGHT_M = 1.1
_SCATTERERS = 200
_RADIO = Radio()
_CARD = Impairments()


def carried_receiver(
    time_s: Floats,
    x_m: Floats,
    y_m: Floats,
    heading_deg: Floats,
    *,
    seed: int,
    bounce_m: Floats | None = None,
    radio: Radio = _RADIO,
    transmitters: int = 1,
    direct_share: float = 0.2,
    impairments: Impairments = _CARD,
) -> CsiRecording:
    """What a receiver on that path records, on the path's clock. Packets are made when read.

    The antennas lie in a row along `heading_deg` (clockwise from north, which is y), the first in front.
    """
    random = np.random.default_rng([seed, 13])
    height_m = _HAND_HEIGHT_M + (np.zeros(len(time_s)) if bounce_m is None else bounce_m)
    pose = PchipInterpolator(
        time_s - time_s[0], np.column_stack([x_m, y_m, height_m, np.unwrap(np.radians(heading_deg))])
    )
    corners_m = np.array([np.min([x_m, y_m], axis=1) - _MARGIN_M, np.max([x_m, y_m], axis=1) + _MARGIN_M])
    ahead_m = ((radio.antennas - 1) / 2 - np.arange(radio.antennas)) * radio.antenna_spacing_m
    # Each receive chain has its own cable length and filter ripple.
    band = np.linspace(-1, 1, radio.subcarriers)
    ripple = 1 + 0.1 * np.cos(3 * band + random.uniform(0, 2 * np.pi, (radio.antennas, 1)))
    chains = ripple * phasors(random.uniform(0, 7, (radio.antennas, 1)) * (1 + 0.05 * band))

    def channel(field: Field, times_s: Floats) -> Complexes:
        at = pose(times_s)
        forward = np.column_stack([np.sin(at[:, 3]), np.cos(at[:, 3]), np.zeros(len(at))])
        heard = field.at(at[:, None, :3] + ahead_m[:, None] * forward[:, None]) * chains
        return np.asarray(heard[:, :, None], dtype=np.complex64)

    links = []
    for index in range(transmitters):
        field = Field.around(
            np.append(random.uniform(*corners_m), 2.0),
            corners_m,
            radio,
            scatterers=_SCATTERERS,
            direct_share=direct_share,
            random=random,
        )
        link_seed = int(random.integers(2**31))
        link = impaired_link(
            packet_times(float(time_s[-1] - time_s[0]), radio.rate_hz, impairments, seed=link_seed),
            partial(channel, field),
            impairments,
            seed=link_seed,
            shape=(radio.antennas, 1, radio.subcarriers),
            carrier_mhz=radio.carrier_mhz,
            bandwidth_mhz=radio.bandwidth_mhz,
            start_unix_s=float(time_s[0]),
        )
        links.append(replace(link, transmitter=f"02:00:00:00:00:{index + 1:02x}"))
    return CsiRecording.from_links(links, format="simulated", simulated=True)


def carried_session(
    walk: Walk,
    *,
    seed: int,
    radio: Radio = _RADIO,
    transmitters: int = 1,
    sway_deg: float = 0.0,
    imu: bool = False,
    imu_late_s: float = 0.0,
    impairments: Impairments = _CARD,
) -> Bundle:
    """A device held on `walk`, swinging `sway_deg` to either side once a stride."""
    heading_deg = walk.heading_deg + sway_deg * np.sin(np.pi * walk.phase + seed)
    recordings: list[Recording] = [
        carried_receiver(
            walk.time_s,
            walk.x_m,
            walk.y_m,
            heading_deg,
            seed=seed,
            bounce_m=walk.bounce_m,
            radio=radio,
            transmitters=transmitters,
            impairments=impairments,
        )
    ]
    if imu:
        recordings.append(held_imu(walk, heading_deg, seed=seed, late_s=imu_late_s))
    spacing_m = radio.antenna_spacing_m if radio.antennas > 1 else None
    return Bundle(tuple(recordings), Settings(receiver="carried", antenna_spacing_m=spacing_m))
