"""Which session a chunk belongs to: by its clock, its owner and its day."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from math import inf
from zoneinfo import ZoneInfo

from apps.core.clock import from_unix, night_bounds, night_of
from apps.devices.models import Device
from apps.recordings.consent import NoConsentError
from apps.streams.clocks import Clock, Stamps, clock_of
from apps.streams.models import Part
from apps.streams.ownership import History, Owner
from sensing.formats.pieces import cut, join
from sensing.recording import Recording

# A stream's first session passes any noon nearer than this, so that a single recording stays in one piece.
_FIRST_REACH = timedelta(hours=12)
# Whole analysis holds a session's times in memory, so a fast sensor's session ends early.
MAX_SAMPLES = 10_000_000


@dataclass(frozen=True)
class Share:
    """One owner's share of a chunk: as a rule, all of it. `part` is unsaved if its session is new."""

    part: Part
    owner: Owner
    recording: Recording


def clock_for(recording: Recording, stamps: Stamps, parts: Sequence[Part]) -> Clock:
    usable = [part for part in parts if part.sensor == recording.sensor and not part.session.raw_deleted_at]
    return clock_of(stamps, usable)


def shares_of(
    device: Device, recording: Recording, clock: Clock, history: History, now_s: float
) -> list[Share]:
    """The chunk, cut wherever its owner or their consent changed. Raises `NoConsentError` if none is left."""
    start_s, end_s = (float(at_s) + clock.shift_s for at_s in recording.time_s[[0, -1]])
    if clock.guessed:
        # Only arrivals date this data, so none of it counts as older than its session.
        opened_s = min((part.session.created_at.timestamp() for part in clock.parts), default=now_s)
        start_s = end_s = max(end_s, opened_s)
    owners, since_s = zip(*history.owners(device, start_s, end_s), strict=True)
    cuts_s = [-inf, *(at_s - clock.shift_s for at_s in since_s[1:]), inf]
    pieces = defaultdict(list)
    for index, owner in enumerate(owners):
        # Undated data that is nobody's may well be that of the device's erased holder.
        if owner is None or (clock.guessed and owner == Owner() and history.was_erased(device)):
            continue
        if piece := recording if len(owners) == 1 else cut(recording, *cuts_s[index : index + 2]):
            pieces[owner].append(piece)
    if not pieces:
        raise NoConsentError(
            "Somebody whom this device sensed has not consented, or had not then, so the chunk was not kept."
        )
    zone = partial(history.zone_of, device)
    return [Share(_part_for(owner, its[0], clock, zone), owner, join(its)) for owner, its in pieces.items()]


def _part_for(owner: Owner, recording: Recording, clock: Clock, zone_of: Callable[[], ZoneInfo]) -> Part:
    at_s = float(recording.time_s[0])
    own = [part for part in clock.parts if (part.session.subject_id, part.session.room_id) == owner]
    for part in sorted(own, key=lambda each: -each.opens_s):
        if part.opens_s <= at_s < part.closes_s:
            if part.samples < MAX_SAMPLES or at_s <= part.end_s:
                return part
            return Part(opens_s=at_s, closes_s=part.closes_s)
    moment, zone = from_unix(at_s + clock.shift_s), zone_of()
    reach = timedelta(0) if own else _FIRST_REACH
    opens, _ = night_bounds(night_of(moment - reach, zone), zone)
    _, closes = night_bounds(night_of(moment + reach, zone), zone)
    return Part(opens_s=opens.timestamp() - clock.shift_s, closes_s=closes.timestamp() - clock.shift_s)
