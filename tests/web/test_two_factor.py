import base64
from argparse import Namespace
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone
from django_otp.oath import totp
from django_otp.plugins.otp_static.models import StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from apps.accounts import two_factor
from apps.accounts.models import Facility, Membership, PersonalToken
from apps.privacy.models import AuditEntry
from tests.support.people import PASSWORD
from wardwave.commands import accounts as commands
from wardwave.environment import SetupError


def key_on(page):
    return base64.b32decode(page.context["key"].replace(" ", ""))


def code(key, steps_on=0):
    return f"{totp(key, drift=steps_on):06}"


def turn_on(client):
    key = key_on(client.get("/account/two-factor/"))
    return key, client.post("/account/two-factor/", {"code": code(key), "password": PASSWORD}).context[
        "codes"
    ]


def with_password(username="oak-carer", **values):
    client = Client()
    assert (
        client.post("/login/", {"username": username, "password": PASSWORD, **values}).url == "/login/code/"
    )
    return client


def is_in(client):
    page, api = client.get("/account/").status_code, client.get("/api/v1/me/").status_code
    assert (page, api) in ((200, 200), (302, 401))
    return page == 200


def test_setting_it_up_needs_the_password_and_a_code_and_ends_other_logins(home, browse):
    here, other = browse("carer"), browse("carer")
    key = key_on(here.get("/account/two-factor/"))
    assert key != key_on(other.get("/account/two-factor/"))
    for values in ({"code": code(key), "password": "wrong"}, {"code": code(key, 5), "password": PASSWORD}):
        assert here.post("/account/two-factor/", values).status_code == 400
    assert not two_factor.is_on(home.users["carer"])
    turn_on(here)
    assert (is_in(here), is_in(other)) == (True, False)


def test_a_password_alone_opens_nothing_and_a_code_works_once(home, browse):
    key, _ = turn_on(browse("carer"))
    client, tokens, fresh = with_password(next="/recordings/"), PersonalToken.objects.count(), code(key, 1)
    assert not is_in(client)
    client.post("/account/", {"name": "Sneaked", "days": 0})
    assert PersonalToken.objects.count() == tokens
    assert "key" not in client.get("/login/code/").context
    assert client.post("/login/code/", {"code": f"{fresh[:3]} {fresh[3:]}"}).url == "/recordings/"
    assert is_in(client)
    assert with_password().post("/login/code/", {"code": fresh}).status_code == 400


def test_a_recovery_code_works_once_and_is_not_stored_as_it_is(home, browse):
    carer = browse("carer")
    _, codes = turn_on(carer)
    assert codes[0].replace("-", "") not in str(list(StaticToken.objects.values()))
    assert with_password().post("/login/code/", {"code": codes[0].upper()}).status_code == 302
    fresh = carer.post("/account/two-factor/codes/", {"code": codes[1]}).context["codes"]
    assert with_password().post("/login/code/", {"code": fresh[0]}).status_code == 302
    assert "not right" in with_password().post("/login/code/", {"code": fresh[0]}).text
    assert two_factor.recovery_codes_left(home.users["carer"]) == 9


def test_wrong_codes_make_even_the_right_one_wait(home, browse):
    key, _ = turn_on(browse("carer"))
    TOTPDevice.objects.update(throttling_failure_count=8)
    with_password().post("/login/code/", {"code": code(key, 9)})
    assert AuditEntry.objects.first().what == "at the code"
    client = with_password()
    assert "Wait 5 minutes" in client.post("/login/code/", {"code": code(key, 1)}).text
    TOTPDevice.objects.update(throttling_failure_timestamp=timezone.now() - timedelta(minutes=5))
    assert client.post("/login/code/", {"code": code(key, 1)}).status_code == 302


def test_a_facility_requires_it_of_everybody(home, browse):
    admin, carer, rule = browse("admin"), browse("carer"), {"requires_two_factor": "on", "idle_minutes": 30}
    assert admin.post("/settings/logins/", rule).status_code == 400
    turn_on(admin)
    admin.post("/settings/logins/", rule)
    assert (is_in(admin), is_in(carer)) == (True, False)
    client = with_password()
    key = key_on(client.get("/login/code/"))
    assert not is_in(client)
    assert len(client.post("/login/code/", {"code": code(key)}).context["codes"]) == 10
    assert is_in(client)
    client.post("/account/two-factor/off/", {"code": code(key, 1)})
    assert not is_in(client)


def test_one_strict_facility_is_enough(home, elsewhere, browse):
    Membership.objects.create(user=home.users["carer"], facility=elsewhere.facility, role="carer")
    Facility.objects.filter(pk=elsewhere.facility.pk).update(requires_two_factor=True)
    assert (is_in(browse("carer")), is_in(browse("admin"))) == (False, True)


def test_a_changed_password_ends_a_half_made_login(home, browse):
    key, _ = turn_on(browse("carer"))
    client = with_password()
    browse("admin").post(f"/settings/people/{home.users['carer'].memberships.get().pk}/reset/")
    assert client.post("/login/code/", {"code": code(key, 1)}).url == "/login/"
    assert two_factor.is_on(home.users["carer"])


def test_an_admin_resets_it_only_for_people_who_are_wholly_theirs(home, elsewhere, browse):
    carer, user = browse("carer"), home.users["carer"]
    turn_on(carer)
    url = f"/settings/people/{user.memberships.get().pk}/two-factor/"
    second_job = Membership.objects.create(user=user, facility=elsewhere.facility, role="carer")
    assert browse("admin").post(url).status_code == 403
    second_job.delete()
    browse("admin").post(url)
    assert not is_in(carer)
    carer.post("/login/", {"username": "oak-carer", "password": PASSWORD})
    assert is_in(carer)


def test_the_operator_resets_it_from_the_shell(home, browse, monkeypatch):
    monkeypatch.setattr(commands, "_open", lambda folder: None)
    turn_on(browse("admin"))
    commands._reset_two_factor(Namespace(username="oak-admin", data_dir=None))
    assert not two_factor.is_on(home.users["admin"])
    assert (AuditEntry.objects.first().channel, AuditEntry.objects.first().actor) == ("server", None)
    with pytest.raises(SetupError, match="has not set up"):
        commands._reset_two_factor(Namespace(username="oak-admin", data_dir=None))
