"""Whose data a chunk is, and whether they consent, at the time when it was captured."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.db import connection
from django.utils import timezone

from apps.core import rows
from apps.core.clock import from_unix
from apps.devices.models import Device
from apps.streams.models import ErasedSpan
from apps.subjects.models import Subject
from sensing.sensors import SENSORS

# One query for any number of devices, since every chunk needs it. Its rows are a kind, an id and a `_Span`.
_HISTORY = """
WITH held AS (
    SELECT * FROM devices_assignment WHERE device_id IN ({ids}) AND ("end" IS NULL OR "end" > %s)
), lived AS (
    SELECT * FROM subjects_stay WHERE ("end" IS NULL OR "end" > %s) AND room_id IN (
        SELECT room_id FROM held
        UNION ALL SELECT room_id FROM subjects_stay WHERE subject_id IN (SELECT subject_id FROM held))
)
SELECT 'assignment', device_id, subject_id, room_id, start, "end", entered_at FROM held
UNION ALL SELECT 'stay', room_id, subject_id, room_id, start, "end", NULL FROM lived
UNION ALL SELECT kind, subject_id, subject_id, NULL, granted_at, withdrawn_at, NULL FROM subjects_consent
    WHERE kind IN ({sensors})
    AND subject_id IN (SELECT subject_id FROM held UNION ALL SELECT subject_id FROM lived)
UNION ALL SELECT 'erased', device_id, NULL, room_id, start, "end", NULL FROM streams_erasedspan
    WHERE "end" > %s
"""


class Owner(NamedTuple):
    """With no subject, the data is a shared room's. With no room either, it is nobody's."""

    subject_id: int | None = None
    room_id: int | None = None


class _Span(NamedTuple):
    subject_id: int | None
    room_id: int | None
    start_s: float
    end_s: float
    entered_s: float

    def covers(self, at_s: float) -> bool:
        return self.start_s <= at_s < self.end_s


class History:
    """Some devices' assignments since a Unix time, with the stays and consents that bear on them."""

    def __init__(self, devices: Sequence[Device], since_s: float) -> None:
        ids, sensors = [each.pk for each in devices], list({each.sensor for each in devices})
        since = connection.ops.adapt_datetimefield_value(from_unix(since_s))
        sql = _HISTORY.format(ids=rows.marks(ids), sensors=rows.marks(sensors))
        self._zones: dict[int, ZoneInfo] = {}
        self._spans: dict[tuple[str, int | None], list[_Span]] = defaultdict(list)
        for kind, pk, subject_id, room_id, *times in rows.fetch(sql, [*ids, since, since, *sensors, since]):
            span = _Span(subject_id, room_id, *map(_unix_s, times))
            self._spans[kind, pk].append(span)
            if kind == "stay":
                self._spans["home", subject_id].append(span)

    def owners(self, device: Device, start_s: float, end_s: float) -> list[tuple[Owner | None, float]]:
        """Each owner between two times, and from when. None stands for a time without consent."""
        edges, at_s = [], start_s
        while at_s <= end_s:
            used: list[_Span] = []
            edges.append((self._owner_at(device, at_s, used), at_s))
            at_s = min((time_s for span in used for time_s in span[2:] if time_s > at_s), default=inf)
        return [next(run) for _, run in groupby(edges, lambda edge: edge[0])]

    def zone_of(self, device: Device) -> ZoneInfo:
        """Fetched once for a facility, and only if a chunk opens a session."""
        if device.facility_id not in self._zones:
            self._zones[device.facility_id] = device.facility.zone
        return self._zones[device.facility_id]

    def was_erased(self, device: Device) -> bool:
        return bool(self._spans["erased", device.pk])

    def _owner_at(self, device: Device, at_s: float, used: list[_Span]) -> Owner | None:
        """The rule of `Device.owner_at`, and consent. `used` gains every span that the answer rests on."""

        def covering(kind: str, pk: int | None) -> list[_Span]:
            used.extend(self._spans[kind, pk])
            return [span for span in self._spans[kind, pk] if span.covers(at_s)]

        if covering("erased", device.pk):
            return None
        held = next(iter(covering("assignment", device.pk)), None)
        if held is None:
            return Owner()
        room_id, sensed = None, [held.subject_id] if held.subject_id else []
        if device.senses_a_room:
            room_id = held.room_id or next((each.room_id for each in covering("home", held.subject_id)), None)
        if device.senses_a_room and not (sensed and SENSORS[device.sensor].personal):
            sensed = [each.subject_id for each in covering("stay", room_id) if each.subject_id] or sensed
            if room_id and any(each.room_id == room_id for each in covering("erased", None)):
                return None
        for subject_id in sensed:
            consents = self._spans[device.sensor, subject_id]
            # Staff who backdate an assignment vouch for that time, so a first consent reaches back over it.
            backdated = at_s < min([held.entered_s, *(each.start_s for each in consents)])
            stands = any(each.end_s == inf for each in consents)
            if not ((covering(device.sensor, subject_id) or backdated) and stands):
                return None
        return Owner(sensed[0] if len(sensed) == 1 else None, room_id)


def _unix_s(stored: datetime | str | None) -> float:
    """SQLite gives times as text or without a zone. No time means no end."""
    if stored is None:
        return inf
    moment = datetime.fromisoformat(stored) if isinstance(stored, str) else stored
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def note_erasure(subject: Subject) -> None:
    """Their assignments and stays go with them, and their late chunks would then pass for nobody's."""
    now = timezone.now()
    for spans, place in ((subject.assignments, "device_id"), (subject.stays, "room_id")):
        ErasedSpan.objects.bulk_create(
            ErasedSpan(start=start, end=end or now, **{place: pk})
            for pk, start, end in spans.values_list(place, "start", "end")
        )
