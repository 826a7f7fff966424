"""A facility with a user in every role. Names are distinctive, so that a leak can be searched for."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from apps.accounts.models import Facility, Membership, PersonalToken, User
from apps.core.access import Role, Topic
from apps.subjects.models import Room, Sensing, Share, Subject

PASSWORD = "correct horse battery"
LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)


@dataclass
class Home:
    """`resident` has the resident's login and shares everything with the relative; `neighbour` does not."""

    facility: Facility
    users: dict[str, User] = field(default_factory=dict)
    tokens: dict[str, str] = field(default_factory=dict)
    resident: Subject = None
    neighbour: Subject = None

    def admit(self, name, room=None, **values):
        subject = Subject.objects.create(facility=self.facility, name=name, admitted_at=LONG_AGO, **values)
        subject.set_consent(Sensing.values, by=None)
        subject.move_to(
            room or Room.objects.create(facility=self.facility, name=f"Room {subject.pk}"), LONG_AGO
        )
        return subject


def make_home(name="Oak", time_zone="Europe/London"):
    home = Home(Facility.objects.create(name=f"{name} House", time_zone=time_zone))
    for role in Role.values:
        username = f"{name.lower()}-{role}"
        user = User.objects.create_user(username, f"{username}@example.org", PASSWORD)
        Membership.objects.create(user=user, facility=home.facility, role=role)
        home.users[role], home.tokens[role] = user, PersonalToken.issue(user, "tests")[1]
    home.resident = home.admit(f"Resident Of{name}", account=home.users["resident"])
    home.neighbour = home.admit(f"Neighbour Of{name}")
    Share.objects.create(
        facility=home.facility, subject=home.resident, relative=home.users["relative"], topics=Topic.values
    )
    return home
