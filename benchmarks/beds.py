"""Simulated beds and wearers, as the chunks that their gateways would send."""

import io
import json
import struct
import zlib
from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.site import Site
from sensing.arrays import Floats
from sensing.formats.pieces import cut
from sensing.formats.plain_writer import plain_bytes
from sensing.radio.bedside.follower import SETTLED_AFTER_S
from sensing.recording import VitalsRecording
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.phone import Act, simulate_phone

CHUNK_S = 5
FALLER_CHUNKS = 4
# A whole number of breaths, so that the loop does not look like a movement.
_LOOP_S = 120

_ENROL = """
import json
from datetime import timedelta
from django.db import transaction
from django.utils import timezone
from apps.accounts.models import Facility
from apps.devices.models import Device
from apps.subjects.models import Room, Sensing, Subject
since, tokens = timezone.now() - timedelta(days=1), []
with transaction.atomic():
    facility = Facility.objects.create(name="Simulated House", time_zone="UTC")
    for index, sensor in enumerate({sensors!r}):
        subject = Subject.objects.create(facility=facility, name=f"Simulated {{index}}", admitted_at=since)
        subject.set_consent(Sensing.values, by=None)
        subject.move_to(Room.objects.create(facility=facility, name=str(index)), since)
        device = Device.objects.create(facility=facility, name=str(index), sensor=sensor)
        device.assign(subject, at=since)
        tokens.append(device.issue_token())
print(json.dumps(tokens))
"""

_ADMIN = """
from apps.accounts.models import Facility, Membership, PersonalToken, User
user = User.objects.create_user("admin")
Membership.objects.create(user=user, facility=Facility.objects.get(), role="admin")
print(PersonalToken.issue(user, "Benchmark")[1])
"""

# From a chunk's number and the stream's start to its bytes.
Source = Callable[[int, float], bytes]


def bed() -> Source:
    link = simulate_bedroom(_LOOP_S, seed=1).links[0]
    csi = link.read(0, len(link.time_s))

    @cache
    def made(at_s: int) -> tuple[bytes, Floats]:
        file, rows = io.BytesIO(), slice(*np.searchsorted(link.time_s, (at_s, at_s + CHUNK_S)))
        np.savez(file, time_s=link.time_s[rows], csi=csi[rows], carrier_mhz=5200.0, simulated=True)
        return file.getvalue(), link.time_s[rows]

    def chunk(number: int, start_s: float) -> bytes:
        loops, at_s = divmod(number * CHUNK_S, _LOOP_S)
        data, time_s = made(at_s)
        return _with_times(data, time_s + start_s + loops * _LOOP_S)

    return chunk


def _with_times(npz: bytes, time_s: Floats) -> bytes:
    """Other values in its first array. Writing each chunk anew would take a tenth of a core from the site."""
    data, member_at = bytearray(npz), npz.index(b"\x93NUMPY")
    values_at = npz.index(b"\n", member_at + 10) + 1
    data[values_at : values_at + time_s.nbytes] = time_s.tobytes()
    crc = zlib.crc32(data[member_at : values_at + time_s.nbytes])
    # A zip has each checksum twice: in the member's header, and in the directory at its end.
    (directory_at,) = struct.unpack_from("<I", npz, len(npz) - 6)
    for at in (14, directory_at + 16):
        struct.pack_into("<I", data, at, crc)
    return bytes(data)


def vitals(number: int, start_s: float) -> bytes:
    """As a hub sends them. The rate wanders, as one that stood still would count as stuck."""
    stop = (number + 1) * CHUNK_S
    seconds = np.arange(max(stop - CHUNK_S - SETTLED_AFTER_S, 0), stop)
    wander, ones = np.sin(seconds / 7), np.ones(len(seconds))
    rows = VitalsRecording(
        format="",
        time_s=start_s + seconds,
        breaths_per_min=np.round(15 + wander, 2),
        motion=np.round(0.05 + 0.02 * np.cos(seconds), 4),
        judged_present=ones,
        judged_breathing=ones,
        judged_strength=np.round(0.85 + wander / 10, 2),
        judged_sway=np.round(12 + wander, 1),
        provisional=ones * (seconds >= stop - SETTLED_AFTER_S),
        simulated=True,
    )
    return plain_bytes(rows)


def faller() -> Source:
    phone, _ = simulate_phone([Act("stand", 8), Act("fall", 14)])

    def chunk(number: int, start_s: float) -> bytes:
        piece = cut(phone, number * CHUNK_S, (number + 1) * CHUNK_S)
        assert piece
        return plain_bytes(piece.shifted(start_s))

    return chunk


def enrol(site: Site, sensors: list[str]) -> list[str]:
    """A resident, a room and a device for each sensor. Gives the devices' tokens."""
    tokens: list[str] = json.loads(site.python(_ENROL.format(sensors=sensors)))
    return tokens


def admin_token(site: Site, first: str = "") -> str:
    """For the facility that `enrol` made. `first` is more code to run, which saves loading Django twice."""
    return site.python(first + _ADMIN).strip()
