"""axe on every page, found from the routes. Themes and widths take turns, to keep this short."""

import json
import uuid

import pytest

from benchmarks.common import ROOT
from tests.support.browser import DESKTOP, PHONE, open_page, wait_for_charts
from tests.support.people import PASSWORD

pytestmark = [pytest.mark.site, pytest.mark.browser]

_PAGES = """
import json, sys
sys.path.insert(0, {root!r})
from django.test import Client
from tests.support.people import make_home
from tests.web.test_every_route import build, routes
home = make_home({name!r})
rows, client, pages = build(home, home.resident), Client(HTTP_HOST="localhost"), []
client.force_login(home.users["admin"], "django.contrib.auth.backends.ModelBackend")
for route in routes():
    if "get" in route.methods and not route.name.startswith("api-"):
        response = client.get(route.url(rows))
        if response.status_code == 200 and not response.streaming and b"<!doctype" in response.content[:50]:
            pages.append(route.url(rows))
print(json.dumps(pages))
"""
_TAGS = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]


def faults_on(page, path):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe()
    page.goto(path)
    wait_for_charts(page)
    found = axe.run(page, options={"runOnly": _TAGS, "resultTypes": ["violations"]}).response["violations"]
    faults = [f"{path}: {each['id']} at {each['nodes'][0]['target'][0]}" for each in found]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        faults.append(f"{path}: wider than the screen")
    return faults


def test_every_page_passes_axe_and_fits_the_screen(site, browser):
    name = f"Axe{uuid.uuid4().hex[:6]}"
    paths = json.loads(site.python(_PAGES.format(root=str(ROOT), name=name)))
    assert len(paths) > 50
    looks = [{"viewport": DESKTOP, "color_scheme": "light"}, {"viewport": PHONE, "color_scheme": "dark"}]
    pages = [open_page(browser, site.url, f"{name.lower()}-admin", PASSWORD, **look) for look in looks]
    assert [fault for index, path in enumerate(paths) for fault in faults_on(pages[index % 2], path)] == []
    assert [problem for page in pages for problem in page.problems] == []
