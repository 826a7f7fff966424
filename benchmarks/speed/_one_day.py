"""One simulated resident's day, put through the real pipeline."""

from datetime import datetime, timedelta

from django.utils import timezone

from apps.accounts.models import Facility, Membership, User
from apps.alerts import handling
from apps.alerts.models import Alert, Destination, Notice, Watch
from apps.core.clock import night_bounds
from apps.devices.history import hour_of
from apps.devices.models import Device, Heartbeat, Hour
from apps.floorplans import editing
from apps.floorplans.models import Floorplan
from apps.privacy.models import AuditEntry, Mention
from apps.recordings.models import Session
from apps.subjects.models import Room, Sensing, Subject
from benchmarks.speed._copies import DAYS
from sensing.simulate.care_home import BEDROOMS, care_home_plan, route
from sensing.simulate.night import simulate_day
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from sensing.simulate.route_walks import with_phone
from wardwave.demo.cast import upload

_AUDITED_A_DAY = 5
_ALL_MINUTES = 2**60 - 1


def first_day() -> None:
    now = timezone.now()
    # Early afternoon there, so that every run sees a finished night and a morning's walks.
    zone = f"Etc/GMT{now.hour - 13 if now.hour else 11:+d}"
    facility = Facility.objects.create(name="Simulated House", time_zone=zone)
    admin = User.objects.create_user("admin")
    Membership.objects.create(user=admin, facility=facility, role="admin")
    since = now - timedelta(days=DAYS + 2)
    subject = Subject.objects.create(facility=facility, name="Resident 1", admitted_at=since)
    subject.move_to(Room.objects.create(facility=facility, name="Room 1"), since)
    subject.set_consent(Sensing.values, by=None)
    bedside, phone = (_device(subject, sensor, since) for sensor in ("vitals", "imu"))
    start, noon = night_bounds(facility.today() - timedelta(days=1), facility.zone)
    night = upload(subject, simulate_day(seed=1, noon_unix_s=start.timestamp()).recording)
    _walk(subject, noon)
    Session.objects.update(device=phone)
    Session.objects.filter(pk=night.pk).update(device=bedside, room=subject.room)
    _alert(subject, admin, noon - timedelta(hours=9))
    for hour in range(_AUDITED_A_DAY):
        at = noon - timedelta(hours=hour)
        entry = AuditEntry.objects.create(
            facility=facility, at=at, action="viewed", actor=admin, what="subject", channel="page"
        )
        Mention.objects.create(entry=entry, subject_number=subject.pk)


def _device(subject: Subject, sensor: str, since: datetime) -> Device:
    now, facility = timezone.now(), subject.facility
    device = Device.objects.create(facility=facility, name=sensor, sensor=sensor, created_at=since)
    device.assign(subject, at=since)
    device.issue_token()
    Heartbeat.objects.create(facility=facility, device=device, at=now)
    Watch.objects.create(facility=facility, device=device, subject=subject, received_at=now, activity="still")
    whole = {"heard_minutes": _ALL_MINUTES, "data_minutes": _ALL_MINUTES, "samples": 3600, "duration_s": 3600}
    Hour.objects.bulk_create(
        Hour(facility=facility, device=device, number=hour_of(now) - ago, rate_hz=1, **whole)
        for ago in range(24)
    )
    return device


def _walk(subject: Subject, noon: datetime) -> None:
    script = [Act("stand", 6), Act("walk", 15, 0.7)] * 4 + [Act("fall", 20)]
    walks, _ = simulate_phone(script, start_unix_s=noon.timestamp() - 3 * 3600)
    upload(subject, walks, placement="waist")
    plan = Floorplan(facility=subject.facility, name="Ground floor")
    editing.save(plan, None, geojson=care_home_plan())
    tour = with_phone(route([BEDROOMS[0], "Dining room"]), seed=0).bundle
    upload(
        subject,
        tour.imu[0].shifted(noon.timestamp() - 3600),
        placement="waist",
        floorplan=plan.pk,
        start=list(tour.settings.start or ()),
        heading_deg=tour.settings.heading_deg,
    )


def _alert(subject: Subject, admin: User, at: datetime) -> None:
    """In place of the fall's, which would come back every day."""
    Alert.objects.all().delete()
    here = {"facility": subject.facility}
    moments = {"began_at": at, "raised_at": at, "ended_at": at + timedelta(minutes=5)}
    alert = Alert.objects.create(**here, **moments, kind="out_of_bed", subject=subject, room=subject.room)
    handling.acknowledge(alert, admin, now=at + timedelta(minutes=1))
    handling.resolve(alert, admin, "real", "Helped back to bed.", at + timedelta(minutes=6))
    nurse = Destination.objects.create(**here, name="Nurse", address="nurse@example.org")
    Notice.objects.create(**here, alert=alert, destination=nurse, state="sent", due_at=at, tried_at=at)
