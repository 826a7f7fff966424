"""Mapping columns, two-factor login and the idle time-out, as people meet them."""

import base64
import time

import pytest
from django_otp.oath import totp

from tests.support.people import PASSWORD
from tests.support.strange_tables import STEPS, strange_walk

pytestmark = [pytest.mark.site, pytest.mark.browser]


def upload(page, subject, content):
    page.goto(f"/residents/{subject}/upload/")
    page.set_input_files("[name=file]", {"name": "walk.csv", "mimeType": "text/csv", "buffer": content})
    page.get_by_role("button", name="Upload and analyse").click()


def steps_on(page):
    return int(
        page.locator("#gait .facts div", has=page.get_by_text("Steps", exact=True)).locator("dd").inner_text()
    )


def test_an_unknown_table_is_asked_about_once(page_as, home):
    carer = page_as("carer")
    upload(carer, home.resident, strange_walk())
    carer.get_by_role("link", name="Say which column is which").click()
    for column, target in {"Uhr": "time", "Vor": "acc_x", "Seite": "acc_y", "Hoch": "acc_z"}.items():
        carer.get_by_label(f"{column} holds").select_option(target)
    carer.get_by_label("Uhr is in").select_option("ms")
    assert "deg/s" not in carer.get_by_label("Vor is in").inner_text()
    carer.get_by_label("Vor is in").select_option("g")
    carer.get_by_role("button", name="Save and analyse").click()
    assert steps_on(carer) == pytest.approx(STEPS, abs=2)
    upload(carer, home.neighbour, strange_walk(seed=1))
    assert steps_on(carer) == pytest.approx(STEPS, abs=2)


def test_two_factor_login_from_set_up_to_a_recovery_code(page_as, home):
    page = page_as("technician")
    page.goto("/account/")
    page.get_by_role("link", name="Set it up").click()
    page.wait_for_load_state()
    assert page.locator(".qr-code").evaluate("image => image.decode().then(() => image.naturalWidth)") > 100
    key = base64.b32decode(page.locator(".secret").text_content().replace(" ", ""))
    page.fill("[name=password]", PASSWORD)
    page.fill("[name=code]", f"{totp(key):06}")
    page.get_by_role("button", name="Turn on").click()
    recovery = page.locator(".recovery-codes").inner_text().split()[0]
    page.get_by_role("link", name="Continue").click()
    page.get_by_role("button", name="Log out").click()
    page.fill("[name=username]", home.usernames["technician"])
    page.fill("[name=password]", PASSWORD)
    page.click("button.primary")
    page.fill("[name=code]", recovery)
    page.click("button.primary")
    page.wait_for_selector(".sidebar")


def test_an_unattended_page_warns_and_then_leaves_the_screen(page_as, home):
    carer = page_as("carer")
    carer.clock.install(time=time.time())
    carer.goto(f"/residents/{home.resident}/profile/")
    # The server's clock has not moved, so here it is out of reach, and the page must decide alone.
    carer.route("**/account/idle/", lambda route: route.abort())
    carer.clock.fast_forward("29:05")
    carer.get_by_text("Are you still there?").wait_for()
    carer.unroute("**/account/idle/")
    with carer.expect_response(lambda answer: answer.request.method == "POST") as kept:
        carer.get_by_role("button", name="Keep it open").click()
    assert kept.value.ok
    carer.get_by_text("Are you still there?").wait_for(state="hidden")
    carer.route("**/account/idle/", lambda route: route.abort())
    # While the login page is slow to come, nothing shows, and the page's other scripts do not fail.
    carer.route("**/login/*", lambda route: route.fulfill(status=204), times=1)
    carer.clock.fast_forward("31:00")
    carer.locator(".sidebar").wait_for(state="hidden")
    carer.clock.run_for(3000)
    carer.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    carer.get_by_text("closed because nobody was using it").wait_for()


def test_a_new_facility_starts_in_the_browsers_time_zone(page_as):
    admin = page_as("admin", timezone_id="Europe/Oslo")
    for path, zone in (("/settings/facility/new/", "Europe/Oslo"), ("/settings/facility/", "Europe/London")):
        admin.goto(path)
        assert admin.input_value("[name=time_zone]") == zone
