"""Enrols a list of devices from a CSV or xlsx file: all of them, or none."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from apps.accounts.models import Facility, User
from apps.core import sensing_settings, spreadsheet
from apps.devices.models import Device, sensor_choices
from apps.subjects.models import Room, Subject
from apps.subjects.names import name_key, person_key, room_key, tidy
from sensing.errors import InputError
from sensing.formats.tables import Row, Rows, limits, read_rows
from sensing.sensors import SENSORS

# Enrolling holds the database's write lock, which live streams wait for.
MAX_DEVICES = 1000
_MAX_ERRORS = 30
_MAX_NAMED = 5

_NUMBERS = ("carrier_mhz", "antenna_spacing_m", "height_m", "shoe_length_m", "rssi_correction_db")
_WORDS = ("receiver", "placement")
_HEADERS = {
    "name": ("device", "device name"),
    "sensor": ("type", "kind", "sensor type"),
    "resident": ("subject", "resident name"),
    "room": ("room name", "room number"),
    **dict.fromkeys((*_NUMBERS, *_WORDS), ()),
    "placement": ("worn", "worn on", "where worn"),
}
# A list may call a placement what the form does, or by its everyday name.
_PLACEMENTS = {name_key(label): name for name, label in sensing_settings.PLACEMENT_LABELS.items()}
_PLACEMENTS |= {"neck": "pendant", "watch": "wrist", "belt": "waist", "lower back": "waist"}
_Named = TypeVar("_Named", Subject, Room)


@dataclass(frozen=True)
class Enrolled:
    device: Device
    holder: Subject | Room | None
    token: str


@dataclass(frozen=True)
class Plan:
    """Devices that have passed every check, and are not saved yet."""

    entries: list[tuple[Device, Subject | None, Room | None]]
    warnings: list[str]

    @transaction.atomic
    def enrol(self) -> list[Enrolled]:
        enrolled = []
        for device, subject, room in self.entries:
            device.save()
            if subject or room:
                device.assign(subject, room)
            enrolled.append(Enrolled(device, subject or room, device.issue_token()))
        return enrolled


def tokens_csv(enrolled: list[Enrolled]) -> bytes:
    rows = [(each.device.pk, each.device.name, each.device.sensor, each.token) for each in enrolled]
    return spreadsheet.csv_bytes(("id", "name", "sensor", "token"), rows)


def plan(file: UploadedFile, facility: Facility, user: User) -> Plan:
    """Raises `ValidationError`, with a message for each line that is wrong."""
    try:
        table = read_rows(
            file.read(limits.MAX_LIST_BYTES + 1), file.name or "", _HEADERS, required=("name", "sensor")
        )
        numbers = {name: table.numbers(name) for name in _NUMBERS if name in table.headers}
    except InputError as error:
        raise ValidationError(f"The file cannot be used: {error.cause}.") from None
    if not 0 < len(table.rows) <= MAX_DEVICES:
        raise ValidationError(
            f"The file lists {len(table.rows):,} devices; it must list 1 to {MAX_DEVICES:,}."
        )
    checker = _Checker(facility, user)
    entries, errors = [], []
    for index, row in enumerate(table.rows):
        try:
            entries.append(checker.entry(row, {name: column[index] for name, column in numbers.items()}))
        except ValidationError as error:
            errors.append(f"Line {row.line}: {' '.join(error.messages)}")
    if len(errors) > _MAX_ERRORS:
        errors[_MAX_ERRORS:] = [f"And {len(errors) - _MAX_ERRORS:,} more lines are wrong."]
    if errors:
        raise ValidationError(["No device was enrolled. Correct the file and send it again.", *errors])
    return Plan(entries, _warnings(table) + _unplaced([device for device, _, _ in entries]))


def _warnings(table: Rows) -> list[str]:
    unused = ", ".join(header for header in table.headers if header not in _HEADERS)
    return [*table.warnings, *([f"These columns were not used: {unused}."] if unused else [])]


def _unplaced(devices: list[Device]) -> list[str]:
    names = [each.name for each in devices if each.lacks_placement]
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    listed = ", ".join(names[:_MAX_NAMED]) + more
    return [f"No placement was given for {listed}. Until it is set, soft falls are missed."] if names else []


class _Index(Generic[_Named]):
    """Residents or rooms by name. An exact name comes before one that `loose_key` takes for the same."""

    def __init__(self, rows: Iterable[_Named], noun: str, loose_key: Callable[[str], str]) -> None:
        self._noun, self._loose_key = noun, loose_key
        self._rows: dict[str, list[_Named]] = defaultdict(list)
        for row in rows:
            self._rows[loose_key(row.name)].append(row)

    def one(self, name: str) -> _Named | None:
        if not name:
            return None
        alike = self._rows.get(self._loose_key(name), [])
        found = [row for row in alike if name_key(row.name) == name_key(name)] or alike
        if not found:
            raise ValidationError(f"There is no {self._noun} {name[:80]!r}.")
        if len(found) > 1:
            raise ValidationError(
                f"{len(found)} {self._noun}s are called {name!r}; assign this device on its page."
            )
        return found[0]


class _Checker:
    def __init__(self, facility: Facility, user: User) -> None:
        self._facility = facility
        self._residents = _Index(Subject.nameable_by(user).filter(facility=facility), "resident", person_key)
        self._rooms = _Index(Room.objects.visible_to(user).filter(facility=facility), "room", room_key)
        self._sensors = {
            name_key(str(word)): value for value, label in sensor_choices() for word in (value, label)
        }
        names = Device.objects.filter(facility=facility).values_list("name", flat=True)
        self._taken = {name_key(name): "is already enrolled" for name in names}

    def entry(self, row: Row, numbers: dict[str, Any]) -> tuple[Device, Subject | None, Room | None]:
        name, sensor = tidy(row.cells["name"]), self._sensors.get(name_key(row.cells["sensor"]))
        if not 0 < len(name) <= 120:
            raise ValidationError("The name must have 1 to 120 characters.")
        if taken := self._taken.get(name_key(name)):
            raise ValidationError(f"{name!r} {taken}.")
        self._taken[name_key(name)] = f"is also on line {row.line}"
        if sensor is None:
            raise ValidationError(
                f"The sensor {row.cells['sensor'][:40]!r} is not one of {', '.join(SENSORS)}."
            )
        words = {name: row.cells.get(name, "") for name in _WORDS}
        words["placement"] = _PLACEMENTS.get(name_key(words["placement"]), words["placement"])
        settings = sensing_settings.clean({**numbers, **words})
        device = Device(facility=self._facility, name=name, sensor=sensor, settings=settings)
        subject = self._residents.one(row.cells.get("resident", ""))
        room = self._rooms.one(row.cells.get("room", ""))
        if subject and room and subject.room_id != room.pk:
            raise ValidationError(f"{subject} does not live in {room}. Give a resident or a room.")
        if room and not subject and not device.senses_a_room:
            raise ValidationError("This device is worn or carried, so it goes to a resident, not a room.")
        return device, subject, None if subject else room
