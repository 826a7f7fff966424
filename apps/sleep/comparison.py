"""A night beside the same resident's usual ones, in numbers and in words."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from django.utils import timezone

from apps.accounts.models import Facility
from apps.alerts.kinds import Kind
from apps.alerts.models import Alert
from apps.presentation.sleep import minutes, times_up
from apps.presentation.trends import AGAINST_USUAL, USUAL_WINDOW, Measure, Usual, usual_of
from apps.presentation.words import UNKNOWN, fact, percent
from apps.sleep.decline import current_decline
from apps.sleep.models import Night, Outcome
from apps.subjects.models import Subject

# Until this hour of the morning, "last night" is still the one before.
_MORNING_FROM = timedelta(hours=5)
_DISTURBED_PER_HOUR = 15


@dataclass(frozen=True)
class Figure:
    """A column of Night. `below` and `above` word a departure that is worth a carer's attention.

    `measure` is in the column's unit, and its chart shows the column times `scale`. A `total` is too low in
    a night that is not whole.
    """

    name: str
    measure: Measure
    show: Callable[[float], str]
    below: str = ""
    above: str = ""
    scale: float = 1.0
    total: bool = True


def _whole(value: float) -> str:
    return f"{value:.0f}"


SLEEP = Figure(
    "total_sleep_min", Measure("Sleep", "hours", 1, 60), minutes, "Less sleep", "More sleep", scale=1 / 60
)
BED_EXITS = Figure(
    "bed_exits", Measure("Bed exits", "a night", 0, 2), _whole, above="Up more often", total=False
)
FIGURES = (
    Figure("time_in_bed_min", Measure("Time in bed", "hours", 1, 60), minutes, scale=1 / 60),
    BED_EXITS,
    Figure(
        "restless_share",
        Measure("Restless", "% of the night", 0, 0.1, highest=1),
        percent,
        above="More restless",
        scale=100,
        total=False,
    ),
    Figure(
        "breathing_median_bpm",
        Measure("Breathing", "a minute", 1, 1.5),
        lambda value: f"{value:.1f}",
        "Slower breathing",
        "Faster breathing",
        total=False,
    ),
    Figure(
        "disturbances_per_hour",
        Measure("Disturbed breathing", "an hour", 1, 8),
        _whole,
        above="More disturbed breathing",
        total=False,
    ),
    Figure(
        "pauses_per_hour",
        Measure("Pauses in breathing", "an hour", 1, 5),
        _whole,
        above="More pauses",
        total=False,
    ),
    SLEEP,
    Figure(
        "efficiency",
        Measure("Asleep, of the time in bed", "%", 0, 0.08, highest=1),
        percent,
        below="Asleep less of the time",
        scale=100,
    ),
    Figure("score", Measure("Score (rough)", "points", 0, 10, lowest=float("-inf")), _whole),
)
# The columns that a list of residents' nights needs.
COMPARED = (
    *("facility_id", "subject_id", "evening", "starts_at", "settles_at", "model_number"),
    *("outcome", "partial", "confidence", "simulated"),
    *(figure.name for figure in FIGURES),
)


@dataclass(frozen=True)
class Note:
    """`weight` is how far outside the usual range, where its edge is 1."""

    figure: str
    label: str
    detail: str
    weight: float


@dataclass(frozen=True)
class Compared:
    """`usual` has, by column, the ranges that enough earlier nights give."""

    night: Night
    usual: dict[str, Usual]
    in_decline: bool = False

    @property
    def notes(self) -> list[Note]:
        """What was unusual, the furthest out first."""
        found = []
        for figure in FIGURES:
            value, usual = getattr(self.night, figure.name), self.usual.get(figure.name)
            if value is None or usual is None or (figure.total and not self.night.is_comparable):
                continue
            if label := {"below": figure.below, "above": figure.above}.get(usual.place(value)):
                detail = f"{figure.show(value)}, usually {figure.show(usual.median)}"
                found.append(Note(figure.name, label, detail, abs(usual.distance(value))))
        if any(note.figure == "disturbances_per_hour" for note in found):
            found = [note for note in found if note.figure != "pauses_per_hour"]
        return sorted(found, key=lambda note: -note.weight)

    @property
    def slept(self) -> str:
        return minutes(self.night.total_sleep_min)

    @property
    def cells(self) -> list[tuple[str, str]]:
        """The main figures with their labels, for a table."""
        night = self.night
        times = [f"{timezone.localtime(at):%H:%M}" for at in (night.in_bed_at, night.up_at) if at]
        in_bed = UNKNOWN if night.partial or not times else " to ".join(times)
        disturbed = fact("", night.disturbances_per_hour).value
        if night.disturbances_per_hour is None and night.pauses_per_hour is not None:
            disturbed = f"{night.pauses_per_hour:.0f} (pauses only)"
        return [
            ("In bed", f"from {times[0]}" if night.in_progress and times else in_bed),
            ("Bed exits", fact("", night.bed_exits).value),
            ("Restless", percent(night.restless_share)),
            ("Breaths a minute", fact("", night.breathing_median_bpm, decimals=1).value),
            ("Disturbances an hour", disturbed),
            ("Sleep (estimate)", self.slept),
        ]

    @property
    def is_disturbed(self) -> bool:
        return (self.night.disturbances_per_hour or self.night.pauses_per_hour or 0) >= _DISTURBED_PER_HOUR

    @property
    def sentence(self) -> str:
        night = self.night
        if night.total_sleep_min is None:
            return "No sleep seen so far." if night.in_progress else _NOT_SLEPT[night.outcome]
        slept, up = self.slept, times_up(night.bed_exits or 0)
        if night.in_progress:
            return f"Slept {slept} so far; {up}."
        if night.partial:
            return f"Slept {slept} in the part that was recorded; {up}."
        usual = self.usual.get(SLEEP.name)
        wording = _IN_DECLINE if self.in_decline else AGAINST_USUAL
        return f"Slept {slept}{wording[usual.place(night.total_sleep_min)] if usual else ''}; {up}."


# In time the usual range follows a decline down, and "as usual" would hide it.
_IN_DECLINE = {
    **AGAINST_USUAL,
    "within": ", about as in recent weeks",
    "above": ", more than in recent weeks",
}
_NOT_SLEPT: dict[str, str] = {
    Outcome.NO_SLEEP: "In the room, but no sleep was seen.",
    Outcome.ABSENT: "Nobody was there for most of the night.",
    Outcome.NO_DATA: "Too little of the night could be read.",
}


def compare(night: Night) -> Compared:
    """Also knows of a decline that has ended since, or that raised no alert."""
    compared = compare_all([night])[0]
    in_decline = compared.in_decline or current_decline(night.subject, night.evening) is not None
    return replace(compared, in_decline=in_decline)


def compare_all(nights: Sequence[Night]) -> list[Compared]:
    """One facility's nights of one evening, in two queries. Only nights of the same stager are compared."""
    if not nights:
        return []
    evening, names = nights[0].evening, [figure.name for figure in FIGURES]
    earlier = Night.objects.filter(
        Night.comparable(),
        subject_id__in=[night.subject_id for night in nights],
        evening__gte=evening - USUAL_WINDOW,
        evening__lt=evening,
    )
    history = defaultdict(list)
    for row in earlier.order_by().values_list("subject_id", "model_number", *names):
        history[row[:2]].append(row[2:])
    alerts = Alert.objects.filter(facility_id=nights[0].facility_id, kind=Kind.SLEEP_DECLINE, ended_at=None)
    holding = alerts.order_by().values_list("subject_id", "began_at")
    declining = {pk for pk, since in holding if since < nights[0].starts_at}
    return [
        Compared(night, _ranges(history[night.subject_id, night.model_number]), night.subject_id in declining)
        for night in nights
    ]


