"""Who needs attention after a shift, the most pressing first, in a fixed number of queries."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from django.db.models import Q

from apps.accounts.models import Facility
from apps.alerts.kinds import DECLINES, LAST_RANK, Kind, rank_of
from apps.alerts.models import Alert, State
from apps.gait.decline import current_declines
from apps.gait.models import FallRecord
from apps.presentation.words import duration
from apps.recordings.models import Session, Status
from apps.reports.falls import seen_falls, without_overlap
from apps.reports.handover_alerts import day_and_time, shift_alerts, tell
from apps.reports.shifts import Shift
from apps.sleep.comparison import COMPARED, Standing, last_evening, standings
from apps.sleep.models import Night
from apps.subjects.models import Room, Subject

GROUPS = {
    "act": "Needs attention",
    "know": "Worth knowing",
    "no_data": "No data, or none lately",
    "quiet": "Nothing to report",
}
_STOPPED_AFTER = timedelta(minutes=30)


@dataclass(frozen=True)
class Decline:
    words: str
    simulated: bool


@dataclass
class Line:
    """A resident; or, with no `subject`, a room or a device that something happened to."""

    title: str
    subject: Subject | None = None
    alerts: list[Alert] = field(default_factory=list)
    told: list[dict[str, Any]] = field(default_factory=list)
    falls: list[FallRecord] = field(default_factory=list)
    declines: list[Decline] = field(default_factory=list)
    night: Standing | None = None
    recorded_s: float = 0
    # When the data stopped, in words, if that was well before the end of the shift.
    stopped: str = ""
    shared_room_only: bool = False
    simulated: bool = False

    @property
    def unresolved(self) -> list[Alert]:
        return [each for each in self.alerts if each.state != State.RESOLVED and each.kind not in DECLINES]

    @property
    def has_fallen(self) -> bool:
        return any(not each.is_false_alarm for each in self.falls)

    @property
    def falls_without_alert(self) -> list[FallRecord]:
        told = {each.record_id for each in self.alerts}
        return [each for each in self.falls if each.pk not in told]

    @property
    def group(self) -> str:
        if self.unresolved or self.has_fallen:
            return "act"
        if self.alerts or self.falls or self.declines or (self.night and self.night.status == "unusual"):
            return "know"
        return "quiet" if self.recorded_s and not self.stopped else "no_data"

    @property
    def order(self) -> tuple[object, ...]:
        """By urgency. A fall counts even once its alert is resolved."""
        ranks = [each.rank for each in self.unresolved]
        ranks += [rank_of(Kind.FALL)] if self.has_fallen else []
        return (
            min(ranks, default=LAST_RANK),
            not self.alerts,
            self.night.order if self.night else (),
        )

    @property
    def resident(self) -> dict[str, Any] | None:
        """What the page says of the resident, as plain values, which a template reads quickest."""
        if self.subject is None:
            return None
        compared = self.night.compared if self.night else None
        simulated_night = bool(compared and compared.night.simulated)
        return {
            "url": self.subject.get_absolute_url(),
            "place": "Discharged" if self.subject.discharged_at else str(self.subject.room or "No room"),
            "night": compared.sentence if compared else "",
            "notes": self.night.notes if self.night else [],
            "simulated_night": simulated_night,
            "recorded": duration(self.recorded_s) if self.recorded_s else "",
            "stopped": self.stopped,
            "simulated_recording": self.simulated and not simulated_night,
        }


@dataclass(frozen=True)
class Handover:
    evening: date
    lines: list[Line]

    @property
    def groups(self) -> dict[str, list[Line]]:
        found: dict[str, list[Line]] = {name: [] for name in GROUPS}
        for line in self.lines:
            found[line.group].append(line)
        return found

    @property
    def without_data(self) -> int:
        return sum(1 for each in self.lines if each.subject and not each.recorded_s)


def build_handover(facility: Facility, shift: Shift) -> Handover:
    """For care staff, who may see everything in their facility that this reads."""
    here, evening = Q(facility=facility), last_evening(facility, shift.end)
    alerts, falls = shift_alerts(facility, shift), seen_falls(here, shift.span)
    involved = ({each.subject_id for each in alerts} | {each.subject_id for each in falls}) - {None}
    living_here = Q(discharged_at=None) | Q(discharged_at__gt=shift.end) | Q(pk__in=involved)
    subjects = list(Subject.objects.filter(here, living_here).select_related("room"))
    residents = {each.pk: Line(each.name, each) for each in subjects}
    others: dict[str, Line] = {}

    def line_of(subject_id: int | None, title: str) -> Line:
        return residents[subject_id] if subject_id else others.setdefault(title, Line(title))

    for alert, told in zip(alerts, tell(alerts, facility.zone), strict=True):
        line = line_of(alert.subject_id, "" if alert.subject_id else alert.about)
        line.alerts.append(alert)
        line.told.append(told)
    rooms = dict(Room.objects.filter(here).values_list("pk", "name"))
    for fall in falls:
        line_of(fall.subject_id, f"Somebody in {rooms.get(fall.room_id or 0, 'a shared room')}").falls.append(
            fall
        )
    for standing in standings(subjects, list(Night.objects.filter(here, evening=evening).only(*COMPARED))):
        residents[standing.subject.pk].night = standing
    _add_declines(facility, residents)
    silent_rooms = {
        each.room_id: each.raised_at
        for each in alerts
        if each.kind == Kind.DEVICE_SILENT
        and each.room_id
        and not each.ended_at
        and each.raised_at <= shift.end
    }
    _add_recordings(subjects, residents, shift, facility.zone, silent_rooms)
    return Handover(evening, sorted([*residents.values(), *others.values()], key=lambda line: line.order))


def _add_declines(facility: Facility, residents: dict[int, Line]) -> None:
    """A decline in sleep is stored only as its alert, which holds until it ends, resolved or not."""
    sleep = Alert.objects.filter(facility=facility, kind=Kind.SLEEP_DECLINE, ended_at=None).order_by()
    found: list[tuple[str, int | None, Decline]] = [
        *(
            (Kind.GAIT_DECLINE, each.subject_id, Decline(each.words, each.simulated))
            for each in current_declines(facility)
        ),
        *((each.kind, each.subject_id, Decline(each.words, each.simulated)) for each in sleep),
    ]
    for kind, subject_id, decline in found:
        line = residents.get(subject_id or 0)
        if line and not any(each.kind == kind and each.ended_at is None for each in line.alerts):
            line.declines.append(decline)


def _add_recordings(
    subjects: list[Subject],
    residents: dict[int, Line],
    shift: Shift,
    zone: tzinfo,
    silent_rooms: dict[int, datetime],
) -> None:
    """Add each resident's recorded time. Data that ended before a device fell silent counts as stopped."""
    # Not filtered by facility, so that the database takes the index of residents and ends.
    sessions = Session.objects.filter(start_known=True, ended_at__gt=shift.start, started_at__lt=shift.end)
    sessions = sessions.exclude(status=Status.FAILED).order_by()
    own, shared = defaultdict(list), defaultdict(list)
    columns = ("started_at", "ended_at", "simulated")
    for row in sessions.filter(subject_id__in=list(residents)).values_list("subject_id", *columns):
        own[row[0]].append(row[1:])
    rooms = {each.room_id for each in subjects}
    for row in sessions.filter(subject=None).values_list("room_id", *columns):
        if row[0] and row[0] in rooms:
            shared[row[0]].append(row[1:])
    recent = shift.end - _STOPPED_AFTER
    for subject in subjects:
        line, spans = residents[subject.pk], own[subject.pk]
        line.shared_room_only = not spans and subject.room_id in shared
        line.simulated = any(simulated for _, _, simulated in spans)
        parts = [span for span, _ in without_overlap(spans, shift.span)]
        line.recorded_s = sum((end - start).total_seconds() for start, end in parts)
        if parts and parts[-1][1] < max(recent, silent_rooms.get(subject.room_id or 0, recent)):
            line.stopped = day_and_time(parts[-1][1], zone)
