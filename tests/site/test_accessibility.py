"""axe on all markup of every role, found from the routes. Themes and widths take turns, for speed."""

import json
import uuid

import pytest

from benchmarks.common import ROOT
from tests.support.browser import DESKTOP, PHONE, open_page, wait_for_charts

AXE_SCRIPT = pytest.importorskip("axe_playwright_python.base").AXE_SCRIPT

pytestmark = [pytest.mark.site, pytest.mark.browser]

_SURVEY = """
import json, sys
sys.path.insert(0, {root!r})
from tests.support.page_survey import survey
print(json.dumps(survey({name!r})))
"""
# Only the faults come back: carrying axe's whole result out of the browser takes longer than finding it.
_FAULTS = """async () => {
    const runOnly = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
    const {violations} = await axe.run({runOnly, resultTypes: ["violations"]});
    const wide = [document.documentElement, ...document.querySelectorAll(".card.flush")]
        .filter((each) => each.scrollWidth > each.clientWidth);
    return [
        ...violations.map((each) => `${each.id} at ${each.nodes[0].target[0]}`),
        ...wide.map((each) => `${each.className || "the page"} is wider than its place`),
    ];
}"""
_LOOKS = [{"viewport": PHONE, "color_scheme": "dark"}, {"viewport": DESKTOP, "color_scheme": "light"}]


def faults_on(page, where):
    if not where.startswith("/"):
        html, where = where, "/given/"
        page.route(where, lambda route: route.fulfill(body=html, content_type="text/html"), times=1)
    page.goto(where)
    wait_for_charts(page)
    page.evaluate(AXE_SCRIPT)
    return [f"{page.title()} at {where}: {fault}" for fault in page.evaluate(_FAULTS)]


@pytest.mark.lengthy
def test_every_page_passes_axe_and_fits_the_screen(site, browser):
    visits = json.loads(site.python(_SURVEY.format(root=str(ROOT), name=f"Axe{uuid.uuid4().hex[:6]}")))
    assert len(visits["admin"]["places"]) > 40
    assert "/mine/" in visits["relative"]["places"]
    faults = []
    for turn, look in enumerate(_LOOKS):
        page = open_page(browser, site.url, **look)
        for role, visit in visits.items():
            page.context.clear_cookies()
            page.context.add_cookies(
                [{"name": name, "value": value, "url": site.url} for name, value in visit["cookies"].items()]
            )
            for where in visit["places"][turn :: len(_LOOKS)]:
                faults += [f"{role}: {each}" for each in faults_on(page, where)]
                assert role == "nobody" or not page.url.startswith(f"{site.url}/login/?next")
        faults += page.problems
        page.context.close()
    assert faults == []
