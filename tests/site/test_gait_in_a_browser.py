"""From an upload, through a real worker, down to one stride on its signal."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.browser import wait_for_charts
from tests.support.walks import insoles_csv

pytestmark = [pytest.mark.site, pytest.mark.browser]


def click_a_point(page, which):
    wait_for_charts(page)
    point = page.locator("[data-chart]").first.locator(".scatterlayer .point").nth(which)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()


def test_a_carer_clicks_from_the_trend_down_to_the_signal(site, home, page_as):
    token, yesterday = home.tokens["carer"], datetime.now(UTC) - timedelta(days=1)
    data = {"subject": home.resident, "started_at": yesterday.isoformat()}
    sent = site.api(token, "POST", "sessions/", data=data, files={"file": ("insoles.csv", insoles_csv())})
    assert site.analysed(token, sent.json()["id"])["status"] == "done"
    carer = page_as("carer")
    carer.goto(f"/residents/{home.resident}/walking/?days=7")
    click_a_point(carer, 0)
    carer.get_by_role("heading", name="Pressure map").wait_for()
    click_a_point(carer, 4)
    carer.get_by_text("The shaded stride, of the left foot").wait_for()
    wait_for_charts(carer)
    assert carer.locator(".legendtext", has_text="Right stride").count() == 1
