"""The base of every page about one resident."""

from collections.abc import Sequence
from typing import Any, ClassVar

from django.core.exceptions import PermissionDenied

from apps.core.access import READERS
from apps.core.layout import RESIDENT_TABS
from apps.core.pages import ObjectPage
from apps.subjects.models import Subject


class SubjectPage(ObjectPage[Subject]):
    """Its template extends subjects/tabs.html. `tab` is the URL name of the tab that it lies under.

    A relative gets in only if the resident shares `topic`.
    """

    model = Subject
    section = "subject-list"
    roles: ClassVar[Sequence[str]] = READERS
    topic: ClassVar[str | None] = None
    tab: ClassVar[str] = ""

    def check(self) -> None:
        if not self.user.access.may_read(self.object, self.topic):
            raise PermissionDenied("This has not been shared with you.")

    def frame(self) -> dict[str, Any]:
        return {
            **super().frame(),
            "tabs": RESIDENT_TABS.for_subject(self, self.object),
            "tab": self.tab,
        }
