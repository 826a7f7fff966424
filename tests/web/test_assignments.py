from datetime import UTC, datetime, timedelta

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.devices.authentication import device_for
from apps.devices.models import Device
from apps.pipeline import residents

MAY, JUNE, JULY = (datetime(2025, month, 1, tzinfo=UTC) for month in (5, 6, 7))
SECOND = timedelta(seconds=1)


def device(home, sensor):
    return Device.objects.create(facility=home.facility, name="Device", sensor=sensor)


def test_data_belongs_to_whoever_had_the_device_then(home):
    phone = device(home, "imu")
    phone.assign(home.resident, at=MAY)
    phone.assign(home.neighbour, at=JUNE)
    phone.assign(at=JULY)
    owners = [phone.owner_at(moment).subject for moment in (MAY - SECOND, MAY, JUNE - SECOND, JUNE, JULY)]
    assert owners == [None, home.resident, home.resident, home.neighbour, None]
    with pytest.raises(ValidationError, match="before the device's last change"):
        phone.assign(home.resident, at=JUNE)


@pytest.mark.parametrize("to", ["subject", "room"])
def test_wifi_in_a_shared_room_is_credited_to_nobody(home, to):
    receiver, room = device(home, "csi"), home.resident.room
    receiver.assign(**{to: home.resident if to == "subject" else room}, at=MAY)
    home.neighbour.move_to(room, JUNE)
    alone, shared = receiver.owner_at(MAY), receiver.owner_at(JUNE)
    assert (alone.subject, shared.subject, shared.room) == (home.resident, None, room)
    assert set(shared.sensed) == {home.resident, home.neighbour}


def test_a_worn_sensor_stays_personal_in_a_shared_room(home):
    phone = device(home, "imu")
    phone.assign(home.resident, at=MAY)
    home.neighbour.move_to(home.resident.room, MAY)
    assert phone.owner_at(JUNE).subject == home.resident


def test_discharge_takes_devices_back(home):
    phone = device(home, "imu")
    phone.assign(home.resident, at=MAY)
    residents.discharge(home.resident)
    assert (phone.owner_at(JUNE).subject, phone.owner_at(timezone.now()).subject) == (home.resident, None)


def test_enrolling_gives_the_token_once_and_it_is_no_users_token(home, elsewhere, api):
    values = {"name": "Bed 1", "sensor": "csi", "subject": home.resident.pk}
    created = api("technician").post("/api/v1/devices/", values, format="json").json()
    assert (created["subject"], device_for(created["token"]).pk) == (home.resident.pk, created["id"])
    assert "token" not in api("technician").get(f"/api/v1/devices/{created['id']}/").json()
    assert api(created["token"]).get("/api/v1/subjects/").status_code == 401
    assert api("carer").post("/api/v1/devices/", values).status_code == 403
    assert (
        api("admin").post("/api/v1/devices/", {**values, "subject": elsewhere.resident.pk}).status_code == 404
    )
    assert api("admin").post("/api/v1/devices/", {"name": "Spare", "sensor": "imu"}).json()["subject"] is None


def test_the_form_opens_on_whoever_has_the_device(home, browse):
    device = Device.objects.create(facility=home.facility, name="Bed", sensor="csi")
    device.assign(home.neighbour)
    form = browse(home.users["technician"]).get(f"/devices/{device.pk}/assign/").context["form"]
    assert (form["subject"].value(), form["room"].value()) == (home.neighbour.pk, None)
