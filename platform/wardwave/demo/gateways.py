"""Simulated gateways that keep the demo's ward alive, through the real HTTP route."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from django.db import connections, transaction

from apps.devices.models import Device
from apps.subjects.models import Subject
from sensing.recording import Recording, VitalsRecording
from wardwave.demo.cast import Cast
from wardwave.gateway.clock import Clock
from wardwave.gateway.playback import Playback, simulated_bed
from wardwave.gateway.running import Gateway
from wardwave.gateway.server import Server
from wardwave.gateway.spool import Spool

_SPOOL_BYTES = 8 * 2**20
_ROUND_S = 1800


def _vitals(start_unix_s: float, seed: int, *, routine: tuple[tuple[str, int], ...]) -> Iterator[Recording]:
    """A bedside monitor's rows, for a round of states and their lengths in seconds that is repeated."""
    states = np.repeat([state for state, _ in routine], [length_s for _, length_s in routine])
    seconds = np.arange(len(states))
    for lap in itertools.count():
        random = np.random.default_rng([seed, lap])
        wander = 0.7 * np.sin(2 * np.pi * seconds / 300) + random.normal(0, 0.2, len(seconds))
        quiet, restless = random.uniform(0, 0.06, len(seconds)), random.uniform(0.4, 0.9, len(seconds))
        yield VitalsRecording(
            format="simulated",
            time_s=np.ceil(start_unix_s) + lap * len(seconds) + seconds,
            breaths_per_min=np.where(states == "still", 13 + seed % 5 + wander, np.nan).round(1),
            motion=np.where(states == "moving", restless, quiet).round(3),
            simulated=True,
        )


@dataclass(frozen=True)
class _Bed:
    """With `sends_for_s`, the gateway is off for the rest of every half hour."""

    sensor: str
    play: Callable[[float, int], Iterator[Recording]]
    sends_for_s: float | None = None


_RESTING = partial(_vitals, routine=(("still", 840), ("moving", 10), ("still", 350)))
# In the order of the residents. The last has no device.
_BEDS = (
    _Bed("csi", simulated_bed),
    _Bed("vitals", partial(_vitals, routine=(("moving", 240), ("still", 60)))),
    _Bed(
        "vitals",
        partial(
            _vitals, routine=(("still", 60), ("moving", 15), ("away", 885), ("moving", 30), ("still", 210))
        ),
    ),
    _Bed("vitals", _RESTING),
    _Bed("vitals", _RESTING, sends_for_s=90),
)


def stream(folder: Path, address: str) -> None:
    """Until the process is ended. If a gateway fails this returns, and the supervisor starts it again."""
    ended = threading.Event()
    for number, (bed, subject) in enumerate(zip(_BEDS, Cast.load().residents, strict=False), 1):
        if subject:
            spool = Spool(folder / "demo-gateways" / str(number), _SPOOL_BYTES)
            token = enrol(subject, f"Simulated bedside {number}", bed.sensor, spool.device_id).issue_token()
            arguments = (bed, number, _server(address, token), spool, ended)
            threading.Thread(target=_run, args=arguments, daemon=True).start()
    connections.close_all()
    ended.wait()


@transaction.atomic
def enrol(subject: Subject, name: str, sensor: str, known_id: int | None) -> Device:
    """The device of the last run if there is one, left as visitors have named and assigned it."""
    own = Device.objects.filter(facility_id=subject.facility_id, sensor=sensor)
    device = own.filter(pk=known_id or 0).first() or own.filter(name=name).first()
    if device is None:
        device = own.create(facility_id=subject.facility_id, name=name, sensor=sensor)
        device.assign(None if subject.discharged_at else subject)
    return device


def _server(address: str, token: str) -> Server:
    server = Server(address, lambda: token)
    # Straight to the web server, past any proxy, yet not to be redirected to the site's TLS address.
    server.http.trust_env = False
    server.http.headers.update({"Host": "localhost", "X-Forwarded-Proto": "https"})
    return server


def _run(bed: _Bed, number: int, server: Server, spool: Spool, ended: threading.Event) -> None:
    try:
        while True:
            clock = Clock()
            gateway = Gateway(Playback(bed.play(clock.now(), number), clock), server, spool, clock)
            if bed.sends_for_s:
                timer = threading.Timer(bed.sends_for_s, gateway.stop)
                timer.daemon = True
                timer.start()
            gateway.run()
            time.sleep(_ROUND_S - (bed.sends_for_s or 0))
    finally:
        ended.set()
