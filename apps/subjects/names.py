"""Telling whether a typed name is that of a known resident, room or device."""

import re
import unicodedata


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def name_key(name: str) -> str:
    """The same whatever the letter case, the spacing and the kind of apostrophe."""
    return tidy(unicodedata.normalize("NFKC", name)).replace("’", "'").casefold()


def person_key(name: str) -> str:
    """The same for "Marsh, Edith" as for "Edith Marsh"."""
    return " ".join(sorted(name_key(name).replace(",", " ").split()))


def room_key(name: str) -> str:
    """The same for "12" as for "Room 12". Otherwise a shared room could be imported as two single ones."""
    return name_key(name).removeprefix("room ")


def natural_order(name: str) -> list[tuple[bool, int, str]]:
    """Sorts rooms and wings as people count: 2, 2a, Room 3, 10, and then those with no number in front."""
    parts = re.findall(r"([0-9]+)|([^0-9]+)", room_key(name))
    return [(not number, int(number or 0), text.strip()) for number, text in parts]


def room_order(wing: str, room: str) -> tuple[object, ...]:
    """By wing, then by room. Those with none come last."""
    return not wing, natural_order(wing), not room, natural_order(room)
