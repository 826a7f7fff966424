"""A simulated fall through the real route, to the board and a webhook."""

import json
import time
import uuid

import pytest

from benchmarks.site import wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.phone import simulate_phone
from sensing.simulate.phone_body import Act
from tests.support.alerts import listening
from tests.support.browser import PHONE
from tests.support.people import PASSWORD

pytestmark = [pytest.mark.site, pytest.mark.browser]

_COUNT_TONES = """
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  window.tones = (window.tones ?? 0) + 1;
  start.call(this, at);
};
"""


def test_a_fall_rings_on_the_board_and_reaches_a_webhook(site, home, page_as):
    admin, carer = page_as("admin"), page_as("carer", viewport=PHONE)
    carer.add_init_script(_COUNT_TONES)
    carer.goto("/board/")
    carer.click(".small-print")
    with listening() as inbox:
        admin.goto("/settings/notices/add/")
        admin.fill("[name=name]", "Pager")
        admin.select_option("[name=channel]", "webhook")
        admin.fill("[name=address]", inbox.url)
        admin.click("main button.primary")
        admin.wait_for_selector("#secret")
        phone = {
            "name": "Phone",
            "sensor": "imu",
            "subject": home.resident,
            "assigned_from": "2024-01-01T00:00Z",
        }
        token = site.api(home.tokens["admin"], "POST", "devices/", json=phone).json()["token"]
        fall, _ = simulate_phone([Act("walk", 10), Act("fall", 15)], seed=1, start_unix_s=time.time() - 26)
        assert site.api(token, "PUT", f"streams/{uuid.uuid4()}/chunks/0/", data=plain_bytes(fall)).ok
        carer.wait_for_selector(".tile.rings:first-child >> text=Fall")
        admin.wait_for_selector(".ringing >> text=Fall")
        wait_for(lambda: carer.evaluate("window.tones >= 5"), "the sound")
        assert json.loads(wait_for(lambda: inbox.got, "the webhook")[0].body)["urgency"] == "high"
    assert carer.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    # The answer to a login that has been idle too long.
    carer.route("**/acknowledge/", lambda route: route.fulfill(headers={"HX-Refresh": "true"}), times=1)
    carer.click(".tile.rings [data-acknowledge]")
    carer.get_by_label("Username").fill(home.usernames["admin"])
    carer.get_by_label("Password").fill(PASSWORD)
    assert carer.locator(".tile.rings").is_visible()
    carer.get_by_role("button", name="Log in and acknowledge").click()
    carer.wait_for_selector(f".tile >> text=Acknowledged by {home.usernames['admin']}")
    admin.wait_for_selector(".ringing >> text=Fall", state="detached")


def test_the_board_says_when_it_has_lost_the_server_or_its_login(page_as):
    page = page_as("carer")
    page.route("**/board/poll/*", lambda route: route.abort())
    page.wait_for_selector("text=No connection to Wardwave")
    page.wait_for_selector(".lost .tile")
    page.unroute("**/board/poll/*")
    page.wait_for_selector("[data-lost]", state="hidden")
    page.context.clear_cookies()
    page.wait_for_selector("text=You are logged out")
    assert page.locator(".tile").count() == 0


def test_a_page_says_when_sound_is_blocked(page_as):
    page = page_as("technician")
    page.add_init_script(
        "Object.defineProperty(BaseAudioContext.prototype, 'state', {get: () => 'suspended'})"
    )
    page.reload()
    page.wait_for_selector("text=Sound is off")
