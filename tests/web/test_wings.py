"""Wings: their pages, API and import, and who is told."""

import pytest

from apps.alerts.models import Alert, Destination
from apps.subjects import importing
from apps.subjects.models import Room, Wing
from apps.subjects.names import natural_order
from tests.support.alerts import Feed


@pytest.fixture
def wings(home):
    return {name: Wing.objects.create(facility=home.facility, name=name) for name in ("East", "West")}


def test_rooms_sort_as_people_count():
    names = ["1", "2", "2a", "Room 3", "10", "A2", "a 9", "A10", "Rose"]
    assert sorted(sorted(names), key=natural_order) == names


def test_an_admin_makes_changes_and_deletes_a_wing(home, elsewhere, browse):
    admin, first, second = browse("admin"), home.resident.room, home.neighbour.room
    admin.post("/settings/wings/add/", {"name": "East", "rooms": [first.pk]})
    wing = Wing.objects.get()
    assert list(wing.rooms.all()) == [first]
    assert "already a wing" in admin.post("/settings/wings/add/", {"name": "East"}).text
    url = f"/settings/wings/{wing.pk}/"
    assert admin.get(url).context["form"]["rooms"].value() == [first.pk]
    assert admin.post(url, {"name": "East", "rooms": [elsewhere.resident.room_id]}).status_code == 400
    admin.post(url, {"name": "East", "rooms": [second.pk]})
    assert list(wing.rooms.all()) == [second]
    nurse = {"name": "Nurse", "channel": "page", "after_min": 5, "covers": "all", "wing": wing.pk}
    assert "All alerts in East" in admin.post("/settings/notices/add/", nurse, follow=True).text
    admin.post(url + "delete/")
    assert (Room.objects.get(pk=second.pk).wing, Destination.objects.get().wing) == (None, None)


def test_wings_through_the_api(home, elsewhere, api):
    admin, room = api("admin"), f"/api/v1/rooms/{home.resident.room_id}/"
    wing = admin.post("/api/v1/wings/", {"name": "East"}).json()["id"]
    assert admin.post("/api/v1/wings/", {"name": "East"}).status_code == 400
    assert api("carer").post("/api/v1/wings/", {"name": "West"}).status_code == 403
    assert admin.patch(room, {"wing": wing}).json()["wing"] == wing
    # A program that knows nothing of wings leaves them alone.
    for encoding in ("json", "multipart"):
        assert admin.put(room, {"name": "1"}, format=encoding).json()["wing"] == wing
    assert admin.get(f"/api/v1/rooms/?wing={wing}").json()["count"] == 1
    foreign = Wing.objects.create(facility=elsewhere.facility, name="Far")
    assert admin.patch(room, {"wing": foreign.pk}).status_code == 404


def test_a_list_brings_its_wings(home, wings):
    listed = b"name,room,wing\nAda Ash,31,east\nBo Birch,32,Garden\nCy Cole,Room 32,\nDi Dale,,West\n"
    plan = importing.read(listed, home.facility, "admin")
    assert (plan.errors, plan.rooms.new_wings) == ([], ["Garden"])
    assert plan.warnings == ["Line 5: Di Dale has no room, so the wing is not used."]
    admitted = importing.admit(plan, home.facility, home.users["admin"])
    rooms = [Room.objects.get(pk=each.room_id) for each in admitted[:3]]
    assert [each.wing.name for each in rooms] == ["East", "Garden", "Garden"]


def test_one_room_name_in_two_wings_is_not_taken_for_a_shared_room(home):
    plan = importing.read(b"name,room,wing\nAda Ash,31,East\nBo Birch,31,West\n", home.facility, "admin")
    assert plan.errors[0].startswith("Line 3: room “31” is in the wing “East”, not “West”.")


def test_a_carers_list_changes_no_wing(home):
    listed = f"name,room,wing\nAda Ash,{home.resident.room},East\n".encode()
    assert "An admin can put it" in importing.read(listed, home.facility, "carer").errors[0]


@pytest.mark.parametrize(
    ("fell_in", "chain", "told"),
    [
        ("East", ["East email 0", "West email 0", "All email 10"], {"East", "All"}),
        ("East", ["East email 5", "West email 0"], {"East"}),
        ("East", ["West email 0", "All email 0"], {"All"}),
        (None, ["East email 0", "West email 0"], {"East", "West"}),
        ("East", ["West email 0"], {"West"}),
        ("East", ["West email 0", "All email 10"], {"West", "All"}),
        ("East", ["East page 5", "West email 0"], {"East", "West"}),
    ],
)
def test_an_alert_goes_to_its_wing_and_always_to_somebody(home, clock, wings, fell_in, chain, told):
    Room.objects.filter(pk=home.resident.room_id).update(wing=wings.get(fell_in))
    for name, channel, after_min in map(str.split, chain):
        Destination.objects.create(
            facility=home.facility, name=name, wing=wings.get(name), channel=channel, after_min=after_min
        )
    Feed(clock, home.resident, "imu").event()
    assert {each.destination.name for each in Alert.objects.get().notices.all()} == told


def test_a_wings_nurse_who_has_left_does_not_count_as_somebody(home, clock, wings):
    Room.objects.filter(pk=home.resident.room_id).update(wing=wings["East"])
    Destination.objects.create(
        facility=home.facility, name="East", wing=wings["East"], person=home.users["carer"]
    )
    west = Destination.objects.create(facility=home.facility, name="West", wing=wings["West"])
    home.users["carer"].memberships.all().delete()
    Feed(clock, home.resident, "imu").event()
    assert west.notices.exists()
