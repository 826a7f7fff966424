import pytest
from django.db import transaction
from django.test import Client
from rest_framework.test import APIClient

from apps.core import health, queue
from apps.streams import live_queue
from tests.support import migrated
from tests.support.alerts import Feed
from tests.support.clock import Clock
from tests.support.people import make_home
from workers.app import app, load_tasks


class Tasks:
    """Stands in for the broker: `sent` lists the tasks and `run()` runs them, and those that they send."""

    def __init__(self):
        self.sent = []

    def wake(self, devices, first=False):
        """As a lane does, it holds each device once."""
        wanted = [("live.stream", (pk,)) for pk, _ in devices]
        self.sent += [each for each in dict.fromkeys(wanted) if each not in self.sent]

    def run(self):
        while self.sent:
            name, ids = self.sent.pop(0)
            app.tasks[name].run(*ids)


@pytest.fixture(scope="session")
def django_db_setup(request, tmp_path_factory):
    cache = getattr(request.config, "cache", None)
    with migrated.kept_in(cache.mkdir("migrated") if cache else tmp_path_factory.mktemp("migrated")):
        request.getfixturevalue("django_db_setup")


@pytest.fixture(autouse=True)
def tasks(db, monkeypatch, settings, tmp_path):
    load_tasks()
    found = Tasks()
    monkeypatch.setattr(queue, "_send", lambda name, ids: found.sent.append((name, ids)))
    monkeypatch.setattr(live_queue, "_push", found.wake)
    monkeypatch.setattr(queue, "_held", lambda task: {repr(ids) for name, ids in found.sent if name == task})
    monkeypatch.setattr(queue, "_length", lambda name: None)
    # A test's transaction never commits, so what waits for a commit runs at once.
    monkeypatch.setattr(transaction, "on_commit", lambda function, **_: function())
    files = {"BACKEND": "apps.core.storage.DurableStorage", "OPTIONS": {"location": tmp_path / "files"}}
    settings.STORAGES = {**settings.STORAGES, "default": files}
    return found


@pytest.fixture
def home():
    return make_home("Oak")


@pytest.fixture
def elsewhere():
    return make_home("Elm", "America/New_York")


@pytest.fixture
def browse(home):
    """`browse("carer")` is a client logged in to the pages; a User serves as well as a role."""

    def client_for(who):
        client = Client()
        client.force_login(home.users.get(who, who), "django.contrib.auth.backends.ModelBackend")
        return client

    return client_for


@pytest.fixture
def api(home):
    """`api("carer")` is a client with that role's token; any other text is taken as a token."""
    return lambda who: APIClient(HTTP_AUTHORIZATION=f"Bearer {home.tokens.get(who, who)}")


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def bed(clock, home):
    """The resident's bedside stream."""
    return Feed(clock, home.resident)


@pytest.fixture
def parts(monkeypatch):
    """Every part of the site answers, until a test says otherwise."""
    answering = dict.fromkeys(["database", "broker", *queue.QUEUES, "scheduler"], True)
    monkeypatch.setattr(health, "parts", lambda: answering)
    return answering
