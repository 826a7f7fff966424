"""Each wing's floor, and walks through the ground floor by phone, insoles and carried receiver."""

from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from apps.alerts.kinds import Kind
from apps.floorplans import editing
from apps.floorplans.models import Floorplan
from apps.gait.models import Outcome
from apps.subjects.models import Subject
from sensing.simulate import route_walks
from sensing.simulate.care_home import BEDROOMS, RESTRICTED_ROOM, care_home_plan, route
from wardwave.demo.cast import Cast, upload
from wardwave.demo.fill import Job
from wardwave.demo.fill.alerts import answer
from wardwave.demo.residents import BO, HUMPTY, JACK, ROOMS_A_WING, WINGS, Resident, room_name

# How they are tracked, on how many days, and at which hours. Bo Peep has the demo's resident and relative
# logins, and enough days for a usual range.
_WALKERS: dict[Resident, tuple[Callable[..., route_walks.RouteWalk], int, tuple[int, ...]]] = {
    BO: (route_walks.with_phone, 10, (12, 17)),
    JACK: (route_walks.with_insoles, 2, (10,)),
    HUMPTY: (route_walks.with_receiver, 1, (15,)),
}
_OUTINGS = (
    ("Bathroom", "Dining room"),
    ("Lounge",),
    ("Dining room", "Lounge"),
    ("Nurses' station", "Entrance hall"),
    ("Dining room",),
)
# Bo Peep's walk, counted back from the newest, that strays into the restricted room.
_STRAYS = 3


def jobs(cast: Cast) -> Iterator[Job]:
    for floor in range(len(WINGS)):
        yield Job(f"floorplan {floor}", -3, partial(_plan, cast, floor))
    for resident, (simulate, days, hours) in _WALKERS.items():
        if (subject := cast.subjects.get(resident)) is None:
            continue
        bedroom = BEDROOMS[resident.room - 1 - ROOMS_A_WING]
        for index, start in enumerate(_starts(cast, days, hours)):
            outing = _OUTINGS[(index + resident.room) % len(_OUTINGS)]
            rooms = [bedroom, *((RESTRICTED_ROOM,) if (resident, index) == (BO, _STRAYS) else outing)]
            if simulate is not route_walks.with_receiver:
                rooms.append(bedroom)
            walk = partial(simulate, speed_m_s=resident.speed_m_s)
            run = partial(_walk, cast, subject, walk, rooms, 100 * resident.room + index, start)
            yield Job(f"track {resident.room} {index}", (cast.opened_at - start) / timedelta(days=1), run)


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


def _plan(cast: Cast, floor: int = 0) -> Floorplan:
    name = f"{WINGS[floor]} wing, {('ground', 'first')[floor]} floor"
    plan = Floorplan.objects.filter(facility=cast.facility, name=name).first()
    if plan is None:
        plan = Floorplan(facility=cast.facility, name=name, level=floor)
        bedrooms = [room_name(floor * ROOMS_A_WING + each + 1) for each in range(ROOMS_A_WING)]
        editing.save(plan, None, geojson=care_home_plan(bedrooms, name))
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
    worn: dict[str, Any] = (
        {"placement": settings.placement} if settings.placement else {"receiver": settings.receiver}
    )
    session = upload(
        subject,
        *(each.shifted(start.timestamp()) for each in bundle.recordings),
        floorplan=_plan(cast).pk,
        start=list(settings.start),
        heading_deg=round(settings.heading_deg),
        **worn,
    )
    for alert in session.alerts.filter(kind=Kind.ZONE):
        # As if it had been streamed, and had rung.
        session.alerts.filter(pk=alert.pk).update(raised_at=alert.began_at)
        alert.refresh_from_db()
        answer(alert, cast.carer, Outcome.REAL, "Looking for the dining room. The door had been left ajar.")
