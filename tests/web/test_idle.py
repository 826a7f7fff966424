import time
from types import SimpleNamespace

import pytest
from django.contrib.sessions.models import Session
from django.test import Client

from apps.accounts import idle, middleware, own_pages
from apps.accounts.models import Facility, Membership
from apps.recordings.views import SessionList
from tests.support.people import PASSWORD

BOARD = "/recordings/"


@pytest.fixture
def wait(monkeypatch):
    """`wait(minutes)` moves the idle clock on. The list of recordings stands in for a ward board."""
    passed = []
    for module in (idle, middleware, own_pages):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: time.time() + 60 * sum(passed)))
    monkeypatch.setattr(SessionList, "spares_idle", True, raising=False)
    return passed.append


def test_use_keeps_a_login_and_polls_do_not(browse, wait):
    carer = browse("carer")
    for keep in (lambda: carer.get("/residents/"), lambda: carer.post("/account/idle/")) * 2:
        wait(25)
        assert keep().status_code == 200
    wait(25)
    assert carer.get("/account/idle/").json()["seconds_left"] == pytest.approx(300, abs=60)
    carer.get(BOARD)
    carer.get("/residents/", headers={"HX-Request": "true"})
    wait(6)
    assert carer.get("/residents/").url == "/login/?next=/residents/"


def test_an_idle_login_keeps_the_board_and_nothing_else(home, browse, api, wait):
    carer = browse("carer")
    assert "idle.js" in carer.get("/residents/").text
    wait(31)
    for _ in range(2):
        board = carer.get(BOARD)
        assert (board.status_code, "idle.js" in board.text) == (200, False)
        assert carer.get("/residents/").status_code == 302
        assert carer.post("/account/idle/").status_code == 302
        assert carer.get("/api/v1/subjects/").status_code == 401
        poll = carer.get("/account/idle/", headers={"HX-Request": "true"})
        assert (poll.status_code, "HX-Refresh" in poll) == (401, False)
    assert api("carer").get("/api/v1/subjects/").status_code == 200
    carer.post("/login/", {"username": "oak-carer", "password": "wrong"})
    assert carer.get("/residents/").status_code == 302
    carer.post("/login/", {"username": "oak-carer", "password": PASSWORD})
    assert carer.get("/residents/").status_code == 200


def test_another_logins_activity_does_not_count(browse, wait, settings):
    left = browse("carer")
    wait(31)
    busy, name = browse("carer"), f"{settings.SESSION_COOKIE_NAME}-active"
    busy.get("/residents/")
    left.cookies[name] = busy.cookies[name].value
    assert left.get("/residents/").status_code == 302


def test_the_board_outlasts_the_sessions_usual_life(home, wait):
    board = Client()
    board.post("/login/", {"username": "oak-carer", "password": PASSWORD})
    before = Session.objects.get().expire_date
    wait(25 * 60)
    board.get(BOARD)
    assert Session.objects.get().expire_date > before


def test_the_strictest_facility_decides(home, elsewhere, browse, wait):
    browse("admin").post("/settings/logins/", {"idle_minutes": 0})
    carer = browse("carer")
    wait(600)
    assert carer.get("/residents/").status_code == 200
    Membership.objects.create(user=home.users["carer"], facility=elsewhere.facility, role="carer")
    Facility.objects.filter(pk=elsewhere.facility.pk).update(idle_minutes=5)
    wait(6)
    assert carer.get("/residents/").status_code == 302
