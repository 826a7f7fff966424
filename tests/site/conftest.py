"""Tests against a real server and real workers: on PostgreSQL and Redis if their URLs are set."""

import json
import uuid
from types import SimpleNamespace

import pytest

from benchmarks.common import ROOT
from benchmarks.site import Site, services
from tests.support.browser import chromium, open_page
from tests.support.people import PASSWORD

_MAKE_HOME = """
import json, sys
sys.path.insert(0, {root!r})
from tests.support.people import make_home
home = make_home({name!r})
print(json.dumps(dict(
    facility=home.facility.pk, resident=home.resident.pk, neighbour=home.neighbour.pk, tokens=home.tokens,
    usernames={{role: user.username for role, user in home.users.items()}},
)))
"""


def home_on(site):
    """A new facility on a running site: ids, tokens and usernames."""
    code = _MAKE_HOME.format(root=str(ROOT), name=f"Oak{uuid.uuid4().hex[:6]}")
    return SimpleNamespace(**json.loads(site.python(code)))


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """One site for all tests that leave it running."""
    env = {"WARDWAVE_PRIVATE_DESTINATIONS": "127.0.0.1"}
    with services() as urls, Site(tmp_path_factory.mktemp("site") / "data", env={**urls, **env}) as running:
        yield running


@pytest.fixture(scope="module")
def home(site):
    return home_on(site)


@pytest.fixture(scope="module")
def browser():
    # Not for the whole session: Playwright's event loop would make Django refuse queries in other tests.
    with chromium() as launched:
        yield launched


@pytest.fixture
def page_as(browser, site, home):
    """`page_as("carer")` is a logged-in page. A script error or an outside request fails the test."""
    pages = []

    def log_in(role, **options):
        pages.append(open_page(browser, site.url, home.usernames[role], PASSWORD, **options))
        return pages[-1]

    yield log_in
    problems = [problem for page in pages for problem in page.problems]
    for page in pages:
        page.context.close()
    assert problems == []
