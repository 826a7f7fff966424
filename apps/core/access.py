"""The wall between facilities, and the roles inside one. Every query goes through `visible_to`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from django.db import models
from django.db.models import Q

from apps.core.paths import row_path

if TYPE_CHECKING:
    from apps.accounts.models import Facility


class Role(models.TextChoices):
    ADMIN = "admin"
    CARER = "carer"
    TECHNICIAN = "technician"
    RESIDENT = "resident"
    RELATIVE = "relative"


class Topic(models.TextChoices):
    """What a resident can share with a relative."""

    SLEEP = "sleep", "Sleep and breathing"
    WALKING = "walking", "Walking and falls"
    LOCATION = "location", "Location"


ADMINS: Sequence[str] = (Role.ADMIN,)
CARE_STAFF: Sequence[str] = (Role.ADMIN, Role.CARER)
FLEET_STAFF: Sequence[str] = (Role.ADMIN, Role.TECHNICIAN)
STAFF: Sequence[str] = (Role.ADMIN, Role.CARER, Role.TECHNICIAN)
CARE_AND_RESIDENT: Sequence[str] = (*CARE_STAFF, Role.RESIDENT)
READERS: Sequence[str] = (*CARE_AND_RESIDENT, Role.RELATIVE)
EVERYONE: Sequence[str] = tuple(Role)


@dataclass(frozen=True)
class Access:
    """What one user may reach: roles by facility, their own resident records, and residents' shares."""

    user_id: int | None = None
    roles: dict[int, str] = field(default_factory=dict)
    own_subjects: tuple[int, ...] = ()
    shared_topics: dict[int, list[str]] = field(default_factory=dict)

    def facilities(self, *roles: str) -> list[int]:
        return [facility for facility, role in self.roles.items() if role in roles]

    def having(self, *roles: str) -> Q:
        """Rows of the facilities in which the user has one of these roles."""
        return Q(facility_id__in=self.facilities(*roles))

    def subjects(self, topic: str | None) -> list[int]:
        """The user's own resident records, and with a topic those of residents who share it."""
        return [*self.own_subjects, *(pk for pk, topics in self.shared_topics.items() if topic in topics)]

    def health_data(self, topic: str | None, subject: str = "subject_id") -> Q:
        """Rows about a resident: for care staff, the resident, and relatives if `topic` is shared."""
        return self.having(*CARE_STAFF) | Q(**{f"{subject}__in": self.subjects(topic)})

    def may_read(self, subject: Any, topic: str | None) -> bool:
        return self.roles.get(subject.facility_id) in CARE_STAFF or subject.pk in self.subjects(topic)


def access_of(user: Any) -> Access:
    return user.access if user.is_authenticated and user.is_active else Access()


_Row = TypeVar("_Row", bound="Walled", covariant=True)


class WalledQuerySet(models.QuerySet[_Row]):
    def visible_to(self, user: Any) -> Self:
        return self.filter(self.model.visible_when(access_of(user)))


_Managed = TypeVar("_Managed", bound="Walled", covariant=True)


class WalledManager(models.Manager[_Managed]):
    def get_queryset(self) -> WalledQuerySet[_Managed]:
        return WalledQuerySet(self.model, using=self._db)

    def visible_to(self, user: Any) -> WalledQuerySet[_Managed]:
        return self.get_queryset().visible_to(user)


class Walled(models.Model):
    """A row that belongs to one facility. Nobody sees it until `seen_by`, or its own `visible_when`, says so.

    Staff in `seen_by` see all of their facility's rows. A resident sees only their own, and a relative only
    those of a resident who shares `topic`.
    """

    seen_by: ClassVar[Sequence[str]] = ()
    topic: ClassVar[str | None] = None
    # For a row with no `subject`: the field that leads to the row which knows whose data it is.
    part_of: ClassVar[str] = ""
    # The URL name of the row's own page, if it has one.
    url_name: ClassVar[str] = ""

    facility: "models.ForeignKey[Facility, Facility]" = models.ForeignKey(
        "accounts.Facility", models.CASCADE, related_name="+"
    )

    objects: ClassVar[WalledManager[Self]] = WalledManager()

    class Meta:
        abstract = True

    def get_absolute_url(self) -> str:
        return row_path(self.url_name, self.pk)

    @classmethod
    def visible_when(cls, access: Access) -> Q:
        staff = access.having(*(role for role in cls.seen_by if role in STAFF))
        return staff | Q(subject_id__in=access.subjects(cls.topic)) if Role.RESIDENT in cls.seen_by else staff

    @property
    def about_subject_id(self) -> int | None:
        """Whose data this is, for the audit log."""
        if self.part_of:
            return getattr(getattr(self, self.part_of), "about_subject_id", None)
        return getattr(self, "subject_id", None)
