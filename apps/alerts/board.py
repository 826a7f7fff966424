"""The ward board's tiles, in a fixed number of queries. Old or missing data is shown as such."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from apps.alerts.models import Alert, Watch
from apps.alerts.tracker import Activity
from apps.core import health
from apps.devices.models import Assignment
from apps.presentation.words import ago
from apps.subjects.models import Subject
from sensing.sensors import BEDSIDE_SENSORS

# A gateway that sends vitals reports each second about 25 s late, and then waits for its chunk.
STALE_AFTER = timedelta(seconds=45)
NO_DATA = "no_data"
# Of a resident's devices, the one that knows most is shown. A walk in the corridor beats "away".
_PREFERRED = ("moving", "asleep", "in_bed", "away", "still", "not_worn", "no_reading")
_LABELS = {**dict(Activity.choices), NO_DATA: "No data", "shared": "Shared room"}
_EXPLANATIONS = {
    "away": "No sign of anybody in the room",
    "still": "The worn sensor is still, or has been put down",
    "not_worn": "The sensor lies still",
    "no_reading": "Data arrives, but shows nothing sure",
}
_STOPPED = {
    "broker": "The queue has stopped: no data is analysed, and no alert is raised or sent.",
    "live": "The live workers have stopped: no data is analysed, and no fall can be seen.",
    "chores": "The workers that send notices and notice silent devices have stopped.",
    "scheduler": "The scheduler has stopped: silent devices go unnoticed, and nothing escalates.",
    "analysis": "The workers that analyse uploads and whole nights have stopped.",
    "disk": "The server's disk is full: live alerts go on, but no recording is kept and uploads are refused.",
}


@dataclass
class Tile:
    subject_id: int
    name: str
    room: str
    state: str = NO_DATA
    detail: str = ""
    breathing: str = ""
    simulated: bool = False
    alerts: list[Alert] = field(default_factory=list)

    @property
    def label(self) -> str:
        return str(_LABELS[self.state])

    @property
    def rank(self) -> tuple[Any, ...]:
        return (0, *self.alerts[0].rank) if self.alerts else (1,)


def stopped_parts() -> list[str]:
    stopped = [part for part, answers in health.parts().items() if not answers]
    return (
        [_STOPPED["broker"]]
        if "broker" in stopped
        else [_STOPPED[each] for each in _STOPPED if each in stopped]
    )


def tiles(facility_id: int, alerts: Sequence[Alert], now: datetime) -> list[Tile]:
    """Most pressing first, then by name. `alerts` are those unresolved, in order of rank."""
    residents = Subject.objects.filter(facility_id=facility_id, discharged_at=None)
    spans = Assignment.objects.filter(facility_id=facility_id, end=None).order_by()
    devices: dict[tuple[str, int | None], dict[int, datetime | None]] = defaultdict(dict)
    columns = (
        "device_id",
        "device__last_seen_at",
        "subject_id",
        "room_id",
        "subject__room_id",
        "device__sensor",
    )
    for device, seen_at, subject, room, home, sensor in spans.values_list(*columns):
        devices["resident", subject][device] = seen_at
        # A bedside device watches whoever else lives in the room, too.
        if place := room or (home if sensor in BEDSIDE_SENSORS else None):
            devices["room", place][device] = seen_at
    shown = ("device_id", "subject_id", "room_id", "read_at", "activity", "breaths_per_min", "simulated")
    faults = ("received_at", "unusable_since", "is_track_lost")
    every = Watch.objects.filter(facility_id=facility_id).values_list(*shown, *faults, named=True)
    watches: dict[int, Any] = {row.device_id: row for row in every}
    about = defaultdict(list)
    for alert in alerts:
        about[_whose(alert)].append(alert)
    found = []
    for pk, name, room, room_name in residents.values_list("pk", "name", "room_id", "room__name"):
        theirs = {**devices["resident", pk], **devices["room", room]}
        tile = Tile(pk, name, room_name or "No room")
        keys = [("resident", pk), *([("room", room)] if room else []), *(("device", each) for each in theirs)]
        tile.alerts = sorted((each for key in keys for each in about[key]), key=lambda each: each.rank)
        current = [watches[each] for each in theirs if each in watches]
        own = [w for w in current if w.subject_id == pk or (not w.subject_id and w.room_id == room)]
        _show(tile, [each for each in own if each.read_at and not each.unusable_since], now)
        _show_faults(tile, [each for each in own if now - each.received_at <= STALE_AFTER])
        if tile.state == NO_DATA:
            tile.detail = f"{_why_no_data(list(theirs.values()), now)} {tile.detail}".strip()
        found.append(tile)
    return sorted(found, key=lambda tile: tile.rank)


def _whose(alert: Alert) -> tuple[str, int | None]:
    if alert.is_about_device:
        return "device", alert.device_id
    return ("resident", alert.subject_id) if alert.subject_id else ("room", alert.room_id)


def _show(tile: Tile, watches: list[Any], now: datetime) -> None:
    fresh = [each for each in watches if now - each.read_at <= STALE_AFTER]
    if not fresh:
        if watches:
            last = max(watches, key=lambda each: each.read_at)
            tile.detail, tile.simulated = f"Last reading {ago(now - last.read_at)}.", last.simulated
        return
    best = min(fresh, key=lambda each: (not each.subject_id, _PREFERRED.index(each.activity)))
    tile.simulated = best.simulated
    if not best.subject_id:
        somebody = {
            "moving": "Somebody is moving",
            "asleep": "Somebody is resting",
            "in_bed": "Somebody is resting",
        }
        seen = somebody.get(best.activity) or _EXPLANATIONS[best.activity]
        tile.state, tile.detail = "shared", f"{seen}. The sensor cannot tell people apart."
        return
    tile.state, tile.detail = best.activity, _EXPLANATIONS.get(best.activity, "")
    if best.breaths_per_min is not None:
        tile.breathing = f"{best.breaths_per_min:.0f}"
    elif best.activity in (Activity.IN_BED, Activity.ASLEEP):
        tile.detail = "No breathing reading"


def _show_faults(tile: Tile, sending: list[Any]) -> None:
    if any(each.unusable_since for each in sending):
        tile.state = Activity.NO_READING if tile.state == NO_DATA else tile.state
        tile.detail = f"A sensor sends only blank or frozen values. {tile.detail}".strip()
    if any(each.is_track_lost for each in sending):
        tile.detail = f"Location is lost, so restricted zones are not watched. {tile.detail}".strip()


def _why_no_data(seen_at: list[datetime | None], now: datetime) -> str:
    if not seen_at:
        return "No device."
    if any(each and now - each <= 2 * STALE_AFTER for each in seen_at):
        return "The device answers, but gives no current reading."
    return "The device is silent." if any(seen_at) else "The device has never sent anything."
