"""A night, from its upload to the pages of a nurse and of the resident."""

import time

import pytest

from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.night import simulate_day
from tests.support.browser import PHONE, wait_for_charts
from tests.support.nights import part

pytestmark = [pytest.mark.site, pytest.mark.browser]


def test_an_uploaded_night_can_be_read(site, home, page_as):
    token, noon_unix_s = home.tokens["carer"], (time.time() // 86_400 - 4.5) * 86_400
    files = {"file": ("night.csv", plain_bytes(part(simulate_day(seed=1, noon_unix_s=noon_unix_s), 8, 21)))}
    sent = site.api(token, "POST", "sessions/", data={"subject": home.resident}, files=files)
    assert site.analysed(token, sent.json()["id"])["status"] == "done"

    page = page_as("carer")
    page.goto(f"/residents/{home.resident}/sleep/trends/?days=7")
    wait_for_charts(page)
    page.locator(".chart .point").first.click(force=True)
    page.wait_for_url("**/sleep/?night=*")
    wait_for_charts(page)
    assert page.inner_text(".lead").startswith("Slept")
    assert page.locator(".chart .ytick").all_text_contents() == ["Asleep", "Awake", "Away"]
    assert "REM (rough estimate)" in page.inner_text(".night-figures")

    own = page_as("resident", viewport=PHONE)
    for path in ("", "trends/", "calendar/"):
        own.goto(f"/residents/{home.resident}/sleep/{path}")
        wait_for_charts(own)
        assert own.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
