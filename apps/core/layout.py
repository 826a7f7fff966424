"""The places in shared pages that apps fill from their slots.py, so that no app has to know the others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar


@dataclass(frozen=True, kw_only=True)
class _Entry:
    """`topic` is what a relative must have been given; with none, a relative sees it if `roles` allows."""

    order: int
    roles: Sequence[str]
    topic: str | None = None


@dataclass(frozen=True, kw_only=True)
class Link(_Entry):
    """`icon` is a symbol in icons.svg."""

    label: str
    url_name: str
    icon: str = ""


@dataclass(frozen=True, kw_only=True)
class Card(_Entry):
    """`context(page, row)` gives the template's values, or None to leave the card out."""

    template: str
    context: Callable[[Any, Any], dict[str, Any] | None]


@dataclass(frozen=True, kw_only=True)
class Column(_Entry):
    """`cells(page, subjects)` gives text or safe HTML by subject id, in a fixed number of queries."""

    label: str
    cells: Callable[[Any, Sequence[Any]], Mapping[int, str]]


_Kind = TypeVar("_Kind", bound=_Entry)


class Slot(Generic[_Kind]):
    def __init__(self) -> None:
        self._entries: list[_Kind] = []

    def add(self, entry: _Kind) -> None:
        self._entries = sorted([*self._entries, entry], key=lambda each: each.order)

    def for_role(self, role: str) -> list[_Kind]:
        return [entry for entry in self._entries if role in entry.roles]

    def for_subject(self, page: Any, subject: Any) -> list[_Kind]:
        entries = self.for_role(page.role)
        return [
            each for each in entries if each.topic is None or page.user.access.may_read(subject, each.topic)
        ]


def filled(cards: Sequence[Card], page: Any, row: Any) -> list[tuple[str, dict[str, Any]]]:
    """Template and values for each card that has something to show; `{% cards %}` draws them."""
    contexts = [(card.template, card.context(page, row)) for card in cards]
    return [(template, context) for template, context in contexts if context is not None]


# Above every page; the row is None.
BANNERS: Slot[Card] = Slot()
NAVIGATION: Slot[Link] = Slot()
SETTINGS_TABS: Slot[Link] = Slot()
RESIDENT_TABS: Slot[Link] = Slot()
RESIDENT_COLUMNS: Slot[Column] = Slot()
OVERVIEW_CARDS: Slot[Card] = Slot()
PROFILE_CARDS: Slot[Card] = Slot()
SESSION_CARDS: Slot[Card] = Slot()
DEVICE_CARDS: Slot[Card] = Slot()
ACCOUNT_CARDS: Slot[Card] = Slot()
