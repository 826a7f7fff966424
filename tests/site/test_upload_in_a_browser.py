"""The main job, as a carer does it."""

import base64
from urllib.parse import urlsplit

import pytest

from benchmarks.common import DATA
from tests.support.browser import PHONE, open_page, wait_for_charts
from tests.support.recordings import breathing_npz

pytestmark = [pytest.mark.site, pytest.mark.browser]

_DROP = """([name, data]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))], name));
    document.querySelector(".dropzone").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


def drop(page, subject, name, content):
    page.goto(f"/residents/{subject}/upload/")
    page.evaluate(_DROP, [name, base64.b64encode(content).decode()])
    page.get_by_role("button", name="Upload and analyse").click()
    page.wait_for_url("**/recordings/*/")


@pytest.mark.shared
def test_a_real_capture_ends_on_the_residents_own_page(page_as, home):
    carer = page_as("carer")
    drop(carer, home.resident, "bed.dat", (DATA / "breathing-gyro-intel5300" / "4_19_sn1.dat").read_bytes())
    # The reference gyroscope's rate is 14.6.
    carer.get_by_role("heading", name="Breathing about 15 times a minute.").wait_for()
    wait_for_charts(carer)
    with carer.expect_response("**/figure/?from_s=*") as zoomed:
        carer.locator("#breathing").get_by_role("button", name="Zoom in").click()
    assert 30 < len(zoomed.value.json()["data"][0]["x"]) < 50

    resident = page_as("resident", viewport=PHONE)
    resident.get_by_role("link", name="Recordings").click()
    resident.locator(f'a[href="{urlsplit(carer.url).path}"]').first.click()
    resident.get_by_role("heading", name="Breathing about 15 times a minute.").wait_for()
    wait_for_charts(resident)
    assert resident.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@pytest.mark.shared
def test_a_real_phone_recording_shows_its_steps(page_as, home):
    carer = page_as("carer")
    walk = next((DATA / "brajdic-steps").glob("p1.1_*"))
    drop(carer, home.neighbour, walk.name, walk.read_bytes())
    steps = carer.locator("#gait .facts div", has=carer.get_by_text("Steps", exact=True)).locator("dd")
    assert int(steps.inner_text()) == pytest.approx(70, abs=4)
    wait_for_charts(carer)


def test_a_bad_file_is_explained_and_a_repeat_is_recognised(page_as, home):
    carer = page_as("carer")
    drop(carer, home.neighbour, "photo.jpg", b"\xff\xd8\xff\xe0" + bytes(200))
    carer.get_by_text("photo.jpg: this is a picture").wait_for()
    for _ in range(2):
        drop(carer, home.neighbour, "bed.npz", breathing_npz())
    carer.get_by_text("was already here").wait_for()


def test_the_api_page_works_with_no_network(browser, site):
    page = open_page(browser, site.url)
    page.goto("/api/docs/")
    page.get_by_placeholder("Filter by tag").fill("sessions")
    page.get_by_text("/api/v1/sessions/", exact=True).first.wait_for()
    assert page.problems == []
