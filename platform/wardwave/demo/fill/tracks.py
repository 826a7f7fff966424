"""A drawn care home, and a week or more of walks through it by phone, insoles and carried receiver."""

from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import partial

from apps.floorplans import editing
from apps.floorplans.models import Floorplan
from apps.subjects.models import Subject
from sensing.simulate import route_walks
from sensing.simulate.care_home import BEDROOMS, RESTRICTED_ROOM, care_home_plan, route
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job

_PLAN_NAME = "Ground floor"
# By resident: how they are tracked, on how many days, and at which hours. The first has the demo's resident
# and relative logins, and enough days for a usual range.
_WALKERS: dict[int, tuple[Callable[..., route_walks.RouteWalk], int, tuple[int, ...]]] = {
    0: (route_walks.with_phone, 12, (8, 12, 17)),
    2: (route_walks.with_insoles, 7, (10,)),
    4: (route_walks.with_receiver, 7, (15,)),
}
_OUTINGS = (
    ("Bathroom", "Dining room"),
    ("Lounge",),
    ("Dining room", "Lounge"),
    ("Nurses' station", "Entrance hall"),
    ("Dining room",),
)
# The first resident's walk, counted back from the newest, that strays into the restricted room.
_STRAYS = 1


def jobs(cast: Cast) -> Iterator[Job]:
    yield Job("floorplan", -2, partial(_plan, cast))
    for number, (simulate, days, hours) in _WALKERS.items():
        subject = cast.residents[number]
        for index, start in enumerate(_starts(cast, days, hours) if subject else ()):
            outing = _OUTINGS[(index + number) % len(_OUTINGS)]
            rooms = [BEDROOMS[number], *((RESTRICTED_ROOM,) if (number, index) == (0, _STRAYS) else outing)]
            if simulate is not route_walks.with_receiver:
                rooms.append(BEDROOMS[number])
            assert subject is not None
            run = partial(_walk, cast, subject, simulate, rooms, 100 * number + index, start)
            yield Job(f"track {number} {index}", (cast.opened_at - start) / timedelta(days=1), run)


def _starts(cast: Cast, days: int, hours: tuple[int, ...]) -> list[datetime]:
    """Newest first, and all over before the demo opened."""
    zone = cast.facility.zone
    today = cast.opened_at.astimezone(zone).date()
    moments = [
        datetime.combine(today - timedelta(days=back), time(hour, (7 * back + 3 * hour) % 40), zone)
        for back in range(days + 1)
        for hour in reversed(hours)
    ]
    return [each for each in moments if each < cast.opened_at - timedelta(minutes=15)][: days * len(hours)]


def _plan(cast: Cast) -> Floorplan:
    plan = Floorplan.objects.filter(facility=cast.facility, name=_PLAN_NAME).first()
    if plan is None:
        plan = Floorplan(facility=cast.facility, name=_PLAN_NAME)
        editing.save(plan, None, geojson=care_home_plan())
    return plan


def _walk(
    cast: Cast,
    subject: Subject,
    simulate: Callable[..., route_walks.RouteWalk],
    rooms: list[str],
    seed: int,
    start: datetime,
) -> None:
    bundle = simulate(route(rooms, seed), seed=seed).bundle
    settings = bundle.settings
    assert settings.start is not None
    assert settings.heading_deg is not None
    worn = {"placement": settings.placement} if settings.placement else {"receiver": settings.receiver}
    upload(
        subject,
        *(each.shifted(start.timestamp()) for each in bundle.recordings),
        floorplan=_plan(cast).pk,
        start=list(settings.start),
        heading_deg=round(settings.heading_deg),
        **worn,
    )
