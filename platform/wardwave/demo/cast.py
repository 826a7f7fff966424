"""The demo's facilities, logins and residents. Their names come from nursery rhymes and fairy tales."""

import json
import os
import secrets
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self

from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from apps.accounts.models import Facility, Membership, PersonalToken, User
from apps.core.access import Role, Topic
from apps.pipeline import uploads
from apps.recordings import intake
from apps.recordings.models import Session
from apps.subjects.models import Room, Sensing, Share, Subject
from sensing.formats.plain_writer import plain_bytes, plain_suffix
from sensing.recording import Recording
from sensing.simulate.care_home import BEDROOMS
from wardwave.environment import SetupError

ACCOUNTS_FILE = "demo-accounts.json"
TIME_ZONE = "Europe/London"
HISTORY = timedelta(days=400)

# Name, year of birth, height. Each has a bedroom of the simulated care home, in this order.
RESIDENTS = (
    ("Bo Peep", 1941, 1.58),
    ("Humpty Dumpty", 1938, 1.70),
    ("Jack Sprat", 1944, 1.78),
    ("Mother Goose", 1936, 1.61),
    ("Old King Cole", 1939, 1.74),
    ("Rip Van Winkle", 1935, 1.80),
)
_SECOND_RESIDENT = ("Mother Hubbard", 1940, 1.63)


@dataclass(frozen=True)
class Cast:
    """`residents` follows RESIDENTS, with None for one who was erased. History ends at `opened_at`."""

    facility: Facility
    residents: list[Subject | None]
    second_resident: Subject | None
    opened_at: datetime

    @classmethod
    def load(cls) -> Self:
        first = Facility.objects.filter(is_demo=True).earliest("pk")
        by_name = {each.name: each for each in Subject.objects.filter(facility__is_demo=True)}
        residents = [by_name.get(name) for name, _, _ in RESIDENTS]
        return cls(
            first, residents, by_name.get(_SECOND_RESIDENT[0]), User.objects.earliest("pk").date_joined
        )


def upload(subject: Subject, *recordings: Recording, **settings: object) -> Session:
    """Send simulated recordings, in Unix time, down the road that an upload takes.

    This process analyses them itself, so the workers stay free for real uploads.
    """
    files = [
        ContentFile(plain_bytes(each), f"simulated-{each.sensor}{plain_suffix(each)}") for each in recordings
    ]
    session = intake.accept(subject, files, settings=settings, queue=False).session
    uploads.process(session.pk)
    return session


@transaction.atomic
def open_demo(folder: Path) -> list[dict[str, str]]:
    """The demo's logins, made along with its facilities the first time."""
    path = folder / ACCOUNTS_FILE
    if Facility.objects.filter(is_demo=True).exists():
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else []
    if User.objects.exists():
        raise SetupError("this database holds a real site; give the demo a folder of its own with --data-dir")
    first, second = (
        Facility.objects.create(name=name, time_zone=TIME_ZONE, is_demo=True)
        for name in ("Storybook House", "Fable Lodge")
    )
    accounts = [
        *(_login(first, role, role) for role in Role.values),
        _login(second, "other-admin", Role.ADMIN),
    ]
    residents = [_admit(first, number, *resident) for number, resident in enumerate(RESIDENTS, 1)]
    _admit(second, 1, *_SECOND_RESIDENT)
    residents[0].account = User.objects.get(username=Role.RESIDENT)
    residents[0].save()
    relative = User.objects.get(username=Role.RELATIVE)
    Share.objects.create(
        facility=first, subject=residents[0], relative=relative, topics=[Topic.SLEEP, Topic.WALKING]
    )
    with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump(accounts, file, indent=2)
    return accounts


def _login(facility: Facility, username: str, role: str) -> dict[str, str]:
    password = "-".join(secrets.token_hex(2) for _ in range(4))
    user = User.objects.create_user(username, password=password, first_name="Demo", last_name=role)
    Membership.objects.create(user=user, facility=facility, role=role)
    token = PersonalToken.issue(user, "Demo")[1]
    return {
        "username": username,
        "password": password,
        "token": token,
        "role": role,
        "facility": facility.name,
    }


def _admit(facility: Facility, number: int, name: str, born: int, height_m: float) -> Subject:
    since = timezone.now() - HISTORY
    subject = Subject.objects.create(
        facility=facility,
        name=name,
        born_on=date(born, number, 1),
        height_m=height_m,
        admitted_at=since,
        notes="A fictional resident.",
    )
    subject.move_to(Room.objects.create(facility=facility, name=BEDROOMS[number - 1]), since)
    subject.set_consent(Sensing.values, by=None)
    return subject
