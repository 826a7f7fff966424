"""Which session a chunk belongs to: by its clock, its owner and its day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

from django.db.models import Q

from apps.core.clock import from_unix, night_bounds, night_of
from apps.devices.models import Device, Owner
from apps.recordings.consent import NoConsentError
from apps.streams import queries
from apps.streams.models import Part
from apps.streams.timing import Clock, Stamps, clock_of
from apps.subjects.models import Stay
from sensing.formats.pieces import cut
from sensing.recording import Recording

# A stream's first session passes any noon nearer than this, so that a single recording stays in one piece.
_FIRST_REACH = timedelta(hours=12)
# Whole analysis holds a session's times in memory, so a fast sensor's session ends early.
MAX_SAMPLES = 10_000_000

_last_owner: dict[int, tuple[object, Owner]] = {}


@dataclass(frozen=True)
class Placement:
    """`part` is unsaved if its session is still to be made. `recording` may be only some of the chunk."""

    part: Part
    owner: Owner
    clock: Clock
    recording: Recording


def place(device: Device, recording: Recording, stamps: Stamps, parts: Sequence[Part]) -> list[Placement]:
    """One placement for each owner who consents. Raises `NoConsentError` if none does."""
    usable = [part for part in parts if part.sensor == recording.sensor and not part.session.raw_deleted_at]
    clock = clock_of(stamps, usable)
    shares = _consented_shares(device, recording, clock, stamps)
    return [Placement(_part_for(device, owner, share, clock), owner, clock, share) for owner, share in shares]


def _consented_shares(
    device: Device, recording: Recording, clock: Clock, stamps: Stamps
) -> list[tuple[Owner, Recording]]:
    # While nobody moves and no consent changes, the last answer for this device stands.
    known_key, known_owner = _last_owner.get(device.pk, (None, Owner()))
    since = None if clock.guessed else from_unix(stamps.start_s + clock.shift_s)
    mark = since and queries.history_mark(device, known_owner, since)
    key = (mark, device.token_digest, device.sensor, device.senses_a_room)
    if mark and key == known_key:
        return [(known_owner, recording)]
    shares = [
        (owner, share)
        for owner, share in _shares(device, recording, clock, stamps.now_s)
        if all(device.sensor in subject.consented() for subject in owner.sensed)
    ]
    if not shares:
        raise NoConsentError("Somebody whom this device senses has not consented, so the chunk was not kept.")
    owner = shares[-1][0]
    # The mark vouches only for the owner whose history it was taken from.
    _last_owner[device.pk] = (key if mark and owner == known_owner else None, owner)
    return shares


def _shares(
    device: Device, recording: Recording, clock: Clock, now_s: float
) -> list[tuple[Owner, Recording]]:
    """The chunk, cut wherever the device changed hands or somebody moved in or out."""
    start, end = (from_unix(float(at_s) + clock.shift_s) for at_s in recording.time_s[[0, -1]])
    if clock.guessed:
        # Only arrivals date this data, so none of it counts as older than its session.
        opened = min((part.session.created_at for part in clock.parts), default=from_unix(now_s))
        return [(device.owner_at(max(end, opened)), recording)]
    edges = [start, *_changes(device, start, end)]
    runs = [(owner, next(its)) for owner, its in groupby(edges, device.owner_at)]
    if len(runs) == 1:
        return [(runs[0][0], recording)]
    cuts_s = [-float("inf"), *(at.timestamp() - clock.shift_s for _, at in runs[1:]), float("inf")]
    shares = [(owner, cut(recording, *cuts_s[index : index + 2])) for index, (owner, _) in enumerate(runs)]
    return [(owner, share) for owner, share in shares if share]


def _changes(device: Device, start: datetime, end: datetime) -> list[datetime]:
    inside = Q(start__range=(start, end)) | Q(end__range=(start, end))
    spans = device.assignments.filter(inside).order_by().values_list("start", "end")
    stays = Stay.objects.filter(inside, facility_id=device.facility_id).order_by().values_list("start", "end")
    found = spans.union(stays) if device.senses_a_room else spans
    return sorted({at for span in found for at in span if at and start < at <= end})


def _part_for(device: Device, owner: Owner, recording: Recording, clock: Clock) -> Part:
    at_s = float(recording.time_s[0])
    whose = (owner.subject and owner.subject.pk, owner.room and owner.room.pk)
    own = [part for part in clock.parts if (part.session.subject_id, part.session.room_id) == whose]
    for part in sorted(own, key=lambda each: -each.opens_s):
        if part.opens_s <= at_s < part.closes_s:
            if part.samples < MAX_SAMPLES or at_s <= part.end_s:
                return part
            return Part(opens_s=at_s, closes_s=part.closes_s)
    moment, zone = from_unix(at_s + clock.shift_s), device.facility.zone
    reach = timedelta(0) if own else _FIRST_REACH
    opens, _ = night_bounds(night_of(moment - reach, zone), zone)
    _, closes = night_bounds(night_of(moment + reach, zone), zone)
    return Part(opens_s=opens.timestamp() - clock.shift_s, closes_s=closes.timestamp() - clock.shift_s)
