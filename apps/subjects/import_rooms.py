"""The rooms and wings that a list of residents names."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from apps.accounts.models import Facility
from apps.subjects.models import Room, Wing
from apps.subjects.names import name_key, room_key


def _rooms(facility: Facility) -> dict[str, Room]:
    return {
        room_key(room.name): room for room in Room.objects.filter(facility=facility).select_related("wing")
    }


def _wings(facility: Facility) -> dict[str, Wing]:
    return {name_key(wing.name): wing for wing in Wing.objects.filter(facility=facility)}


@dataclass
class RoomChanges:
    new_rooms: list[str] = field(default_factory=list)
    new_wings: list[str] = field(default_factory=list)
    # The wing's name by room key, for rooms that have none yet.
    placed: dict[str, str] = field(default_factory=dict)

    def plan(self, lines: Iterable[tuple[int, str, str]], facility: Facility, is_admin: bool) -> list[str]:
        """Takes in each line's number, room and wing, and returns what is wrong with them."""
        wing_of = {key: str(room.wing or "") for key, room in _rooms(facility).items()}
        wings, errors = set(_wings(facility)), []
        for line, room, wing in lines:
            key = room_key(room)
            if not room:
                continue
            if key not in wing_of:
                wing_of[key] = ""
                self.new_rooms.append(room)
                if not is_admin:
                    errors.append(f"Line {line}: there is no room “{room}”. An admin can add it.")
            if not wing or name_key(wing) == name_key(wing_of[key]):
                continue
            if wing_of[key]:
                # Otherwise room 1 of two wings would become one shared room.
                errors.append(
                    f"Line {line}: room “{room}” is in the wing “{wing_of[key]}”, not “{wing}”. "
                    "If they are two rooms, give each its own name."
                )
            elif not is_admin:
                errors.append(f"Line {line}: room “{room}” is in no wing. An admin can put it in “{wing}”.")
            else:
                wing_of[key] = self.placed[key] = wing
                self.new_wings += [] if name_key(wing) in wings else [wing]
                wings.add(name_key(wing))
        return errors

    def apply(self, facility: Facility) -> dict[str, Room]:
        """Returns all of the facility's rooms, by key."""
        rooms, wings = _rooms(facility), _wings(facility)
        new_wings = (
            Wing(facility=facility, name=name) for name in self.new_wings if name_key(name) not in wings
        )
        wings |= {name_key(wing.name): wing for wing in Wing.objects.bulk_create(new_wings)}
        new_rooms = (
            Room(facility=facility, name=name) for name in self.new_rooms if room_key(name) not in rooms
        )
        rooms |= {room_key(room.name): room for room in Room.objects.bulk_create(new_rooms)}
        for key, wing in self.placed.items():
            rooms[key].wing = wings[name_key(wing)]
        Room.objects.bulk_update([rooms[key] for key in self.placed], ["wing"])
        return rooms
