"""Telling whether a typed name is that of a known resident, room or device."""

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