def _ranges(rows: list[tuple[float | None, ...]]) -> dict[str, Usual]:
    ranges = {
        figure.name: usual_of([value for value in column if value is not None], figure.measure)
        for figure, column in zip(FIGURES, zip(*rows, strict=True), strict=False)
    }
    return {name: usual for name, usual in ranges.items() if usual}


def last_evening(facility: Facility, now: datetime | None = None) -> date:
    return (timezone.localtime(now, facility.zone) - _MORNING_FROM).date() - timedelta(days=1)


@dataclass(frozen=True)
class Standing:
    """A line of the table of all residents. `compared` is None if there is no such night."""

    subject: Subject
    compared: Compared | None
    notes: list[Note]

    @property
    def status(self) -> str:
        night = self.compared and self.compared.night
        if self.notes or (
            night and night.outcome in (Outcome.NO_SLEEP, Outcome.ABSENT) and not night.in_progress
        ):
            return "unusual"
        if night and night.in_progress:
            return "in_progress"
        if not night or not night.is_comparable:
            return "unknown"
        return "usual" if self.compared and self.compared.usual else "new"

    @property
    def order(self) -> tuple[int, float]:
        """A night with no sleep at all leads. Nights with no data come straight after the unusual ones."""
        weight = self.notes[0].weight if self.notes else float("inf")
        return STATUSES.index(self.status), -weight if self.status == "unusual" else 0


STATUSES = ("unusual", "unknown", "in_progress", "new", "usual")


def standings(subjects: Iterable[Subject], nights: Sequence[Night]) -> list[Standing]:
    """The unusual first."""
    by_subject = {each.night.subject_id: each for each in compare_all(nights)}
    lines = [
        Standing(subject, compared, compared.notes if compared else [])
        for subject in subjects
        for compared in [by_subject.get(subject.pk)]
    ]
    return sorted(lines, key=lambda line: line.order)
