"""What a stream's tile says besides its activity: since when, and which dangers would raise an alert now."""

from collections.abc import Callable
from datetime import datetime, tzinfo

from apps.alerts.kinds import Kind, Limits
from apps.alerts.memory import Memory
from apps.alerts.models import Watch
from apps.alerts.tracker import Activity
from apps.core.clock import from_unix
from apps.devices.observation import Observation
from sensing.sensors import SENSORS

# A link that has not shown the sleeper clearly for this long cannot tell that the bed is empty.
_CLEAR_WITHIN_S = 10 * 60


def activity_since(watch: Watch, memory: Memory, activity: Activity) -> datetime:
    """A turn in bed does not start "in bed" afresh, nor does the doubt between moving and away "up"."""
    tracker, newest_s = memory.tracker, memory.newest[-1].unix_s
    if activity in (Activity.IN_BED, Activity.ASLEEP) and tracker.in_bed_since_s:
        return from_unix(tracker.in_bed_since_s)
    is_up = activity == Activity.AWAY or (activity == Activity.MOVING and not tracker.in_bed_since_s)
    if is_up and (up := tracker.runs.get(Kind.OUT_OF_BED)) and up.since_s:
        return from_unix(up.since_s)
    is_unbroken = watch.read_at and newest_s - watch.read_at.timestamp() <= tracker.LONGEST_GAP_S
    if watch.activity_since and is_unbroken and watch.activity == activity:
        return watch.activity_since
    return from_unix(newest_s)


def dangers(
    observation: Observation, memory: Memory, limits: dict[str, Limits], zone: Callable[[], tzinfo]
) -> dict[str, bool]:
    """The `watches_` fields of a `Watch`."""
    tracker, device = memory.tracker, observation.device
    if not memory.newest or not observation.is_usable:
        return dict.fromkeys(("watches_breathing", "watches_bed", "watches_falls"), False)
    newest, sensor = memory.newest[-1], SENSORS[device.sensor]

    def is_on(kind: str) -> bool:
        rule = limits[kind]
        return rule.enabled and bool(rule.all_day or rule.watched_since(from_unix(newest.unix_s), zone()))

    shows_bed = tracker.was_empty or tracker.until_s - tracker.clear_at_s <= _CLEAR_WITHIN_S
    # The tile shows an empty bed at any hour, so `out_of_bed` counts outside its own.
    bed = (shows_bed and limits[Kind.OUT_OF_BED].enabled) or (tracker.exit.is_rested and is_on(Kind.BED_EXIT))
    rate_hz = observation.new_samples / (observation.new_duration_s or 1)
    feels_falls = sensor.falls_from_hz is not None and rate_hz >= sensor.falls_from_hz
    is_about = sensor.bedside or (observation.worn is not None and newest.there is not False)
    return {
        "watches_breathing": tracker.breath.can_tell and is_on(Kind.NO_BREATHING),
        "watches_bed": device.senses_a_room and newest.moving is not None and bed,
        "watches_falls": feels_falls and is_about and is_on(sensor.fall_kind),
    }
