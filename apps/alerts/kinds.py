"""The kinds of alert, and the limits that hold until a facility sets its own."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo

from django.db import models


class Kind(models.TextChoices):
    """In order of urgency."""

    FALL = "fall", "Fall"
    POSSIBLE_FALL = "possible_fall", "Possible fall"
    BREATHING = "breathing", "Breathing out of range"
    ZONE = "zone", "In a restricted zone"
    OUT_OF_BED = "out_of_bed", "Out of bed too long"
    NO_MOVEMENT = "no_movement", "No movement for too long"
    DEVICE_SILENT = "device_silent", "Device silent"
    GAIT_DECLINE = "gait_decline", "Walking has declined"
    SLEEP_DECLINE = "sleep_decline", "Sleep has declined"


FALLS = (Kind.FALL, Kind.POSSIBLE_FALL)
EVENTS = (*FALLS, Kind.ZONE)
DECLINES = (Kind.GAIT_DECLINE, Kind.SLEEP_DECLINE)
URGENCY = {kind: rank for rank, kind in enumerate(Kind.values)}


@dataclass(frozen=True)
class Limits:
    """Hours are local; equal ones mean all day."""

    enabled: bool = True
    minutes: int = 0
    from_time: time = time(0)
    to_time: time = time(0)
    low_bpm: int = 0
    high_bpm: int = 0

    @property
    def all_day(self) -> bool:
        return self.from_time == self.to_time

    def watched_since(self, moment: datetime, zone: tzinfo) -> datetime | None:
        """When the hours that include `moment` began, or None if the rule rests then."""
        if not self.enabled:
            return None
        if self.all_day:
            return datetime.min.replace(tzinfo=UTC)
        local = moment.astimezone(zone)
        began, ended = local.time() >= self.from_time, local.time() >= self.to_time
        if not (began and not ended if self.from_time < self.to_time else began or not ended):
            return None
        day = local.date() - timedelta(days=0 if began else 1)
        return datetime.combine(day, self.from_time, zone).astimezone(UTC)


DEFAULTS: dict[str, Limits] = {
    **dict.fromkeys(Kind.values, Limits()),
    Kind.POSSIBLE_FALL: Limits(enabled=False),
    Kind.BREATHING: Limits(minutes=3, low_bpm=8, high_bpm=25),
    Kind.OUT_OF_BED: Limits(minutes=30, from_time=time(23), to_time=time(6)),
    Kind.NO_MOVEMENT: Limits(minutes=180),
    Kind.DEVICE_SILENT: Limits(minutes=3),
}
LIMIT_NAMES = ("enabled", "minutes", "low_bpm", "high_bpm", "from_time", "to_time")

EXPLANATIONS: dict[str, str] = {
    Kind.FALL: "A worn sensor felt an impact, and a change of posture.",
    Kind.POSSIBLE_FALL: "WiFi saw quick movement that stopped suddenly. It misses falls and gives false "
    "alarms, so it is off until the facility turns it on.",
    Kind.BREATHING: "Breathing at rest stays outside the range. A pause in breathing is not detected.",
    Kind.ZONE: "A resident's track enters a restricted zone of the floorplan.",
    Kind.OUT_OF_BED: "The bedside sensor sees nobody resting: the room is empty, or they keep moving.",
    Kind.NO_MOVEMENT: "Somebody who was seen resting, or who wears a sensor, has not moved.",
    Kind.DEVICE_SILENT: "Nothing comes from a device, or a bedside device sends only heartbeats.",
    Kind.GAIT_DECLINE: "Walking has become lastingly worse than the resident's usual. It makes no sound.",
    Kind.SLEEP_DECLINE: "Sleep has become lastingly worse than the resident's usual. It makes no sound.",
}


def limit_names(kind: str) -> list[str]:
    """The limits that mean something for this kind."""
    return [
        "enabled",
        *(name for name in ("minutes", "low_bpm", "high_bpm") if getattr(DEFAULTS[kind], name)),
        *(() if kind in DECLINES else ("from_time", "to_time")),
    ]


def describe(kind: str, limits: Limits) -> str:
    if not limits.enabled:
        return "Off"
    parts = [
        "On",
        f"under {limits.low_bpm} or over {limits.high_bpm} breaths a minute" if limits.low_bpm else "",
        f"after {limits.minutes} min" if limits.minutes else "",
        "" if limits.all_day else f"from {limits.from_time:%H:%M} to {limits.to_time:%H:%M}",
        "day and night" if limits.all_day and kind not in DECLINES else "",
    ]
    return ", ".join(part for part in parts if part)
