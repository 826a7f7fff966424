from functools import partial
from unittest import mock

import pytest
from django.db import IntegrityError, OperationalError, connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from apps.devices import placement
from apps.devices.models import Device
from apps.privacy import audit
from apps.privacy.models import AuditEntry, Mention
from apps.subjects.models import Subject
from tests.support.people import PASSWORD
from tests.support.recordings import breathing_npz, upload


def logged(act):
    """The entries that `act` adds, as (username, action, what, residents)."""
    last = AuditEntry.objects.order_by("pk").last().pk
    act()
    entries = AuditEntry.objects.filter(pk__gt=last).order_by("pk")
    return [
        (each.actor and each.actor.username, each.action, each.what, each.subject_ids) for each in entries
    ]


def test_pages_and_the_api_say_who_viewed_and_changed_whose_data(home, browse, api):
    carer, pk, both = browse("carer"), home.resident.pk, [home.resident.pk, home.neighbour.pk]
    assert logged(lambda: carer.get(f"/residents/{pk}/")) == [("oak-carer", "viewed", "subject", [pk])]
    assert logged(lambda: carer.get("/residents/")) == [("oak-carer", "viewed", "subject-list", both)]
    assert logged(lambda: api("relative").get("/api/v1/subjects/")) == [
        ("oak-relative", "viewed", "api-subject-list", [pk])
    ]
    assert logged(lambda: api("carer").patch(f"/api/v1/subjects/{pk}/", {"notes": "Gout"})) == [
        ("oak-carer", "changed", "api-subject-detail", [pk])
    ]
    assert logged(lambda: carer.post(f"/residents/{pk}/edit/", {}))[0][1] == "viewed"
    assert logged(lambda: carer.get(f"/residents/{pk}/erase/"))[0][1] == "refused"
    carer.get("/residents/?q=Resident+OfOak")
    stored = str(list(AuditEntry.objects.values()))
    assert "Gout" not in stored
    assert "OfOak" not in stored


def test_admitting_names_the_new_resident(home, browse, api):
    carer = browse("carer")
    for client, url in ((carer, "/residents/admit/"), (api("carer"), "/api/v1/subjects/")):
        ((_, action, _, residents),) = logged(lambda: client.post(url, {"name": url}))  # noqa: B023
        assert (action, residents) == ("changed", [Subject.objects.get(name=url).pk])


def test_a_download_is_an_export_and_a_poll_is_nothing(home, browse, api):
    session, carer = upload(home.resident, breathing_npz(duration_s=40)), browse("carer")
    file = session.files.get().pk
    assert logged(lambda: carer.get(f"/files/{file}/"))[0][1::2] == ("exported", [home.resident.pk])
    assert logged(lambda: api("resident").get(f"/api/v1/files/{file}/"))[0][:2] == (
        "oak-resident",
        "exported",
    )
    assert logged(lambda: carer.get(f"/recordings/{session.pk}/progress/")) == []
    assert logged(lambda: carer.post("/account/idle/")) == []
    admin, piece = browse("admin"), {"HX-Request": "true"}
    device = Device.objects.create(facility=home.facility, name="Receiver", sensor="csi")
    placement.start(device, home.users["admin"])
    for page in ("/devices/", f"/devices/{device.pk}/", f"/devices/{device.pk}/placement/"):
        assert f'hx-get="{page}poll/' in admin.get(page).text
        assert logged(partial(admin.get, f"{page}poll/")) == []
        assert "data-fleet-live" in admin.get(f"{page}poll/").text
        assert logged(partial(admin.get, page, headers=piece))[0][1] == "viewed"
    assert logged(lambda: admin.get(session.get_absolute_url(), headers=piece))[0][1] == "viewed"


def test_logins_failures_and_roles(home, browse):
    visitor, admin = Client(), browse("admin")

    def log_in(username, password):
        return logged(lambda: visitor.post("/login/", {"username": username, "password": password}))

    assert log_in("oak-carer", "wrong") == [("oak-carer", "login_failed", "at the password", [])]
    assert log_in("my secret password", "wrong") == []
    assert log_in("oak-carer", PASSWORD) == [("oak-carer", "logged_in", "", [])]
    assert logged(lambda: visitor.post("/logout/")) == [("oak-carer", "logged_out", "", [])]
    member = f"/settings/people/{home.users['carer'].memberships.get().pk}/"
    assert logged(lambda: admin.post(member, {"role": "admin"})) == [
        ("oak-admin", "role", "from carer to admin", [])
    ]
    assert logged(lambda: admin.post(f"{member}remove/")) == [("oak-admin", "role", "removed as admin", [])]
    assert AuditEntry.objects.first().person == home.users["carer"]


@pytest.mark.parametrize(("model", "column"), [(AuditEntry, "row_id"), (Mention, "subject_number")])
def test_the_database_refuses_to_change_the_log(home, model, column):
    audit.record(home.facility.pk, "viewed", subjects=[home.resident.pk])
    table, before = model._meta.db_table, list(model.objects.values())
    statements = [f"UPDATE {table} SET {column} = 7", f"DELETE FROM {table}"]
    if connection.vendor == "postgresql":
        statements.append(f"SET CONSTRAINTS ALL IMMEDIATE; TRUNCATE {table} CASCADE")
    for statement in statements:
        with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
            connection.cursor().execute(statement)
    assert list(model.objects.values()) == before


def test_with_no_log_pages_still_open_but_nothing_is_exported(home, browse):
    admin = browse("admin")
    with mock.patch.object(audit, "record", side_effect=OperationalError("full")):
        assert admin.get(f"/residents/{home.resident.pk}/profile/").status_code == 200
        assert admin.get(f"/residents/{home.resident.pk}/everything.zip").status_code == 503


def test_admins_filter_the_log_of_their_own_facility(home, elsewhere, browse, api):
    carer, admin, script = browse("carer"), browse("admin"), api("admin")
    for subject in (home.resident, home.neighbour):
        carer.get(f"/residents/{subject.pk}/profile/")
    query = {"subject": home.neighbour.pk, "actor": home.users["carer"].pk, "action": "viewed"}
    page = admin.get("/settings/audit/", {**query, "since": "2020-01-01"})
    assert [entry.subject_ids for entry in page.context["page"]] == [[home.neighbour.pk]]
    assert f">{home.neighbour.name}</a>" in page.text
    assert not admin.get("/settings/audit/", {"until": "2020-01-01"}).context["rows"]
    (entry,) = script.get("/api/v1/audit/", query).json()["results"]
    assert (entry["actor_username"], entry["subjects"]) == ("oak-carer", [home.neighbour.pk])
    assert script.get("/api/v1/audit/", {"until": "2020-01-01T00:00Z"}).json()["count"] == 0
    assert api("carer").get("/api/v1/audit/").json()["count"] == 0
    assert api(elsewhere.tokens["admin"]).get("/api/v1/audit/", query).json()["count"] == 0
    for name in ("subject", "actor", "since", "until"):
        for odd in ("x", "9" * 30, "9999-12-31", "0001-01-01T00:00+14:00"):
            assert not admin.get("/settings/audit/", {name: odd}).context["rows"]
            assert script.get("/api/v1/audit/", {name: odd}).status_code in (200, 400)


def test_the_page_takes_no_more_queries_with_more_residents(home, browse):
    admin, counts = browse("admin"), []
    for extra in (0, 30):
        for index in range(extra):
            audit.record(home.facility.pk, "viewed", subjects=[home.admit(f"R{index}").pk])
        with CaptureQueriesContext(connection) as queries:
            admin.get("/settings/audit/")
        counts.append(len(queries))
    assert counts[0] == counts[1]
